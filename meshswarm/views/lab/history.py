"""Past runs: a line for each, and two side by side."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from meshswarm.coordinator.faults.live import is_live
from meshswarm.coordinator.results.result import Result
from meshswarm.coordinator.scenario.document import Document
from meshswarm.errors import InputError
from meshswarm.views.lab.draft import flow

MOST_RUNS = 200
_MOST_DIFFERENCES = 60
_LONGEST_VALUE = 160


class Listed(Struct):
    """As much of a result as its line shows."""

    scenario: str = ""
    runtime: str = ""
    status: str = "no result"
    verdict: str = "unknown"
    value: float | None = None
    unit: str = ""


class Figure(Struct):
    name: str
    values: list[float | None]
    unit: str = ""


class Comparison(Struct):
    differences: list[tuple[str, str, str]]
    """The scenario's keys that differ, each with its two values."""
    outcomes: list[tuple[str, str, str]]
    figures: list[Figure]


def listed(folder: Path) -> Listed:
    try:
        return _listed(folder / "result.json", (folder / "result.json").stat().st_mtime_ns)
    except (OSError, msgspec.DecodeError):
        return Listed(status="running", verdict="live") if is_live(folder) else Listed()


@lru_cache(2 * MOST_RUNS)
def _listed(result: Path, _written: int) -> Listed:
    return msgspec.json.decode(result.read_bytes(), type=Listed)


def compare(one: Path, other: Path) -> Comparison:
    if unfinished := [folder.name for folder in (one, other) if not (folder / "result.json").exists()]:
        raise InputError(f"{unfinished[0]} has no result", hint="Compare two runs that have ended.")
    a, b = results = Result.load(one), Result.load(other)
    first, second = (
        Document.read(folder / "scenario.yaml").data
        | {"runtime": result.runtime, "meshswarm": result.version}
        for folder, result in zip((one, other), results, strict=True)
    )
    differences = list(_differences("", first, second))
    if (more := len(differences) - _MOST_DIFFERENCES) > 0:
        differences[_MOST_DIFFERENCES:] = [(f"and {more:,} more keys", "", "")]
    changed = sum(a.allocation.get(key) != b.allocation.get(key) for key in a.allocation | b.allocation)
    entries = len(a.allocation | b.allocation)
    outcomes = [
        ("verdict", a.verdict, b.verdict),
        ("status", a.status, b.status),
        ("failed checks", _failures(a), _failures(b)),
        ("allocation", "", f"{changed:,} of {entries:,} entries differ" if changed else "the same"),
    ]
    return Comparison(differences, outcomes, _figures(a, b))


def _differences(key: str, one: Any, other: Any) -> Iterator[tuple[str, str, str]]:
    if one == other:
        return
    if key == "faults":
        yield from (("fault", _brief(fault), "") for fault in one or () if fault not in (other or ()))
        yield from (("fault", "", _brief(fault)) for fault in other or () if fault not in (one or ()))
    elif isinstance(one, Mapping) and isinstance(other, Mapping):
        for name in {**one, **other}:
            yield from _differences(f"{key}.{name}".lstrip("."), one.get(name), other.get(name))
    elif (
        isinstance(one, list)
        and isinstance(other, list)
        and len(flow(one) + flow(other)) > 2 * _LONGEST_VALUE
    ):
        own = {flow(item) for item in one}
        yield (
            key,
            f"{len(one):,} items",
            f"{len(other):,} items, {sum(flow(item) not in own for item in other):,} of them different",
        )
    else:
        yield key, _brief(one), _brief(other)


def _brief(value: object) -> str:
    text = "" if value is None else flow(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 1]}…"


def _failures(result: Result) -> str:
    return (
        "\n".join(f"{check.name}: {check.detail}" for check in result.checks if check.verdict == "fail")
        or "none"
    )


def _figures(a: Result, b: Result) -> list[Figure]:
    def counts(name: str) -> list[float | None]:
        values = (getattr(result.messages, name) for result in (a, b))
        return [value if isinstance(value, int) else None for value in values]

    def worst(name: str) -> list[float | None]:
        """A fault that was never got over leaves no figure."""
        costs = ([fault.get(name) for fault in result.faults] for result in (a, b))
        return [max(each) if each and None not in each else None for each in costs]  # type: ignore[type-var]

    scores = (
        [Figure(a.objective, [a.value, b.value], a.unit)]
        if (a.objective, a.unit) == (b.objective, b.unit)
        else [Figure(a.objective, [a.value, None], a.unit), Figure(b.objective, [None, b.value], b.unit)]
    )
    figures = [
        *scores,
        Figure(
            "gap to the best known",
            [None if each.gap is None else round(100 * each.gap, 1) for each in (a, b)],
            "%",
        ),
        Figure("steps", [a.steps, b.steps]),
        Figure("time until the last progress", [a.seconds.running, b.seconds.running], "s"),
        Figure("messages", counts("sent")),
        Figure("bytes", counts("bytes")),
        Figure("messages sent again", counts("repeated")),
        Figure("copies dropped by faults", counts("dropped")),
        Figure("copies lost by the medium", counts("lost")),
        Figure("transmissions", counts("transmissions")),
        Figure("longest pause after a fault", worst("seconds_to_recover"), "s"),
        Figure("longest time until good again", worst("seconds_until_good"), "s"),
    ]
    return [figure for figure in figures if any(figure.values)]
