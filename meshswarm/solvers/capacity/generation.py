"""Column generation: solve over a few assignments, add those that earn more at the prices found, repeat."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from meshswarm.solvers.capacity.contention import kako
from meshswarm.solvers.capacity.master import FULL_ACCURACY, Master, solve_master, undominated
from meshswarm.solvers.capacity.rules.ascent import ascend, widened
from meshswarm.solvers.capacity.rules.scheduler import Table
from meshswarm.solvers.capacity.rules.searches import best_flip, climb, initial_assignments, spread_climbs
from meshswarm.solvers.links import Floats, LinkModel

Search = Literal["exact", "simple-kako", "adapted-kako", "flip", "greedy", "ascent"]

_EXACT_GAIN = 1e-10
_HEURISTIC_GAIN = 1e-5
_STARTS_AT_ONCE = 32
_SMALL_MESH = 40
_ROUGH_ACCURACY = 1e-2
_PRICE_MEMORY = 0.7


class ColumnGeneration:
    """The considered assignments, in `powers`, as they change. The first rows are the single links."""

    def __init__(
        self,
        model: LinkModel,
        crossings: Floats,
        weights: Floats,
        searches: tuple[Search, ...],
        table: Table | None,
        power_control: bool,
    ) -> None:
        self.model, self.crossings, self.weights = model, crossings, weights
        self.searches, self.table, self.power_control = searches, table, power_control
        self.iterations = 1
        self.powers = initial_assignments(model)
        self.master = self._solve(FULL_ACCURACY)

    def run(self, max_iterations: int) -> bool:
        """Whether the searches ran dry. A stalled utility is no sign of that, as prices are not unique."""
        if self.table is None and "greedy" in self.searches and len(self.model) > _SMALL_MESH:
            self._run_roughly(max_iterations * 4 // 5)
        while len(better := self._better_assignments()):
            if self.iterations >= max_iterations:
                return False
            self._add(better, FULL_ACCURACY)
        return True

    def _run_roughly(self, max_iterations: int) -> None:
        """Get near the optimum of a large mesh, where exact prices are slow to find and swing widely."""
        model, accuracy, smoothed = self.model, _ROUGH_ACCURACY, self.master.prices
        while self.iterations < max_iterations:
            master = self.master
            smoothed = _PRICE_MEMORY * smoothed + (1 - _PRICE_MEMORY) * master.prices
            starts = self.powers[np.argsort(-master.shares, kind="stable")[: 2 * len(model) // 3]]
            starts[::2] = 0
            found = self._unknown(spread_climbs(model, smoothed, self.crossings @ master.flows, starts))
            gain = (model.rates(found) @ master.prices).max(initial=0) / self.weights.sum() - 1
            if gain <= _HEURISTIC_GAIN:
                break
            accuracy = min(accuracy * 0.95, gain / 10)
            self._add(found, accuracy)
        self.master = self._solve(FULL_ACCURACY)

    def _add(self, assignments: Floats, accuracy: float) -> None:
        self.powers = np.vstack([self._pruned(), assignments])
        self.master = self._solve(accuracy)
        self.iterations += 1

    def _solve(self, accuracy: float) -> Master:
        return solve_master(self.model.rates(self.powers), self.crossings, self.weights, accuracy)

    def _unknown(self, batch: list[Floats]) -> Floats:
        known = {powers.tobytes() for powers in self.powers}
        distinct = {powers.tobytes(): powers for powers in batch}
        fresh = [powers for key, powers in distinct.items() if key not in known]
        return np.array(fresh).reshape(-1, len(self.model))

    def _better_assignments(self) -> Floats:
        """The new assignments that earn more than lambda, from the first batch that has any."""
        for batch, gain in self._candidates():
            fresh = self._unknown(batch)
            passing = self.model.rates(fresh) @ self.master.prices > self.weights.sum() * (1 + gain)
            if passing.any():
                return fresh.compress(passing, axis=0)
        return self.powers[:0]

    def _candidates(self) -> Iterator[tuple[list[Floats], float]]:
        """Batches of assignments, each with the relative gain in revenue that makes one worth adding.

        On/off searches come first, so that power control starts from the best on/off schedule.
        """
        model, prices = self.model, self.master.prices
        if self.table is not None:
            revenues = self.table.rates @ prices
            count = min(len(revenues), len(model))
            best = np.sort(np.argpartition(revenues, -count)[-count:])
            yield list(self.table.on[best].astype(float)), _EXACT_GAIN
        for starts in self._starts():
            batch = []
            if "flip" in self.searches:
                batch += [best_flip(model, prices, start)[0] for start in starts]
            if "greedy" in self.searches:
                batch += [climb(model, prices, start) for start in starts]
            yield batch, _HEURISTIC_GAIN
        stable_sets = [
            kako(model, prices, self.powers, adapted=adapted, power_control=self.power_control)
            for name, adapted in (("simple-kako", False), ("adapted-kako", True))
            if name in self.searches
        ]
        if "ascent" in self.searches:
            for starts in self._starts():
                wider = [widened(model, prices, start) for start in starts]
                ascents = [ascend(model, prices, start) for start in (*stable_sets, *starts, *wider)]
                yield stable_sets + ascents, _HEURISTIC_GAIN
                stable_sets = []
        yield stable_sets, _HEURISTIC_GAIN

    def _starts(self) -> Iterator[Floats]:
        """All considered assignments, a few at a time, beginning with those that have the largest shares."""
        order = np.argsort(-self.master.shares, kind="stable")
        for first in range(0, len(order), _STARTS_AT_ONCE):
            yield self.powers[order[first : first + _STARTS_AT_ONCE]]

    def _pruned(self) -> Floats:
        """The assignments to keep. Single links stay, so that every link is always covered."""
        count = len(self.model)
        if len(self.powers) <= 3 * count + _STARTS_AT_ONCE:
            return self.powers
        rates = self.model.rates(self.powers)
        revenues = rates @ self.master.prices
        idle = revenues < self.weights.sum() * (1 - 1e-6)
        idle[:count] = False
        kept = np.ones(len(rates), dtype=bool)
        # A retired assignment can be found again. Testing domination takes a linear program for each one.
        ranked = np.flatnonzero(idle)[np.argsort(-revenues[idle], kind="stable")]
        in_use = np.count_nonzero(~idle[count:])
        kept[ranked[max(count, 2 * count - in_use) :]] = False
        if count <= _SMALL_MESH:
            kept[kept] = undominated(rates[kept], idle[kept])
        return self.powers[kept]
