"""Writing a network for a spreadsheet or a map, under its file's own ids and coordinates."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from meshswarm.errors import InputError
from meshswarm.network.features import Feature, Features, Properties, features_of, survey_of
from meshswarm.network.survey import Survey
from meshswarm.network.text import FORMULA
from meshswarm.network.topology import Network

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_network(network: Network, path: Path, properties: Properties | None = None) -> None:
    """Write .csv, .geojson or .xlsx, by the suffix. CSV holds no links.

    A row of `properties` that is no node's is a line if it has a `path`, or `from` and `to`.
    """
    write_survey(survey_of(network), path, properties)


def write_survey(survey: Survey, path: Path, properties: Properties | None = None) -> None:
    """As `write_network`, for nodes that need not have a position."""
    writers = {".csv": _csv, ".geojson": _geojson, ".json": _geojson, ".xlsx": _workbook}
    writer = writers.get(path.suffix.lower())
    if writer is None:
        raise InputError(
            "the name does not say what to write", hint="End it in .csv, .geojson or .xlsx.", file=str(path)
        )
    content = writer(features_of(survey, properties or {}))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"the file cannot be written: {error.strerror}", file=str(path)) from None


def _table(features: Features) -> list[list[object]]:
    """A point has a column for each axis, and a line one of WKT, which a GIS reads as its geometry."""
    order = -1 if features.unit == "degrees" else 1
    axes = features.axes[::order] if features.nodes else ("x", "y")  # readers count on these columns
    points = (
        dict(zip(axes, one.places[0][::order], strict=True)) if one.places else {} for one in features.nodes
    )
    rows = [one.values | point for one, point in zip(features.nodes, points, strict=True)]
    for route in features.routes:
        corners = ", ".join(f"{x} {y}" for x, y in route.places)
        rows.append(route.values | ({"wkt": f"LINESTRING ({corners})"} if corners else {}))
    return _under_names(rows, ("id", *axes))


def _under_names(rows: Sequence[Mapping[str, object]], leading: Sequence[str] = ()) -> list[list[object]]:
    names = list(dict.fromkeys([*leading, *(name for row in rows for name in row)]))
    return [[*names], *([_cell(row.get(name)) for name in names] for row in rows)]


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


def _csv(features: Features) -> bytes:
    return csv_bytes(_table(features))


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


def _workbook(features: Features) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    tables = {"nodes": _table(features)}
    if features.links:
        tables["links"] = _under_names([link.values for link in features.links])
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for row in rows:
            if row[1:] and all(value is None for value in row[1:]):
                row[1] = "unknown"  # An id alone in its row would be read as a remark.
            for column, value in enumerate(row):
                if isinstance(value, str):
                    row[column] = cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
                    cell.data_type, cell.number_format = "s", "@"
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _geojson(features: Features) -> bytes:
    def written(feature: Feature) -> str:
        places = feature.places
        kind, coordinates = ("Point", places[0]) if len(places) == 1 else ("LineString", places)
        geometry = {"type": kind, "coordinates": coordinates} if places else None
        whole = {"type": "Feature", "geometry": geometry, "properties": _finite(feature.values)}
        return json.dumps(whole, ensure_ascii=False)

    plane = "" if features.unit == "degrees" else f'"unit": "{features.unit}", '
    body = ",\n".join(map(written, (*features.nodes, *features.routes, *features.links)))
    return f'{{"type": "FeatureCollection", {plane}"features": [\n{body}\n]}}\n'.encode()
