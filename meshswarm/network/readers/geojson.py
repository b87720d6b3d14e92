"""GeoJSON: points are nodes, and lines are links."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from meshswarm.errors import InputError
from meshswarm.network.options import METRES, Reading
from meshswarm.network.phrases import counted, quoted
from meshswarm.network.reach import Point
from meshswarm.network.readers.columns import find_link_ends
from meshswarm.network.readers.listing import Listing, Record, Records, check_counts
from meshswarm.network.readers.numbers import number
from meshswarm.network.readers.objects import as_text, flatten, members

_X, _Y = "geometry.x", "geometry.y"

Transform = Callable[[float, float], Point]


def is_geojson(document: object) -> bool:
    top = members(document[0] if isinstance(document, list) and document else document)
    return "features" in top or _type(top) in ("feature", "featurecollection")


def read_geojson(document: object, reading: Reading) -> Listing:
    top = members(document)
    features = top.get("features", [document]) if top else document
    if not isinstance(features, list):
        raise InputError("`features` must be a list")
    transform = _to_degrees(top)
    nodes: list[Record] = []
    links: list[Record] = []
    ends: list[tuple[Point, Point] | None] = []
    others: Counter[str] = Counter()
    for feature in map(members, features):
        record = flatten(feature.get("properties") or feature.get("attributes"), reading)
        if not record.get("id") and feature.get("id") is not None:
            record["id"] = as_text(feature["id"])
        for kind, coordinates in _shapes(members(feature.get("geometry"))):
            if kind == "linestring" or (not kind and find_link_ends(list(record))):
                links.append(record)
                ends.append(_ends(coordinates, transform))
            elif kind in ("point", ""):
                nodes.append({**record, **_position(coordinates, transform)})
            else:
                others[kind] += 1
            check_counts(len(nodes), len(links))
    # A plane is no part of GeoJSON; `unit` is the member that an export of a flat network adds.
    unit = as_text(top.get("unit"))
    return Listing(
        "GeoJSON",
        Records.of(nodes, "point"),
        Records.of(links, "link"),
        link_ends=ends,
        axes=(_X, _Y),
        unit=unit if unit in METRES else "degrees",
        notes=[
            f"left out {counted(count, 'shape')} of type {quoted(kind)}: only points and lines are read"
            for kind, count in others.items()
        ],
    )


def _type(shape: dict[str, Any]) -> str:
    return as_text(shape.get("type")).casefold()


def _shapes(geometry: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    kind, coordinates = _type(geometry), geometry.get("coordinates")
    if kind == "geometrycollection" and isinstance(geometry.get("geometries"), list):
        for part in geometry["geometries"]:
            yield from _shapes(members(part))
    elif kind in ("multipoint", "multilinestring") and isinstance(coordinates, list):
        for part in coordinates:
            yield kind.removeprefix("multi"), part
    else:
        yield kind, coordinates


def _point(coordinates: object, transform: Transform | None) -> Point | None:
    if not isinstance(coordinates, list) or len(coordinates) < 2:
        return None
    x, y = number(as_text(coordinates[0])), number(as_text(coordinates[1]))
    if x is None or y is None:
        return None
    return transform(x, y) if transform else (x, y)


def _position(coordinates: object, transform: Transform | None) -> Record:
    point = _point(coordinates, transform) if transform else None
    values = point or (coordinates if isinstance(coordinates, list) else [coordinates])
    return {_X: "", _Y: "", **dict(zip((_X, _Y), map(as_text, values), strict=False))}


def _ends(coordinates: object, transform: Transform | None) -> tuple[Point, Point] | None:
    if not isinstance(coordinates, list) or not coordinates:
        return None
    start, end = _point(coordinates[0], transform), _point(coordinates[-1], transform)
    return None if start is None or end is None else (start, end)


def _to_degrees(top: dict[str, Any]) -> Transform | None:
    """GIS tools still write the `crs` member of the first GeoJSON specification."""
    name = as_text(members(members(top.get("crs")).get("properties")).get("name"))
    if not name or name.endswith(("CRS84", ":4326")):
        return None
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    # Only a registry's code is taken: a free definition could name files for PROJ to open.
    code = name.rpartition(":")[2]
    try:
        transformer = Transformer.from_crs(CRS.from_epsg(int(code)), "EPSG:4326", always_xy=True)
    except (ProjError, ValueError):
        hint = "Export the layer in WGS 84 (EPSG:4326)."
        raise InputError(f"the coordinate system {quoted(name)} is unknown", hint=hint) from None
    return lambda x, y: transformer.transform(x, y)[:2]
