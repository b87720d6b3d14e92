"""The cells of a sweep and the numbers of its runs."""

import math
from collections.abc import Mapping
from itertools import product

from meshswarm.errors import InputError, Key, suggest
from meshswarm.experiments.sweep.spec import MAX_CELLS, MAX_RUNS, Label, Sweep, label_text

Cell = tuple[int, ...]
"""The position along each axis."""


class Grid:
    """Runs count from 1: through the replicates of a cell, and then through the cells, the last axis fastest."""

    def __init__(self, sweep: Sweep) -> None:
        self.levels = {name: axis.levels(name) for name, axis in sweep.grid.items()}
        self.names = list(self.levels)
        self.replicates = sweep.replicates
        self.first_seed = sweep.seed or 0
        sizes = [len(levels) for levels in self.levels.values()]
        if (count := math.prod(sizes)) > MAX_CELLS:
            cause = f"{count:,} cells are past the limit of {MAX_CELLS:,}"
            raise InputError(cause, hint="Use fewer values, or split the sweep.", key=("grid",))
        self.size = count * self.replicates
        if self.size > MAX_RUNS:
            cause = f"{self.size:,} runs are past the limit of {MAX_RUNS:,}"
            raise InputError(cause, hint="Use fewer replicates or values.", key=("replicates",))
        self.cells: list[Cell] = list(product(*map(range, sizes)))
        self._first_runs = {cell: 1 + number * self.replicates for number, cell in enumerate(self.cells)}

    def runs(self, cell: Cell) -> range:
        return range(self._first_runs[cell], self._first_runs[cell] + self.replicates)

    def place(self, run: int) -> tuple[Cell, int]:
        """The run's cell, and its replicate from 0."""
        number, replicate = divmod(run - 1, self.replicates)
        return self.cells[number], replicate

    def seed(self, run: int) -> int:
        """Cells share their seeds, and so their networks: what is compared differs in the grid's keys alone."""
        return self.first_seed + self.place(run)[1]

    def labels(self, cell: Cell) -> dict[str, Label]:
        return {name: self.levels[name][at].label for name, at in zip(self.names, cell, strict=True)}

    def describe(self, cell: Cell) -> str:
        return ", ".join(f"{name} {label_text(label)}" for name, label in self.labels(cell).items())

    def moved(self, cell: Cell, positions: Mapping[str, int]) -> Cell:
        return tuple(positions.get(name, at) for name, at in zip(self.names, cell, strict=True))

    def is_numeric(self, axis: str) -> bool:
        return all(type(level.label) in (int, float) for level in self.levels[axis])


def require_axis(sweep: Sweep, axis: str, key: Key) -> None:
    if axis not in sweep.grid:
        hint = suggest(axis, sweep.grid) or "Add it under `grid`."
        raise InputError(f"there is no axis {axis!r}", hint=hint, key=key)


def position(sweep: Sweep, axis: str, wanted: object, key: Key) -> int:
    """Where a value or label stands along an axis. `key` is the place in the file that names it."""
    require_axis(sweep, axis, key)
    labels = [level.label for level in sweep.grid[axis].levels(axis)]
    for at, label in enumerate(labels):
        same_number = label == wanted and isinstance(label, bool) == isinstance(wanted, bool)
        if same_number or label_text(label) == label_text(wanted):
            return at
    hint = suggest(label_text(wanted), map(label_text, labels))
    raise InputError(f"the axis {axis!r} has no value {label_text(wanted)}", hint=hint, key=key)


def positions(sweep: Sweep, axis: str, wanted: object, key: Key) -> list[int]:
    """As `position`, for one value or a list of them, in the axis's order."""
    several = wanted if isinstance(wanted, list) and wanted else [wanted]
    return sorted({position(sweep, axis, one, key) for one in several})
