"""From the text of coordinates to positions, with a message for whatever is ambiguous."""

import math
import re
from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

from meshswarm.errors import InputError
from meshswarm.network.limits import MAX_COORDINATE
from meshswarm.network.options import METRES, Reading
from meshswarm.network.phrases import counted, listed, quoted
from meshswarm.network.reach import Point
from meshswarm.network.readers import columns
from meshswarm.network.readers.listing import Listing, Records
from meshswarm.network.readers.numbers import could_be_thousands, is_blank, number

_WKT_POINT = re.compile(r"\s*(?:SRID=\d+;)?POINT\s?Z?\s?\(\s*([^\s)]+)\s+([^\s)]+)", re.IGNORECASE)
_PLACEHOLDERS = (0, -1, -999, -9999)
_GRID_OFFSET = 10_000
"""Coordinates this far from their origin belong to a map grid, and those come in feet as well as metres."""

Points = list[Point | None]


class Positions(NamedTuple):
    points: Points
    """One for each record: degrees, or else metres."""
    unit: str = "m"
    axes: columns.Axes | None = None
    description: str = ""


def read_positions(listing: Listing, reading: Reading, notes: list[str]) -> Positions:
    records = listing.nodes
    axes = _axes(listing, reading)
    if axes is None:
        fields = listed(map(quoted, records.names), 8)
        notes.append(f"found no coordinates among {fields}; set `x_column` and `y_column` if there are any")
        return Positions([None] * records.count, description=f"none among {fields}")
    names = records.names[axes.x], records.names[axes.y]
    if twins := [name for name in names if len(columns.find(records.names, columns.squashed(name))) > 1]:
        notes.append(f"more than one column is called {quoted(twins[0])}; {_by_number(axes)} were read")
    xs, ys = _ungrouped(*_texts(records, axes))
    points = _parsed(xs, ys, records, notes)
    missing = columns.missing_value_of(names[0]) if reading.missing is None else reading.missing
    if missing is not None:
        # Where the placeholder is a coordinate that real places have, both must show it.
        unknown = all if missing == 0 else any
        points = [None if point and unknown(part == missing for part in point) else point for point in points]
    unit = reading.unit or listing.unit or _unit_in_names(names)
    if unit is None and resembles_degrees([point for point in points if point]):
        unit = "degrees"
        if _latitude_first(listing, reading, points, names, notes):
            points, names = [point and (point[1], point[0]) for point in points], names[::-1]
    if unit == "degrees":
        points = _checked_degrees(points, records, names, notes)
        return Positions(
            points, unit, axes, f"degrees: longitude {quoted(names[0])}, latitude {quoted(names[1])}"
        )
    _refuse_ambiguous_marks(xs, ys, listing)
    points = _checked_plane(points, records, unit, notes)
    said = f"{unit or 'no unit, taken as m'}: x {quoted(names[0])}, y {quoted(names[1])}"
    return Positions(points, unit or "m", axes, said)


def resembles_degrees(points: Sequence[Point]) -> bool:
    """Whether x and y form a speck far from the origin, as a town does in degrees and no layout in metres."""
    distinct = list(dict.fromkeys(point for point in points if point != (0, 0)))
    if len(distinct) < 2:
        return False
    strays = len(distinct) // 10
    xs, ys = (sorted(axis)[strays : len(axis) - strays] for axis in zip(*distinct, strict=True))
    span = max(xs[-1] - xs[0], ys[-1] - ys[0])
    nearer, farther = sorted(max(-axis[0], axis[-1]) for axis in (xs, ys))
    finely_given = 2 * sum(round(x, 3) != x for x, _ in distinct) > len(distinct)
    return bool(nearer <= 90 and 10 * span < farther <= 180 and span < (3 if finely_given else 0.5))


def _axes(listing: Listing, reading: Reading) -> columns.Axes | None:
    names = listing.nodes.names
    if reading.x_column is not None and reading.y_column is not None:
        x = columns.require(names, reading.x_column, "x_column")
        return columns.Axes(x, columns.require(names, reading.y_column, "y_column"))
    if listing.axes is not None:
        return columns.Axes(*map(names.index, listing.axes))
    return columns.find_axes(names, prefer_plane=reading.unit in METRES)


def _by_number(axes: columns.Axes) -> str:
    return f"columns {axes.x + 1} and {axes.y + 1}"


def _texts(records: Records, axes: columns.Axes) -> tuple[list[str], list[str]]:
    if axes.x != axes.y:
        return records.column(axes.x), records.column(axes.y)
    cells = [(cell, _WKT_POINT.match(cell)) for cell in records.column(axes.x)]
    return [match[1] if match else cell for cell, match in cells], [
        match[2] if match else "" for _, match in cells
    ]


def _ungrouped(xs: list[str], ys: list[str]) -> tuple[list[str], list[str]]:
    """One value with both marks, such as 1,234.5, shows what the mark in 2,000 is."""
    both = re.search(r"\d(?:(,)\d{3}\.|(\.)\d{3},)\d", "\n".join((*xs, *ys)))
    if both is None:
        return xs, ys
    mark = both[1] or both[2]

    def bare(texts: list[str]) -> list[str]:
        return [text.replace(mark, "") if could_be_thousands(text, mark) else text for text in texts]

    return bare(xs), bare(ys)


def _parsed(xs: Sequence[str], ys: Sequence[str], records: Records, notes: list[str]) -> Points:
    points: Points = []
    unreadable = []
    for row, texts in enumerate(zip(xs, ys, strict=True)):
        x, y = number(texts[0]), number(texts[1])
        points.append(None if x is None or y is None else (x, y))
        if points[-1] is None:
            bad = [text for text in texts if number(text) is None and not is_blank(text)]
            unreadable += [f"{quoted(text)} ({records.place(row)})" for text in bad[:1]]
    if unreadable:
        notes.append(f"ignored {counted(len(unreadable), 'position')} with no number: {listed(unreadable)}")
    return points


def _unit_in_names(names: Sequence[str]) -> str | None:
    x_unit, y_unit = map(columns.unit_of, names)
    if x_unit and y_unit and x_unit != y_unit:
        raise InputError(
            f"{quoted(names[0])} and {quoted(names[1])} differ in unit", hint="Convert one of them."
        )
    in_degrees = all(columns.axis_of(name) in ("lon", "lat") for name in names)
    return x_unit or y_unit or ("degrees" if in_degrees else None)


def _latitude_first(
    listing: Listing, reading: Reading, points: Points, names: Sequence[str], notes: list[str]
) -> bool:
    """The order of coordinates that only their values show to be degrees."""
    x, y = (abs(median_low(axis)) for axis in zip(*filter(None, points), strict=True))
    chosen = reading.x_column is not None
    if listing.axes is not None and not chosen and max(x, y) <= 90:
        raise InputError(
            "the coordinates look like degrees, but no header says which is the latitude",
            hint="Set `x_column` to the longitude's number and `y_column` to the latitude's, or set `unit`.",
        )
    first = not chosen and (y > 90 or (listing.latitude_first and x <= 90))
    if names[0] != names[1]:
        lon, lat = map(quoted, reversed(names) if first else names)
        notes.append(
            f"the coordinates look like degrees, so {lat} was read as latitude and {lon} as longitude; "
            "set `unit`, or `x_column` and `y_column`, if that is wrong"
        )
    return first


def _on_earth(lon: float, lat: float) -> bool:
    return abs(lat) <= 90 and abs(lon) <= 180


def _checked_degrees(points: Points, records: Records, names: Sequence[str], notes: list[str]) -> Points:
    swap = f"If they are swapped, set `x_column` to {quoted(names[1])} and `y_column` to {quoted(names[0])}."
    if nulls := [records.place(row) for row, point in enumerate(points) if point == (0, 0)]:
        notes.append(f"took 0/0 to mean an unknown position, {counted(len(nulls), 'time')}: {listed(nulls)}")
    given = {row: point for row, point in enumerate(points) if point and point != (0, 0)}
    valid = {row: point for row, point in given.items() if _on_earth(*point)}
    if outside := [row for row in given if row not in valid]:
        lon, lat = given[outside[0]]
        swapped = _on_earth(lat, lon)
        cause = f"{records.place(outside[0])} has latitude {lat} and longitude {lon}, which " + (
            "seem to be swapped" if swapped else "are not degrees"
        )
        if len(outside) > len(valid):
            raise InputError(cause, hint=swap if swapped else "If they are lengths, set `unit`.")
        notes.append(f"ignored {counted(len(outside), 'position')} out of range: {cause}")
    if valid:
        lon, lat = (median_low(axis) for axis in zip(*valid.values(), strict=True))
        if not -60 < lat < 72 and abs(lon) < 72:
            notes.append(f"latitude {lat} is polar, so latitude and longitude may be swapped. {swap}")
        if mirrored := [
            records.place(row)
            for row, (x, y) in valid.items()
            if math.hypot(y - lon, x - lat) < 1 and math.hypot(x - lon, y - lat) > 5
        ]:
            notes.append(f"latitude and longitude seem to be swapped, but were kept, in {listed(mirrored)}")
    return [valid.get(row) for row in range(len(points))]


def _refuse_ambiguous_marks(xs: Sequence[str], ys: Sequence[str], listing: Listing) -> None:
    """1,234 is a thousand or one. Semicolons settle it, or another comma that can only be decimal."""
    with_comma = [text for text in (*xs, *ys) if "," in text and number(text) is not None]
    if not with_comma:
        return
    decimal = any(
        not could_be_thousands(text, ",") and re.search(r"^[^,]*,\d+$", text) for text in with_comma
    )
    mark = "." if decimal or listing.decimal_comma else ","
    for row, texts in enumerate(zip(xs, ys, strict=True)):
        for text in texts:
            if mark in text and could_be_thousands(text, mark):
                raise InputError(
                    f"{quoted(text)} ({listing.nodes.place(row)}) may have a decimal or a thousands mark",
                    hint="Write all coordinates with a decimal point and no thousands marks.",
                )


def _checked_plane(points: Points, records: Records, unit: str | None, notes: list[str]) -> Points:
    scale = METRES[unit or "m"]
    for row, point in enumerate(points):
        if point and max(abs(point[0]), abs(point[1])) * scale > MAX_COORDINATE:
            raise InputError(
                f"{records.place(row)} has a coordinate beyond the limit of {MAX_COORDINATE:g} m"
            )
    real = [point for point in points if point and not (point[0] == point[1] and point[0] in _PLACEHOLDERS)]
    offset = min((math.hypot(*point) for point in real), default=0)
    span = max((max(axis) - min(axis) for axis in zip(*real, strict=True)), default=0)
    if offset > _GRID_OFFSET and unit is None:
        notes.append("the coordinates have no unit and were taken as metres; set `unit` if they are feet")
    for value in _PLACEHOLDERS if offset > max(_GRID_OFFSET, 10 * span) and len(real) > 1 else ():
        if count := points.count((value, value)):
            notes.append(f"took {value}/{value} to mean an unknown position, {counted(count, 'time')}")
            points = [None if point == (value, value) else point for point in points]
    return [point and (point[0] * scale, point[1] * scale) for point in points]
