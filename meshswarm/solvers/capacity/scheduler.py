"""The on/off assignment that earns most at given prices, and a ceiling on what any could earn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meshswarm.solvers.capacity.searches import climb, pairwise_losses
from meshswarm.solvers.links import Flags, Floats, LinkModel, independent_sets

MAX_ASSIGNMENTS = 400_000
MAX_TABLE_ENTRIES = 12_000_000
"""Exact search keeps a rate for each assignment and link, at 8 bytes each."""

_CLUSTER_ASSIGNMENTS = 20_000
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
        if self._table is not None:
            row = (self._table.rates @ values).argmax()
            return Grant(np.flatnonzero(self._table.on[row]).tolist(), self._table.rates[row].tolist())
        climbs = np.array([climb(model, values, start) for start in (self._last, np.zeros(len(model)))])
        self._last = climbs[(model.rates(climbs) @ values).argmax()]
        return Grant(np.flatnonzero(self._last).tolist(), model.rates(self._last).tolist())


def revenue_ceiling(model: LinkModel, prices: Floats) -> float:
    """A revenue that no on/off assignment exceeds, on a mesh of any size.

    The links are cut into clusters small enough for exact search, keeping together those that cost each
    other most. Ignoring all that passes between clusters can only raise the revenue.
    """
    worth = prices * model.solo_rates
    costs = pairwise_losses(model) * worth
    ties = np.minimum(costs + costs.T, np.minimum.outer(worth, worth))
    left = np.ones(len(model), dtype=bool)
    ceiling = 0.0
    while left.any():
        members = [int(np.where(left, worth, -1).argmax())]
        on = np.ones((1, 1), dtype=bool)
        left[members[0]] = False
        while left.any() and 2 * len(on) < _CLUSTER_ASSIGNMENTS:
            link = int(np.where(left, ties[members].sum(axis=0), -1).argmax())
            hosts = on[~on[:, model.clashes[link, members]].any(axis=1)]
            joined = np.arange(len(on) + len(hosts) + 1) >= len(on)
            on = np.column_stack([np.vstack([on, hosts, np.zeros_like(on[:1])]), joined])
            members.append(link)
            left[link] = False
        ceiling += float((model.subset(np.array(members)).rates(on) @ prices[members]).max())
    return ceiling
