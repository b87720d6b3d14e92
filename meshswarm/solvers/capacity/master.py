"""The master problem: the best flows and schedule over a given list of assignments.

Throughout, `rates` has a row of link rates for each assignment (R), `crossings[link, flow]` is the
routes' incidence matrix, and the prices are the multipliers mu of the links' capacity constraints.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import linprog

from meshswarm.solvers.links import Flags, Floats

FULL_ACCURACY = 1e-13

_NEWTON_STEPS = 100
_CENTRING = 0.1
_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Master(NamedTuple):
    flows: Floats
    prices: Floats
    """Scaled so that the best listed assignment earns the sum of the weights (lambda)."""
    shares: Floats


def solve_master(
    rates: Floats, crossings: Floats, weights: Floats, accuracy: float = FULL_ACCURACY
) -> Master:
    """Maximise the sum of weight * ln(flow), to a duality gap of `accuracy` for each unit of weight.

    This is a primal-dual Newton method on the dual: maximise the sum of weight * ln(route price) while no
    assignment earns more than 1. Its system has one row for each link however many assignments there are.
    Where prices are not unique it returns central ones, which keeps column generation from oscillating.
    Every link must have a positive rate in some assignment.
    """
    unit = rates.max(axis=0)
    supply, usage, budget = rates / unit, crossings / unit[:, None], weights / weights.sum()
    prices = np.full(len(unit), 0.5 / supply.sum(axis=1).max())
    shortfall = 1 - supply @ prices
    pairs = len(shortfall) + len(prices)
    flows, shares, spare = budget / (prices @ usage), 1 / (pairs * shortfall), 1 / (pairs * prices)
    for _ in range(_NEWTON_STEPS):
        route_prices = prices @ usage
        gap = shares @ shortfall + spare @ prices
        mismatch = np.abs(flows * route_prices / budget - 1).max()
        if gap < accuracy and mismatch < max(accuracy, 1e-9):
            break
        target = _CENTRING * max(gap, accuracy) / pairs
        system = (usage * (flows / route_prices)) @ usage.T + (supply.T * (shares / shortfall)) @ supply
        system[np.diag_indices_from(system)] += spare / prices
        pull = usage @ (budget / route_prices) - (target / shortfall) @ supply + target / prices
        move = _solve_definite(system, pull)
        earned = supply @ move
        point = prices, shortfall, flows, shares, spare
        direction = (
            move,
            -earned,
            (budget - flows * (move @ usage)) / route_prices - flows,
            (target + shares * earned) / shortfall - shares,
            (target - spare * move) / prices - spare,
        )
        steepest = max(float((-change / value).max()) for value, change in zip(point, direction, strict=True))
        length = 0.99 / max(steepest, 0.99)
        prices, shortfall, flows, shares, spare = (
            value + length * change for value, change in zip(point, direction, strict=True)
        )
    prices = prices / (supply @ prices).max()
    return Master(budget / (prices @ usage), prices * weights.sum() / unit, shares / shares.sum())


def _solve_definite(system: Floats, right: Floats) -> Floats:
    # Near the optimum, rounding can cost the matrix its definiteness; a slightly larger diagonal restores it.
    for ridge in (0, 1e-15, 1e-13, 1e-10):
        try:
            factor = cho_factor(system + np.diag(ridge * system.diagonal()), check_finite=False)
        except LinAlgError:
            continue
        return np.asarray(cho_solve(factor, right, check_finite=False))
    return np.linalg.lstsq(system, right)[0].astype(float)


def utility_bound(prices: Floats, best_revenue: float, crossings: Floats, weights: Floats) -> float:
    """A utility that no schedule exceeds, for any prices at which no assignment earns over `best_revenue`."""
    total = weights.sum()
    return float(weights @ np.log(weights / (prices @ crossings)) + total * np.log(best_revenue / total))


def shortest_schedule(rates: Floats, loads: Floats) -> Floats | None:
    """The times, least in sum, for which assignments must be on to carry positive link `loads`.

    At most one time for each link is above zero. Returns `None` if the linear program finds no answer.
    """
    cover = -(rates / loads).T
    result = linprog(np.ones(len(rates)), cover, -np.ones(len(loads)), method="highs-ds", options=_TIGHT)
    return np.maximum(np.asarray(result.x, dtype=float), 0) if result.success else None


def undominated(rates: Floats, suspects: Flags) -> Flags:
    """Which assignments remain after removing each suspect that a mix of the rest matches on every link.

    Removing those leaves the rate region as it was. Asking for the interior of the others' hull instead
    would remove nothing, since an assignment with a silent link is on its boundary.
    """
    kept = np.ones(len(rates), dtype=bool)
    for suspect in np.flatnonzero(suspects):
        kept[suspect] = False
        active = rates[suspect] > 0
        others, own = rates[kept][:, active], rates[suspect, active]
        times = shortest_schedule(others, own) if np.all(others.max(axis=0, initial=0) >= own) else None
        kept[suspect] = times is None or times.sum() > 1 + 1e-12
    return kept
