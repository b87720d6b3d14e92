"""From the facts of the runs to rows and means. Nothing here depends on the order in which runs ended."""

import math
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from meshswarm.errors import suggest
from meshswarm.experiments.sweep.design import Design
from meshswarm.experiments.sweep.estimate import Estimate, estimate
from meshswarm.experiments.sweep.grid import Cell, position
from meshswarm.experiments.sweep.job import Fact, Facts
from meshswarm.experiments.sweep.measures import columns_of
from meshswarm.experiments.sweep.spec import Column

Row = dict[str, Fact | None]

_KNOWN = {
    "gap": ("gap to the best known answer", ""),
    "passed": ("runs that passed", ""),
    "seconds.running": ("simulated time", "s"),
    "messages.sent": ("messages sent", ""),
    "messages.delivered": ("messages delivered", ""),
    "messages.bytes": ("data sent", "bytes"),
}


@dataclass(frozen=True)
class Heading:
    label: str
    unit: str
    percent: bool

    def __str__(self) -> str:
        unit = "%" if self.percent else self.unit
        return f"{self.label} ({unit})" if unit else self.label


class Table:
    def __init__(self, design: Design, facts: Mapping[int, Facts]) -> None:
        self.sweep, self.grid = design.sweep, design.grid
        self.facts = dict(sorted(facts.items()))
        self.columns = columns_of(self.sweep)
        self.values = {name: self._measure(column) for name, column in self.columns.items()}
        self.headings = {name: self._heading(name, column) for name, column in self.columns.items()}

    def rows(self) -> list[Row]:
        return [self._row(run, facts) for run, facts in self.facts.items()]

    def row_names(self) -> list[str]:
        return ["run", *self.grid.names, "replicate", "seed", "status", "verdict", *self.columns, "problem"]

    def summary(self) -> list[Row]:
        """A row for each cell and each column that has numbers there."""
        rows: list[Row] = []
        for cell in self.grid.cells:
            for name in self.columns:
                if found := self.estimate(name, [cell]):
                    what = (name, self.headings[name].unit, found.count, found.mean, found.low, found.high)
                    entries = (*self.grid.labels(cell).values(), *what, found.deviation)
                    rows.append(dict(zip(self.summary_names(), entries, strict=True)))
        return rows

    def summary_names(self) -> list[str]:
        return [*self.grid.names, "column", "unit", "runs", "mean", "ci_low", "ci_high", "sd"]

    def samples(self, name: str, cells: Sequence[Cell]) -> dict[int, float]:
        values = self.values[name]
        found = ((run, values.get(run)) for cell in cells for run in self.grid.runs(cell))
        return {run: value for run, value in found if isinstance(value, int | float)}

    def estimate(self, name: str, cells: Sequence[Cell]) -> Estimate | None:
        """Runs of one seed are not independent, so several cells are first averaged seed by seed."""
        by_seed: dict[int, list[float]] = {}
        for run, value in (samples := self.samples(name, cells)).items():
            by_seed.setdefault(self.grid.seed(run), []).append(value)
        means = [same[0] if len(same) == 1 else statistics.mean(same) for same in by_seed.values()]
        return estimate(means, truths=all(isinstance(value, bool) for value in samples.values()))

    def outcomes(self) -> dict[str, int]:
        """How many runs ended in each of pass, solved, fail, unknown and error."""
        counts = Counter(str(facts.get("verdict", facts.get("status"))) for facts in self.facts.values())
        return dict(counts.most_common())

    def troubled(self) -> list[Row]:
        return [self._row(run, facts) for run, facts in self.facts.items() if not facts.get("passed")]

    def warnings(self) -> list[str]:
        if all(facts.get("status") == "error" for facts in self.facts.values()):
            return []
        known = sorted({key for facts in self.facts.values() for key in facts})
        return [
            f"the column {name} is empty, because no run has {source}. {suggest(source, known)}"
            for name, column in self.sweep.columns.items()
            for source in column.sources
            if source not in known
        ]

    def _row(self, run: int, facts: Facts) -> Row:
        cell, replicate = self.grid.place(run)
        entries = (
            *(run, *self.grid.labels(cell).values(), replicate + 1, self.grid.seed(run)),
            *(facts.get("status"), facts.get("verdict")),
            *(self.values[name].get(run) for name in self.columns),
            facts.get("problem"),
        )
        return dict(zip(self.row_names(), entries, strict=True))

    def _measure(self, column: Column) -> dict[int, Fact]:
        values = {run: facts[column.source] for run, facts in self.facts.items() if column.source in facts}
        if column.per:
            values = _quotients(values, {run: self.facts[run].get(column.per) for run in values})
        if column.relative_to:
            there = {
                axis: position(self.sweep, axis, label, ()) for axis, label in column.relative_to.items()
            }
            places = {run: self.grid.place(run) for run in values}
            twins = {
                run: self.grid.runs(self.grid.moved(cell, there))[at] for run, (cell, at) in places.items()
            }
            values = _changes(values, twins)
        if column.is_test:
            low = -math.inf if column.at_least is None else column.at_least
            high = math.inf if column.at_most is None else column.at_most
            values = {
                run: low <= value <= high for run, value in values.items() if not isinstance(value, str)
            }
        return values

    def _heading(self, name: str, column: Column) -> Heading:
        label, unit = _KNOWN.get(column.source, (name, ""))
        if column.source in ("value", "best.value"):
            objective, unit = self._shared("objective") or name, self._shared("unit")
            label = objective if column.source == "value" else f"best known {objective}"
        if column.per or column.relative_to or column.is_test:
            label = name
        values = self.values[name].values()
        truths = bool(values) and all(isinstance(value, bool) for value in values)
        share = (
            truths
            or column.is_test
            or bool(column.relative_to)
            or (column.source, column.per) == ("gap", None)
        )
        return Heading(
            column.label or label,
            ("" if share else unit) if column.unit is None else column.unit,
            share if column.percent is None else column.percent,
        )

    def _shared(self, key: str) -> str:
        found = {str(facts[key]) for facts in self.facts.values() if key in facts}
        return found.pop() if len(found) == 1 else ""


def _quotients(values: Mapping[int, Fact], divisors: Mapping[int, Fact | None]) -> dict[int, Fact]:
    """What cannot be divided is left out."""
    found: dict[int, Fact] = {}
    for run, value in values.items():
        divisor = divisors.get(run)
        numbers = isinstance(value, int | float) and isinstance(divisor, int | float) and divisor
        if numbers and math.isfinite(quotient := value / divisor):  # type: ignore[operator]
            found[run] = quotient
    return found


def _changes(values: Mapping[int, Fact], twins: Mapping[int, int]) -> dict[int, Fact]:
    """A rise is positive, also from a negative value."""
    numbers = {run: value for run, value in values.items() if not isinstance(value, str)}
    bases = {run: numbers[twins[run]] for run in numbers if twins[run] in numbers}
    rises = {run: numbers[run] - base for run, base in bases.items()}
    return _quotients(rises, {run: abs(base) for run, base in bases.items()})
