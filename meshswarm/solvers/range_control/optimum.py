"""The ranges with the greatest total rate, lambda_T of eq. (8), by branch and bound.

Whether a node is hidden from a link depends on that node's range alone. So contention is a sum of one
vector per node, chosen from a few, and the total rate falls as any entry of that sum rises.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from meshswarm.solvers.range_control.game import links_of, play, radio_of
from meshswarm.solvers.range_control.instance import Instance, Ranges2
from meshswarm.solvers.range_control.rules.contention import contention_levels, stable_rate
from meshswarm.solvers.range_control.rules.moves import level_changes, rich_move

WORK_LIMIT = 1_000_000
"""Bounds worked out, one for each open choice at each step of the search."""

# Floats only sort the clear cases. A bound this close to the best rate is compared as a fraction.
_CLOSE = 1e-9

Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Optimum:
    """One of possibly many best choices of ranges."""

    ranges2: Ranges2
    total_rate: Fraction
    kind: Literal["exact", "best-found"]
    """`best-found` if the work limit ended the search; it is then no worse than MaxPower and `rich_move`."""
    work: int


def optimum(instance: Instance, *, work_limit: int = WORK_LIMIT) -> Optimum:
    """Maximise the sum of the bounds of eq. (10) over all feasible ranges. Paths stay as they are.

    The limit counts work, not time, so every machine gives the same answer.
    """
    starts = play(instance, rich_move).ranges2, instance.max_power
    start = max(starts, key=lambda ranges2: instance.score(ranges2).total_rate)
    search = _Search(instance, start)
    finished = not instance.paths or search.run(work_limit)
    return Optimum(search.best_ranges2, search.best_rate, "exact" if finished else "best-found", search.work)


class _Search:
    """A choice is one range of one node. A branch is the sorted array of the choices still open in it."""

    def __init__(self, instance: Instance, start: Ranges2) -> None:
        self.instance = instance
        self.best_ranges2 = start
        self.best_rate = instance.score(start).total_rate
        self.work = 0

        links = links_of(instance, instance.min_power)
        radios = {node: radio_of(instance, node) for node in instance.active}
        levels = contention_levels(links)
        column = {node: place for place, node in enumerate(instance.active)}
        self.choices = [(node, r2) for node in instance.active for r2 in radios[node].levels2()]
        self.owner = np.array([node for node, _ in self.choices], dtype=np.int64)
        self.base = np.array([levels[node] for node in instance.active], dtype=np.int64)
        self.change = np.zeros((len(self.choices), len(column)), dtype=np.int64)
        for row, (node, range2) in enumerate(self.choices):
            for receiver, change in level_changes(radios[node], range2, links).items():
                self.change[row, column[receiver]] = change
        # The receivers of all flows end to end, with the flow of each and the place where each flow starts.
        hops = np.array([len(path) - 1 for path in instance.paths], dtype=np.int64)
        self.stops = np.array([column[node] for path in instance.paths for node in path[1:]], dtype=np.int64)
        self.flow_of_stop = np.repeat(np.arange(len(hops)), hops)
        self.first_stop = np.cumsum(hops) - hops

    def run(self, work_limit: int) -> bool:
        """Search depth first, and say whether every branch was closed."""
        branches = [np.arange(len(self.choices))]
        while branches:
            if self.work >= work_limit:
                return False
            branches.extend(self._step(branches.pop()))
        return True

    def _step(self, branch: Integers) -> list[Integers]:
        """Close a branch, narrow it, or split it; the most promising part comes last."""
        self.work += len(branch)
        change = self.change[branch]
        _, first, group = np.unique(self.owner[branch], return_index=True, return_inverse=True)
        least = np.minimum.reduceat(change, first)
        floor = self.base + least.sum(axis=0)
        # Each choice's bound: it is taken, and every other node does its best for each receiver separately.
        worst = self._bottlenecks(floor + change - least[group])
        bounds = (0.2 / worst).sum(axis=1)
        keep = self._beats_best(bounds, worst)
        if not np.logical_or.reduceat(keep, first).all():
            return []
        if len(first) == len(branch):
            self._record(branch, worst[0])
            return []
        if keep.all():
            # Whichever choice a node takes, each flow's bottleneck is at least the least that it allows.
            certain = np.minimum.reduceat(worst, first).max(axis=0)
            if not self._beats_best((0.2 / certain).sum(keepdims=True), certain[None])[0]:
                return []
            ceiling = self.base + np.maximum.reduceat(change, first).sum(axis=0)
            deciding = np.unique(self.stops[ceiling[self.stops] > certain[self.flow_of_stop]])
            keep = _undominated(change[:, deciding], group)
        if not keep.all():
            return [branch[keep]]
        # Split on the node whose choices cost the most, as its branches close soonest.
        sizes = np.bincount(group)
        promise = np.maximum.reduceat(bounds, first) + np.add.reduceat(bounds, first) / sizes
        own = group == np.argmin(np.where(sizes > 1, np.round(promise, 12), np.inf))
        rows = np.flatnonzero(own)
        places = np.arange(len(branch))
        order = np.argsort(np.round(bounds[rows], 12), kind="stable")
        return [branch[~own | (places == row)] for row in rows[order]]

    def _bottlenecks(self, levels: Integers) -> Integers:
        """For each row of contention levels, the highest level along each flow."""
        return np.maximum.reduceat(levels[:, self.stops], self.first_stop, axis=1)

    def _beats_best(self, bounds: NDArray[np.float64], worst: Integers) -> Mask:
        margin = bounds - float(self.best_rate)
        beats = margin > 0
        verdicts: dict[bytes, bool] = {}
        for row in np.flatnonzero(np.abs(margin) < _CLOSE):
            key = worst[row].tobytes()
            if key not in verdicts:
                verdicts[key] = _rate(worst[row]) > self.best_rate
            beats[row] = verdicts[key]
        return beats

    def _record(self, branch: Integers, worst: Integers) -> None:
        ranges2 = list(self.instance.min_power)
        for row in branch:
            node, range2 = self.choices[row]
            ranges2[node] = range2
        self.best_ranges2, self.best_rate = tuple(ranges2), _rate(worst)


def _rate(bottleneck_levels: Integers) -> Fraction:
    return sum((stable_rate(int(level)) for level in bottleneck_levels), Fraction(0))


def _undominated(change: Integers, group: Integers) -> Mask:
    """Drop each choice that another of the same node equals or beats everywhere; of equals, one stays."""
    one, other = np.nonzero(group[:, None] == group)
    excess = change[one] - change[other]
    beaten = (excess >= 0).all(axis=1) & ((other < one) | excess.any(axis=1))
    keep = np.ones(len(group), dtype=np.bool_)
    keep[one[beaten]] = False
    return keep
