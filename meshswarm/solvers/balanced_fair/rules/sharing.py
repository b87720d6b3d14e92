"""The rate that each class is granted. It depends on nothing but how many transfers each has now."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from meshswarm.solvers.balanced_fair.balance import BalanceFunction
from meshswarm.solvers.balanced_fair.region import RateRegion
from meshswarm.solvers.links import Routes

_TOUCHING = 1e-9


def rate_rule(
    modes: Sequence[Sequence[float]], routes: Routes, sharing: str
) -> Callable[[Sequence[int]], list[float]]:
    region = RateRegion(modes, routes)
    return partial(max_min_rates, region) if sharing == "max-min" else BalanceFunction(region).rates


def max_min_rates(region: RateRegion, state: Sequence[int]) -> list[float]:
    """Each class's total rate when the single transfers' rates are max-min fair.

    All rise together until a facet stops some, and the rest go on. Unlike balanced fairness, the
    throughputs that result depend on the law of the transfers' sizes.
    """
    rising = region.class_values(state, "state")
    rates = np.zeros(region.class_count)
    while rising.any():
        length, facet = region.headroom(rates, rising)
        rates += length * rising
        rising = np.where(facet * rising > _TOUCHING * (facet @ rising), 0, rising)
    return [float(rate) for rate in rates]
