"""`meshswarm network`: what a file holds, what was left out, and why."""

import json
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
    file: Annotated[Path, typer.Argument(help="A table, GeoJSON, a JSON network, GraphML or GML.")],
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
) -> None:
    """Say what a network file holds, what was left out and why."""
    from meshswarm.network.export import write_survey
    from meshswarm.network.readers import read_survey

    try:
        reading = Reading.model_validate(
            {"links_file": links_file, "id_column": id_column, "x_column": x_column, "y_column": y_column}
            | {"unit": unit, "missing": missing, "sheet": sheet, "encoding": encoding}
        )
        part = Part.model_validate({"near": near, "count": count, "radius": radius, "island": island})
        whole = read_survey(file, reading, folder=Path())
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
    unsaid = [*unlocated_notes(whole), *offline_notes(whole.sites)] if chosen is whole else []
    warnings = [_as_flags(warning) for warning in (*chosen.warnings, *unsaid, *remarks(chosen))]
    if out is not None and out.suffix.lower() == ".csv" and chosen.links:
        warnings.append("CSV holds the nodes alone; .geojson and .xlsx keep the links")
    if as_json:
        selected = None if chosen is whole else _counts(chosen)
        report = {"file": str(file), **asdict(whole.source), "unit": whole.unit, **_counts(whole)}
        typer.echo(json.dumps(report | {"selected": selected, "warnings": warnings}, indent=2))
    else:
        for line in _summary(file, whole, chosen, warnings, out):
            _say(line)


def _as_flags(message: str) -> str:
    """Messages name a scenario's keys; here the same options are flags."""
    return re.sub(f"`({_OPTIONS})`", lambda match: f"--{match[1].replace('_', '-')}", message)


def _chosen(whole: Survey, part: Part, file: Path) -> Survey:
    if not whole.located:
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
        "located": len(survey.located),
        "radio_links": len(survey.links or ()),
        "largest_island": survey.largest_island,
    }


def _summary(file: Path, whole: Survey, chosen: Survey, warnings: list[str], out: Path | None) -> list[str]:
    source = whole.source
    nodes = f"{len(whole.sites):,}, of which {len(whole.located):,} located"
    rows = {
        "nodes": nodes + (f" ({source.entries:,} entries)" if source.entries != len(whole.sites) else ""),
        "ids": repr(source.id_field) if source.id_field else "numbered in file order",
        "coordinates": source.coordinates if whole.located else "none, so no protocol can run on this file",
        "middle": _middle(chosen),
        "radio links": "none, so range decides who can talk",
    }
    if whole.links:
        entries = f"{source.radio_link_entries:,} of {source.link_entries:,} entries"
        rows["radio links"] = f"{len(whole.links):,} pairs (from {entries})"
        rows["largest island"] = f"{whole.largest_island:,} located nodes"
    if chosen is not whole:
        rows["selected"] = f"{len(chosen.sites):,} nodes, {len(chosen.links or ()):,} radio links"
    rows["written to"] = str(out or "")
    lines = [f"{file}: {source.format}", *(f"  {name:<15} {value}" for name, value in rows.items() if value)]
    return [*lines, "", "Warnings", *(f"  - {warning}" for warning in warnings)] if warnings else lines


def _middle(survey: Survey) -> str:
    positions = [site.position for site in survey.sites if site.position is not None]
    if not positions or not survey.degrees:
        return ""
    lon, lat = (median_low(axis) for axis in zip(*positions, strict=True))
    return f"{abs(lat):.4f} {'N' if lat >= 0 else 'S'}, {abs(lon):.4f} {'E' if lon >= 0 else 'W'}"


def _say(line: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    typer.echo(plain(line).encode(encoding, "backslashreplace").decode(encoding))
