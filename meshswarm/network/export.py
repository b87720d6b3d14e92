"""Writing a network for a spreadsheet or a map, under its file's own ids and coordinates."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from meshswarm.errors import InputError
from meshswarm.network.options import METRES
from meshswarm.network.reach import Point
from meshswarm.network.readers.delimited import FORMULA
from meshswarm.network.readers.positions import resembles_degrees
from meshswarm.network.survey import Site, Survey
from meshswarm.network.topology import Network, Node

Properties = Mapping[str, Mapping[str, object]]
"""Further values by node id, such as a run's allocation."""

_OWN_NAMES = ("id", "x", "y", "latitude", "longitude")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_network(network: Network, path: Path, properties: Properties | None = None) -> None:
    """Write .csv, .geojson or .xlsx, by the suffix. CSV holds no links."""
    unit = "degrees" if network.geographic else network.nodes[0].file_unit or "m"

    def position(node: Node) -> Point:
        in_degrees = unit == "degrees" and node.lon is not None and node.lat is not None
        return (node.lon or 0.0, node.lat or 0.0) if in_degrees else (node.x, node.y)

    sites = tuple(Site(node.id, position(node), node.max_range, node.dofs) for node in network.nodes)
    write_survey(Survey(sites, network.links, unit), path, properties)


def write_survey(survey: Survey, path: Path, properties: Properties | None = None) -> None:
    """As `write_network`, for nodes that need not have a position."""
    writers = {".csv": _csv, ".geojson": _geojson, ".json": _geojson, ".xlsx": _workbook}
    writer = writers.get(path.suffix.lower())
    if writer is None:
        raise InputError(
            "the name does not say what to write", hint="End it in .csv, .geojson or .xlsx.", file=str(path)
        )
    content = writer(survey, properties or {})
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"the file cannot be written: {error.strerror}", file=str(path)) from None


def _in_file_unit(length: float, survey: Survey) -> float:
    scale = METRES.get(survey.unit, 1)
    # Fourteen digits undo the rounding of the way to metres and back.
    return length if scale == 1 else float(f"{length / scale:.14g}")


def _coordinates(site: Site, survey: Survey) -> list[float] | None:
    return None if site.position is None else [_in_file_unit(part, survey) for part in site.position]


def _axis_names(survey: Survey) -> tuple[str, str]:
    if survey.degrees:
        return "longitude", "latitude"
    points = [site.position for site in survey.sites if site.position]
    plain = survey.unit == "m" and not resembles_degrees(points)
    return ("x", "y") if plain else (f"x_{survey.unit}", f"y_{survey.unit}")


def _values(site: Site, survey: Survey, properties: Properties) -> dict[str, object]:
    own = {"max_range": site.max_range and _in_file_unit(site.max_range, survey), "dofs": site.dofs}
    given = {
        f"{name}_" if name in _OWN_NAMES else name: value
        for name, value in properties.get(site.id, {}).items()
    }
    return {**{name: value for name, value in own.items() if value is not None}, **given}


def _table(survey: Survey, properties: Properties) -> list[list[object]]:
    values = [_values(site, survey, properties) for site in survey.sites]
    names = list(dict.fromkeys(name for row in values for name in row))
    order = -1 if survey.degrees else 1
    rows: list[list[object]] = [["id", *_axis_names(survey)[::order], *names]]
    for site, row in zip(survey.sites, values, strict=True):
        coordinates: Sequence[object] = _coordinates(site, survey) or [None, None]
        rows.append([site.id, *coordinates[::order], *(_cell(row.get(name)) for name in names)])
    return rows


def _finite(value: object) -> object:
    """JSON and workbooks have no infinity."""
    if isinstance(value, Mapping):
        return {name: _finite(member) for name, member in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(member) for member in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: object) -> object:
    value = _finite(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


def _csv(survey: Survey, properties: Properties) -> bytes:
    return csv_bytes(_table(survey, properties))


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """CSV in which a spreadsheet takes no text for a formula."""
    stream = io.StringIO()
    csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell for cell in row]
        for row in rows
    )
    text = stream.getvalue()
    # Without a byte-order mark, Excel reads accents in the system's code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _workbook(survey: Survey, properties: Properties) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    tables = {"nodes": _table(survey, properties)}
    if survey.links:
        tables["links"] = [["source", "target", "type"]]
        tables["links"].extend([*link, "radio"] for link in survey.links)
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for row in rows:
            for column, value in enumerate(row):
                if isinstance(value, str):
                    row[column] = cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
                    cell.data_type, cell.number_format = "s", "@"
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _geojson(survey: Survey, properties: Properties) -> bytes:
    def feature(kind: str, coordinates: object, values: dict[str, object]) -> str:
        geometry = coordinates and {"type": kind, "coordinates": coordinates}
        return json.dumps(
            {"type": "Feature", "geometry": geometry, "properties": _finite(values)}, ensure_ascii=False
        )

    at = {site.id: _coordinates(site, survey) for site in survey.sites}
    features = [
        feature("Point", at[site.id], {"id": site.id, **_values(site, survey, properties)})
        for site in survey.sites
    ]
    for one, other in survey.links or ():
        line = [at[one], at[other]] if at[one] and at[other] else None
        features.append(feature("LineString", line, {"source": one, "target": other, "type": "radio"}))
    plane = "" if survey.degrees else f'"unit": "{survey.unit}", '
    body = ",\n".join(features)
    return f'{{"type": "FeatureCollection", {plane}"features": [\n{body}\n]}}\n'.encode()
