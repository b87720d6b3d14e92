"""The balance function Phi, and the balanced-fair rates that follow from it."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from meshswarm.errors import InputError
from meshswarm.solvers.balanced_fair.region import RateRegion
from meshswarm.solvers.links import Floats, Indices

MAX_STATES = 5_000_000
MAX_TRANSFERS = 30_000
"""The most transfers in a state. States with equal totals are computed together, one total at a time."""
MAX_CLASSES = 20

_STATES_AT_ONCE = 8192


def require_few_classes(count: int) -> None:
    if count > MAX_CLASSES:
        raise InputError(
            f"there are {count:,} flows, and balanced fairness is limited to {MAX_CLASSES}",
            hint="The number of states grows exponentially with the number of flows.",
        )


class BalanceFunction:
    """Phi(0) = 1, and Phi(x) is the air time of the demands Phi(x - e_i), with 0 outside the orthant.

    `table` holds ln Phi on a box of states that grows on demand; Phi itself soon leaves the range of a
    float. No value depends on the size of the box.
    """

    def __init__(self, region: RateRegion, max_states: int = MAX_STATES) -> None:
        require_few_classes(region.class_count)
        self.region = region
        self.max_states = max_states
        self._clear()

    def log_phi(self, state: Sequence[int]) -> float:
        """ln Phi(state)."""
        self._reach(state)
        return float(self.table[tuple(state)])

    def rates(self, state: Sequence[int]) -> list[float]:
        """Each class's total rate, Phi(x - e_i) / Phi(x), which its transfers share equally."""
        here = self.log_phi(state)
        return [
            math.exp(self.table[(*state[:axis], count - 1, *state[axis + 1 :])] - here) if count else 0.0
            for axis, count in enumerate(state)
        ]

    def fits(self, shape: Sequence[int]) -> bool:
        """Whether a box with these side lengths is within the limits."""
        return math.prod(shape) <= self.max_states and sum(shape) - len(shape) <= MAX_TRANSFERS

    def require_fit(self, shape: Sequence[int]) -> None:
        if not self.fits(shape):
            raise InputError(
                f"{math.prod(shape):,} states with up to {sum(shape) - len(shape):,} transfers are needed, "
                f"past the limit of {self.max_states:,} states and {MAX_TRANSFERS:,} transfers",
                hint="Use fewer flows or lighter loads, or accept a larger truncation error with `tolerance`.",
            )

    def cover(self, shape: Sequence[int]) -> Floats:
        """ln Phi for all states below `shape`, computing those that the table lacks."""
        self.require_fit(shape)
        if not self.fits(self._union(shape)):
            self._clear()
        if self._union(shape) != self.table.shape:
            self._extend(self._union(shape))
        return self.table[tuple(map(slice, shape))]

    def _clear(self) -> None:
        self.table: Floats = np.zeros((1,) * self.region.class_count)
        self._bases: Indices = np.zeros(self.table.shape, dtype=np.intp)

    def _union(self, shape: Sequence[int]) -> tuple[int, ...]:
        return tuple(max(old, int(new)) for old, new in zip(self.table.shape, shape, strict=True))

    def _reach(self, state: Sequence[int]) -> None:
        if len(state) != self.table.ndim or min(state) < 0:
            raise InputError(f"a state needs a count of at least 0 for each of {self.table.ndim} flows")
        sides = list(zip(state, self.table.shape, strict=True))
        if any(count >= side for count, side in sides):
            # Growing by a factor keeps a slowly rising count from copying the table at every step.
            roomy = [side if count < side else max(count + 1, side * 3 // 2) for count, side in sides]
            self.cover(roomy if self.fits(roomy) else [count + 1 for count in state])

    def _extend(self, shape: tuple[int, ...]) -> None:
        known = tuple(map(slice, self.table.shape))
        table, bases = np.zeros(shape), np.zeros(shape, dtype=np.intp)
        table[known], bases[known] = self.table, self._bases
        totals = reduce(np.add.outer, [np.arange(side, dtype=np.uint16) for side in shape])
        totals[known] = 0
        order = np.argsort(totals.ravel(), kind="stable")
        ends = np.cumsum(np.bincount(totals.ravel())).tolist()
        values, numbers = table.ravel(), bases.ravel()
        strides = np.array(table.strides)[:, None] // table.itemsize
        for start, end in pairwise(ends):
            for first in range(start, end, _STATES_AT_ONCE):
                states = order[first : min(end, first + _STATES_AT_ONCE)]
                counts = np.array(np.unravel_index(states, shape))
                earlier = np.where(counts > 0, values.take(states - strides, mode="clip"), -np.inf)
                scale = earlier.max(axis=0)
                # One step back along the longest axis turns the demand least, so its basis often fits.
                guesses = numbers[states - strides[counts.argmax(axis=0), 0]]
                times, numbers[states] = self.region.air_times(np.exp(earlier - scale).T, guesses)
                values[states] = scale + np.log(times)
        self.table, self._bases = table, bases
