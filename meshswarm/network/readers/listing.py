"""What every format is reduced to: records of nodes and of links, with their values still as text."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from meshswarm.errors import InputError
from meshswarm.network.limits import MAX_COLUMNS, MAX_LINKS, MAX_NESTING, MAX_NODES, MAX_VALUES
from meshswarm.network.reach import Point

Record = dict[str, str]
_HINT = "Cut the file down to the area and the fields you need."


@dataclass(frozen=True)
class Records:
    """Rows under named columns. An absent value is empty text."""

    names: Sequence[str]
    count: int
    column: Callable[[int], list[str]]
    place: Callable[[int], str]
    """Where a row stands in the file, such as "line 7"."""

    @classmethod
    def of(cls, records: Sequence[Mapping[str, str]], noun: str) -> "Records":
        names = list(dict.fromkeys(name for record in records for name in record))
        check_limit(len(names), MAX_COLUMNS, "different fields")
        return cls(
            names,
            len(records),
            lambda column: [record.get(names[column], "") for record in records],
            lambda row: f"{noun} {row + 1}",
        )


NO_RECORDS = Records([], 0, lambda column: [], str)


@dataclass(frozen=True)
class Listing:
    format: str
    nodes: Records = NO_RECORDS
    links: Records = NO_RECORDS
    link_ends: Sequence[tuple[Point, Point] | None] = ()
    """For each link that is drawn as a line, where it starts and ends."""
    id_names: tuple[str, ...] = ()
    """Fields that this format prefers as the id, if their values are distinct."""
    axes: tuple[str, str] | None = None
    """The fields that hold x and y, where the format fixes them."""
    unit: str | None = None
    """The unit that the file itself declares."""
    latitude_first: bool = False
    """Whether `x` is the latitude, should x and y turn out to be degrees."""
    decimal_comma: bool = False
    """Whether 1,234 is known to be a little over one."""
    notes: list[str] = field(default_factory=list)


def check_limit(found: int, limit: int, what: str) -> None:
    if found > limit:
        raise InputError(f"the file has more than the limit of {limit:,} {what}", hint=_HINT)


def check_counts(nodes: int, links: int) -> None:
    check_limit(nodes, MAX_NODES, "nodes")
    check_limit(links, MAX_LINKS, "links")


def check_values(text: str, marks: str) -> None:
    """Bound a parser's work before it starts, by counting the characters that open or part values."""
    check_limit(sum(map(text.count, marks)), MAX_VALUES, "values")


def check_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"the file is nested deeper than the limit of {MAX_NESTING} levels")
