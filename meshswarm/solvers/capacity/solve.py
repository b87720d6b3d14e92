"""Column generation: solve over a few assignments, add those that earn more at the prices found, repeat."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from meshswarm.errors import InputError, suggest
from meshswarm.solvers.capacity.ascent import ascend, widened
from meshswarm.solvers.capacity.contention import kako
from meshswarm.solvers.capacity.master import (
    Master,
    shortest_schedule,
    solve_master,
    undominated,
    utility_bound,
)
from meshswarm.solvers.capacity.prices import carried_rates, log_utility, rate_gap
from meshswarm.solvers.capacity.scheduler import Table, assignment_limit, assignment_table, revenue_ceiling
from meshswarm.solvers.capacity.searches import best_flip, climb, initial_assignments
from meshswarm.solvers.links import Floats, LinkModel, Routes, incidence, positive_values

Search = Literal["exact", "simple-kako", "adapted-kako", "flip", "greedy", "ascent"]
HEURISTICS: tuple[Search, ...] = ("simple-kako", "adapted-kako", "flip", "greedy")

CERTIFIED_GAP = 1e-8
"""A result is exact when its bound proves that it misses at most this share of the geometric-mean rate."""
MAX_ITERATIONS = 200
MAX_FLOWS = 5000

_EXACT_GAIN = 1e-10
_HEURISTIC_GAIN = 1e-5
_STARTS_AT_ONCE = 32
_DOMINATION_LINKS = 40


@dataclass(frozen=True)
class Slice:
    """An assignment, and the share of the time or bandwidth that it gets."""

    share: float
    links: tuple[int, ...]
    """The links that are on. `powers`, as shares of full power, and `rates` follow their order."""
    powers: tuple[float, ...]
    rates: tuple[float, ...]


@dataclass(frozen=True)
class Capacity:
    """Flow rates that `schedule` carries. At the optimum they are unique; prices and shares need not be."""

    flows: tuple[float, ...]
    utility: float
    bound: float
    """No schedule has a greater utility. With power control this holds for all powers."""
    gap: float
    """The most that can have been missed, as a share of the weighted geometric-mean rate."""
    kind: Literal["exact", "best-found"]
    link_prices: tuple[float, ...]
    route_prices: tuple[float, ...]
    schedule: tuple[Slice, ...]
    searches: tuple[Search, ...]
    history: tuple[float, ...]
    """The utility after each master solve, the first being over the initial assignments."""
    converged: bool
    """Whether the searches ran dry before `max_iterations`."""
    assignments: int | None
    """How many on/off assignments exact search went through, if it ran."""


def solve_capacity(
    model: LinkModel,
    routes: Routes,
    weights: Sequence[float] | None = None,
    *,
    searches: Collection[Search] | None = None,
    power_control: bool = False,
    max_iterations: int = MAX_ITERATIONS,
) -> Capacity:
    """Maximise the sum of weight * ln(flow rate) over all schedules, with the routes fixed.

    The `searches` look for assignments worth adding:

    - `exact`: every on/off assignment. It is the default where there are at most `assignment_limit`.
    - `simple-kako`, `adapted-kako`: stable sets of the contention graph, with powers under power control.
    - `flip`: the best single flip of each considered assignment.
    - `greedy`: flips repeated to a local maximum, from each assignment in use and each single link.
    - `ascent`: continuous powers. It needs `power_control`, which adds it and adapted Kako to the default.

    Where exact search is not tractable the default is `HEURISTICS`. No search over continuous powers is
    exact, so with `power_control` the bound is that of the same mesh without interference.
    """
    if len(routes) > MAX_FLOWS:
        raise InputError(f"there are {len(routes):,} flows", hint=f"The limit is {MAX_FLOWS:,}.")
    if max_iterations < 1:
        raise InputError("max_iterations must be at least 1")
    crossings = incidence(routes, len(model))
    weighting = positive_values(1.0 if weights is None else weights, len(routes), "weight")
    used = np.flatnonzero(crossings.any(axis=1))
    busy, usage = model.subset(used), crossings[used]
    chosen, table = _choose(busy, searches, power_control)
    generation = _Generation(busy, usage, weighting, chosen, table, power_control)
    converged = generation.run(max_iterations)
    master, powers = generation.master, generation.powers

    shares = _sparse_shares(busy.rates(powers), usage, master)
    powers, shares = powers[shares > 0], shares[shares > 0]
    rates = busy.rates(powers)
    prices, service = np.zeros(len(model)), np.zeros(len(model))
    prices[used], service[used] = master.prices, shares @ rates
    flows = carried_rates(master.flows.tolist(), routes, service.tolist())
    utility = log_utility(flows, weighting.tolist())
    bound = max(generation.bound(), utility)
    gap = abs(rate_gap(utility, bound, float(weighting.sum())))
    schedule = []
    for row in np.argsort(-shares, kind="stable"):
        on = powers[row] > 0
        columns = (tuple(values[on].tolist()) for values in (used, powers[row], rates[row]))
        schedule.append(Slice(float(shares[row]), *columns))
    return Capacity(
        flows=tuple(flows),
        utility=utility,
        bound=bound,
        gap=gap,
        kind="exact" if gap <= CERTIFIED_GAP else "best-found",
        link_prices=tuple(prices.tolist()),
        route_prices=tuple((prices @ crossings).tolist()),
        schedule=tuple(schedule),
        searches=chosen,
        history=tuple(generation.history),
        converged=converged,
        assignments=None if table is None else len(table.on),
    )


def _choose(
    model: LinkModel, searches: Collection[Search] | None, power_control: bool
) -> tuple[tuple[Search, ...], Table | None]:
    known: tuple[Search, ...] = get_args(Search)
    for search in searches or ():
        if search not in known:
            raise InputError(f"there is no search {search!r}", hint=suggest(search, known))
    table = assignment_table(model) if searches is None or "exact" in searches else None
    if searches is None:
        extra: tuple[Search, ...] = ("adapted-kako", "ascent") if power_control else ()
        searches = (*HEURISTICS, *extra) if table is None else ("exact", *extra)
    if "exact" in searches and table is None:
        raise InputError(
            f"these {len(model)} links have over {assignment_limit(model):,} assignments, "
            "the limit of exact search",
            hint="Leave the searches at their default, or use fewer links.",
        )
    if "ascent" in searches and not power_control:
        raise InputError("the ascent search varies powers", hint="Turn power control on.")
    return tuple(search for search in known if search in searches), table


def _sparse_shares(rates: Floats, crossings: Floats, master: Master) -> Floats:
    """Shares that carry the master's flows with at most one assignment for each link."""
    times = shortest_schedule(rates, crossings @ master.flows)
    return master.shares if times is None else times / times.sum()


class _Generation:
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
        self.history: list[float] = []
        self.powers = initial_assignments(model)
        self.master = self._solve()

    def run(self, max_iterations: int) -> bool:
        """Whether the searches ran dry. A stalled utility is no sign of that, as prices are not unique."""
        while len(better := self._better_assignments()):
            if len(self.history) >= max_iterations:
                return False
            self.powers = np.vstack([self._pruned(), better])
            self.master = self._solve()
        return True

    def bound(self) -> float:
        model, prices = self.model, self.master.prices
        if self.power_control:
            model = model.without_interference()
            searches, table = _choose(model, None if self.table else (), False)
            if table is not None:
                relaxed = _Generation(model, self.crossings, self.weights, searches, table, False)
                relaxed.run(MAX_ITERATIONS)
                return relaxed.bound()
        best = revenue_ceiling(model, prices) if self.table is None else (self.table.rates @ prices).max()
        return utility_bound(prices, best, self.crossings, self.weights)

    def _solve(self) -> Master:
        accuracy = 1e-10 if self.table is None else 1e-13
        master = solve_master(self.model.rates(self.powers), self.crossings, self.weights, accuracy)
        self.history.append(float(self.weights @ np.log(master.flows)))
        return master

    def _better_assignments(self) -> Floats:
        """The best distinct assignments that earn more than lambda, from the first batch that has any."""
        known = {powers.tobytes() for powers in self.powers}
        for batch, gain in self._candidates():
            distinct = {powers.tobytes(): powers for powers in batch}
            fresh = np.array([powers for key, powers in distinct.items() if key not in known])
            if len(fresh):
                revenues = self.model.rates(fresh) @ self.master.prices
                order = np.argsort(-revenues, kind="stable")[: 2 * _STARTS_AT_ONCE]
                if len(order := order[revenues[order] > self.weights.sum() * (1 + gain)]):
                    return fresh.take(order, axis=0)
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
        kept[ranked[count:]] = False
        if count <= _DOMINATION_LINKS:
            kept[kept] = undominated(rates[kept], idle[kept])
        return self.powers[kept]
