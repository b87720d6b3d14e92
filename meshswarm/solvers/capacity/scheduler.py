"""The on/off assignment that earns most at given prices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshswarm.errors import InputError
from meshswarm.solvers.capacity.searches import climb
from meshswarm.solvers.links import Flags, Floats, LinkModel, independent_sets

MAX_ASSIGNMENTS = 400_000
MAX_TABLE_ENTRIES = 12_000_000
"""Exact search keeps a rate for each assignment and link, at 8 bytes each."""

_BLOCK = 16_384


class Table(NamedTuple):
    """Every on/off assignment without a clash, a row each."""

    on: Flags
    rates: Floats


def assignment_limit(model: LinkModel) -> int:
    """The most assignments for which exact search counts as tractable on this many links."""
    return min(MAX_ASSIGNMENTS, MAX_TABLE_ENTRIES // len(model))


def assignment_table(model: LinkModel) -> Table | None:
    """The table for exact search, or `None` if it would pass `assignment_limit`."""
    on = independent_sets(model.clashes, assignment_limit(model))
    if on is None:
        return None
    rates = np.empty(on.shape)
    for first in range(0, len(on), _BLOCK):
        rates[first : first + _BLOCK] = model.rates(on[first : first + _BLOCK])
    return Table(on, rates)


class Grant(NamedTuple):
    links: list[int]
    """The links that are on, at full power."""
    rates: list[float]
    """Every link's rate, which is 0 for those that are off."""


class Scheduler:
    """Answers, round after round, which on/off assignment earns most.

    Where `exact` is true, an answer is one product with the table of all assignments and depends on the
    prices alone. Otherwise it is the better of two climbs: from the last answer and from the dearest link.
    """

    def __init__(self, model: LinkModel) -> None:
        self._model = model
        self._table = assignment_table(model)
        self._last = np.zeros(len(model))
        self.exact = self._table is not None

    def best(self, prices: Sequence[float] | Floats) -> Grant:
        """The assignment of greatest revenue. An exact tie goes to the one with fewest links."""
        model, values = self._model, np.asarray(prices, dtype=float)
        if values.shape != (len(model),) or not np.isfinite(values).all():
            raise InputError(f"the scheduler needs a finite price for each of {len(model)} links")
        if self._table is not None:
            row = (self._table.rates @ values).argmax()
            return Grant(np.flatnonzero(self._table.on[row]).tolist(), self._table.rates[row].tolist())
        climbs = np.array([climb(model, values, start) for start in (self._last, np.zeros(len(model)))])
        self._last = climbs[(model.rates(climbs) @ values).argmax()]
        return Grant(np.flatnonzero(self._last).tolist(), model.rates(self._last).tolist())
