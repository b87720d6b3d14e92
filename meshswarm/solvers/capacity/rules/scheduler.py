"""The assignment that earns most at given prices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meshswarm.errors import InputError
from meshswarm.solvers.capacity.rules.searches import climb
from meshswarm.solvers.links import Flags, Floats, Link, LinkModel, independent_sets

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
    """The links that are on."""
    powers: list[float]
    """Their shares of full power."""
    rates: list[float]
    """Every link's rate, which is 0 for those that are off."""


class Scheduler:
    """Answers, round after round, which assignment earns most.

    Where `exact` is true, the best on/off assignment is one product with the table of them all. Otherwise it
    is the better of two climbs: from the last answer and from the dearest link. With `power_control`,
    ascent goes on from there to a local maximum.
    """

    def __init__(self, model: LinkModel, *, power_control: bool = False) -> None:
        self._model = model
        self._power_control = power_control
        self._table = assignment_table(model)
        self._last = np.zeros(len(model))
        self.exact = self._table is not None

    @classmethod
    def of_radios(
        cls,
        links: tuple[Link, ...],
        snr: ArrayLike,
        interference: ArrayLike,
        clashes: ArrayLike,
        bandwidth: float,
        power_control: bool,
    ) -> "Scheduler":
        """From the fields of a `LinkModel` as plain data."""
        model = LinkModel(links, np.array(snr), np.array(interference), np.array(clashes), bandwidth)
        return cls(model, power_control=power_control)

    def best(self, prices: Sequence[float] | Floats) -> Grant:
        """An exact tie goes to the assignment with fewest links. A link that costs nothing stays off."""
        model, values = self._model, np.asarray(prices, dtype=float)
        if values.shape != (len(model),) or not np.isfinite(values).all():
            raise InputError(f"the scheduler needs a finite price for each of {len(model)} links")
        powers = self._on_off(values) * (values > 0)
        if self._power_control and powers.any():
            from meshswarm.solvers.capacity.rules.ascent import ascend, widened

            wider = ascend(model, values, widened(model, values, powers) * (values > 0))
            powers = self._richest([powers, wider], values)
        on = np.flatnonzero(powers)
        return Grant(on.tolist(), powers[on].tolist(), model.rates(powers).tolist())

    def _on_off(self, prices: Floats) -> Floats:
        if self._table is not None:
            return np.asarray(self._table.on[(self._table.rates @ prices).argmax()], dtype=float)
        starts = self._last, np.zeros(len(self._model))
        self._last = self._richest([climb(self._model, prices, start) for start in starts], prices)
        return self._last

    def _richest(self, assignments: list[Floats], prices: Floats) -> Floats:
        return assignments[int((self._model.rates(assignments) @ prices).argmax())]
