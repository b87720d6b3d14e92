"""What flows get from a schedule, and what that is worth. It needs only the standard library."""

import math
from collections.abc import Sequence


def carried_rates(
    rates: Sequence[float], routes: Sequence[Sequence[int]], service: Sequence[float]
) -> list[float]:
    """What each flow really gets when it asks for `rates` and each link is granted `service`.

    An overloaded link cuts its flows in proportion, and a flow takes the deepest cut on its route.
    """
    demand = [0.0] * len(service)
    for rate, route in zip(rates, routes, strict=True):
        for link in route:
            demand[link] += rate
    kept = [given / asked if asked > given else 1.0 for asked, given in zip(demand, service, strict=True)]
    return [rate * min(kept[link] for link in route) for rate, route in zip(rates, routes, strict=True)]


def log_utility(rates: Sequence[float], weights: Sequence[float]) -> float:
    """The sum of weight * ln(rate), which is minus infinity if a flow gets nothing."""
    if min(rates) <= 0:
        return -math.inf
    return math.fsum(weight * math.log(rate) for rate, weight in zip(rates, weights, strict=True))


def rate_gap(utility: float, best: float, total_weight: float) -> float:
    """The share of `best`'s weighted geometric-mean rate that `utility` misses. It has no unit."""
    return -math.expm1((utility - best) / total_weight)
