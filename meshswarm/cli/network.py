"""`meshswarm network`: what a file holds, what was left out, and why."""

import json
import math
import re
import sys
from dataclasses import asdict
from pathlib import Path
from statistics import median_low
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from meshswarm.errors import InputError
from meshswarm.network.options import Part, Reading
from meshswarm.network.phrases import counted
from meshswarm.network.projection import METRES_IN_A_DEGREE
from meshswarm.network.reach import Point
from meshswarm.network.remarks import remarks
from meshswarm.network.selection import offline_notes, select, unlocated_notes
from meshswarm.network.survey import Survey
from meshswarm.views.text import plain

_OPTIONS = "|".join([*Reading.model_fields, *Part.model_fields])


def _reading(help: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Reading")


def _part(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Choosing a part")


def network(
    file: Annotated[
        Path, typer.Argument(help="A table, a map, a graph, a router's links, or a folder of scans.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write the network as .csv, .geojson or .xlsx.")] = None,
    links_file: Annotated[
        str | None, _reading("A second file with the links.", "FILE", "--links-file", "--links")
    ] = None,
    id_column: Annotated[
        str | None, _reading("The field with the id: a name, or a number from 1.", "NAME")
    ] = None,
    x_column: Annotated[str | None, _reading("The field with x, or the longitude.", "NAME")] = None,
    y_column: Annotated[str | None, _reading("The field with y, or the latitude.", "NAME")] = None,
    unit: Annotated[str | None, _reading("degrees, m, km, cm, mm, ft or mi.", "UNIT", "--unit")] = None,
    missing: Annotated[
        float | None, _reading("The coordinate that means unknown, such as -1.", "NUMBER")
    ] = None,
    sheet: Annotated[str | None, _reading("The sheet of a workbook.", "NAME")] = None,
    encoding: Annotated[str | None, _reading("The code page, such as cp1250.", "NAME")] = None,
    near: Annotated[str | None, _part("The centre: a node's id, LAT,LON or X,Y.", "PLACE")] = None,
    count: Annotated[int | None, _part("Keep this many nodes, nearest to the centre.", "N")] = None,
    radius: Annotated[float | None, _part("Keep the nodes this close to the centre.", "METRES")] = None,
    island: Annotated[str | None, _part("Keep the largest group that radio links join.", "largest")] = None,
    order: Annotated[
        str | None, _reading("lat-lon or lon-lat, where the file does not say.", "ORDER", "--order")
    ] = None,
    scans: Annotated[
        bool,
        typer.Option("--scans", help="The table says who hears whom, in dBm.", rich_help_panel="Reading"),
    ] = False,
    offline: Annotated[
        str | None, _part("exclude leaves out nodes that are offline or not built.", "exclude")
    ] = None,
    longest_link: Annotated[float | None, _part("Leave out the links that are longer.", "METRES")] = None,
) -> None:
    """Say what a network file holds, what was left out and why."""
    from meshswarm.network.export import write_survey
    from meshswarm.network.readers import read_hearing, read_survey

    try:
        reading = Reading.model_validate(
            {"links_file": links_file, "id_column": id_column, "x_column": x_column, "y_column": y_column}
            | {"unit": unit, "missing": missing, "sheet": sheet, "encoding": encoding, "order": order}
        )
        part = Part.model_validate(
            {"near": near, "count": count, "radius": radius, "island": island}
            | {"offline": offline, "longest_link": longest_link}
        )
        whole = read_hearing(file, reading) if scans else read_survey(file, reading, folder=Path())
        chosen = whole if part == Part() else _chosen(whole, part, file)
        if out is not None:
            _refuse_overwriting(out, [file, Path(links_file or file)])
            write_survey(chosen, out)
    except ValidationError as error:
        first = error.errors()[0]
        key = tuple(_as_flags(f"`{name}`") for name in first["loc"][:1])
        raise InputError(_as_flags(first["msg"].removeprefix("Value error, ")), key=key) from None
    except InputError as error:
        error.cause, error.hint = _as_flags(error.cause), _as_flags(error.hint)
        error.key = tuple(_as_flags(f"`{name}`") for name in error.key[1:])
        raise
    unsaid = [*(unlocated_notes(whole) if whole.located else ()), *offline_notes(whole.sites)]
    warnings = [
        _as_flags(warning)
        for warning in (*chosen.warnings, *(unsaid if chosen is whole else ()), *remarks(chosen))
    ]
    if out is not None and out.suffix.lower() == ".csv" and chosen.links:
        warnings.append("CSV holds the nodes alone; .geojson and .xlsx keep the links")
    if as_json:
        selected = None if chosen is whole else _counts(chosen)
        report = {"file": str(file), **asdict(whole.source), "unit": whole.unit, **_counts(whole)}
        report |= {"middle": _middle(chosen), "extent": _extent(chosen), "marked": _marked(whole)}
        report["levels"] = len(whole.levels or ())
        typer.echo(json.dumps(report | {"selected": selected, "warnings": warnings}, indent=2))
    else:
        for line in _summary(file, whole, chosen, warnings, out):
            _say(line)


def _as_flags(message: str) -> str:
    """Messages name a scenario's keys; here the same options are flags."""
    return re.sub(f"`({_OPTIONS})`", lambda match: f"--{match[1].replace('_', '-')}", message)


def _chosen(whole: Survey, part: Part, file: Path) -> Survey:
    if not whole.located and not whole.has_topology:
        raise InputError("no node has a position, so no part can be chosen", file=str(file))
    if isinstance(part.near, str) and all(site.id != part.near for site in whole.sites):
        numbers = part.near.strip("[] ").split(",")
        if len(numbers) == 2 and all(re.fullmatch(r"\s*[-+]?[\d.]+\s*", text) for text in numbers):
            part = Part.model_validate(part.model_dump() | {"near": numbers})
    return select(whole, part)


def _refuse_overwriting(out: Path, inputs: list[Path]) -> None:
    if out.exists() and any(out.samefile(path) for path in inputs):
        raise InputError(
            "this would overwrite the file that was read", hint="Choose another name.", file=str(out)
        )


def _counts(survey: Survey) -> dict[str, int]:
    return {
        "nodes": len(survey.sites),
        "located": len(_positions(survey)),
        "radio_links": len(survey.links or ()),
        "largest_island": survey.largest_island,
    }


def _summary(file: Path, whole: Survey, chosen: Survey, warnings: list[str], out: Path | None) -> list[str]:
    source = whole.source
    nodes = f"{len(whole.sites):,}, of which {len(whole.located):,} located"
    usable = "only protocols that need no distances" if whole.has_topology else "no protocol"
    rows = {
        "nodes": nodes + (f" ({source.entries:,} entries)" if source.entries != len(whole.sites) else ""),
        "ids": repr(source.id_field) if source.id_field else "numbered in file order",
        "marked": ", ".join(f"{count:,} {what}" for what, count in _marked(whole).items()),
        "coordinates": source.coordinates if whole.located else f"none, so {usable} can run on this file",
        **_whereabouts(chosen),
    }
    if whole.levels is not None:
        rows["signal levels"] = f"{len(whole.levels):,} pairs of sender and listener"
    elif not whole.links:
        rows["radio links"] = "none, so range decides who can talk"
    if whole.links:
        entries = f"{source.radio_link_entries:,} of {source.link_entries:,} entries"
        rows["radio links"] = f"{counted(len(whole.links), 'pair')} (from {entries})"
        if whole.quality:
            shares = [
                whole.quality.get(pair, 1.0) for link in whole.links for pair in (link, (link[1], link[0]))
            ]
            rows["link quality"] = (
                f"median {median_low(shares):.0%} of frames arrive, worst {min(shares):.0%}"
            )
        rows["largest island"] = f"{whole.largest_island:,} {'located ' if whole.located else ''}nodes"
    if chosen is not whole:
        rows["selected"] = f"{len(chosen.sites):,} nodes, {len(chosen.links or ()):,} radio links"
    rows["written to"] = str(out or "")
    lines = [f"{file}: {source.format}", *(f"  {name:<15} {value}" for name, value in rows.items() if value)]
    return [*lines, "", "Warnings", *(f"  - {warning}" for warning in warnings)] if warnings else lines


def _marked(survey: Survey) -> dict[str, int]:
    """How many nodes have each of the facts that a run uses."""
    facts = {"gateway": "as gateway", "offline": "offline", "foreign": "foreign", "fixed": "fixed"}
    facts |= {"channel": "with a channel", "power_mw": "with a power", "client": "with a client"}
    counts = {what: sum(bool(getattr(site, fact)) for site in survey.sites) for fact, what in facts.items()}
    return {what: count for what, count in counts.items() if count}


def _positions(survey: Survey) -> list[Point]:
    return [site.position for site in survey.sites if site.position and not site.laid_out]


def _middle(survey: Survey) -> list[float] | None:
    """The median longitude and latitude, or x and y in metres."""
    return [median_low(axis) for axis in zip(*_positions(survey), strict=True)] or None


def _extent(survey: Survey) -> list[float] | None:
    """Metres from west to east and from south to north, or along x and y."""
    if (middle := _middle(survey)) is None:
        return None
    xs, ys = zip(*_positions(survey), strict=True)
    if survey.degrees:
        east = METRES_IN_A_DEGREE * math.cos(math.radians(middle[1]))
        xs = tuple(((lon - middle[0] + 180) % 360 - 180) * east for lon in xs)
        ys = tuple(lat * METRES_IN_A_DEGREE for lat in ys)
    return [round(max(axis) - min(axis), 3) for axis in (xs, ys)]


def _whereabouts(survey: Survey) -> dict[str, str]:
    middle, extent = _middle(survey), _extent(survey)
    if middle is None or extent is None:
        return {}
    x, y = middle
    degrees = f"{abs(y):.4f} {'N' if y >= 0 else 'S'}, {abs(x):.4f} {'E' if x >= 0 else 'W'}"
    scale, unit = (1000, "km") if max(extent) >= 10_000 else (1, "m")
    width, height = (f"{float(f'{length / scale:.3g}'):,g} {unit}" for length in extent)
    return {
        "middle": degrees if survey.degrees else f"x {x:,.10g} m, y {y:,.10g} m",
        "extent": f"{width} from west to east, {height} from south to north"
        if survey.degrees
        else f"{width} by {height}",
    }


def _say(line: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    typer.echo(plain(line).encode(encoding, "backslashreplace").decode(encoding))
