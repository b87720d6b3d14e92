"""The distributed form: a subgradient method on the dual, in which each party updates its own number.

In a round, flows set rates from their route's price, a scheduler grants the assignment that earns most,
and links move their prices by demand less service. Single rounds never settle. Averages over the latter
half of the rounds converge. This module needs only the standard library.
"""

import math
from collections.abc import Sequence

STEP_SCALE = 10.0

_PEAKS = 3


def starting_price(*, solo_rate: float, total_weight: float, link_count: int) -> float:
    """The price at which a link, on alone, earns an equal part of what all flows pay."""
    return total_weight / (link_count * solo_rate)


def step_size(round_number: int, scale: float = STEP_SCALE) -> float:
    """The step of a round, counted from 1. A constant step leaves a bias, and 1/t shrinks too soon."""
    return scale / math.sqrt(round_number)


def next_price(
    price: float,
    *,
    demand: float,
    service: float,
    step: float,
    solo_rate: float,
    total_weight: float,
    link_count: int,
    peak_demand: float = math.inf,
) -> float:
    """A link's price after its backlog has grown by `demand - service`.

    Scaling by the link's solo rate makes one step size suit every link, in any unit. A fast link that
    only feeds slow ones would then wait almost for ever for a grant, so the scale is at most a few times
    `peak_demand`, the most that its flows can send.
    """
    unit = starting_price(solo_rate=solo_rate, total_weight=total_weight, link_count=link_count)
    return max(0.0, price + step * unit * (demand - service) / min(solo_rate, _PEAKS * peak_demand))


def flow_rate(*, weight: float, route_price: float, cap: float) -> float:
    """The rate up to `cap`, the route's lowest solo rate, that maximises weight * ln(rate) - its cost."""
    return cap if route_price * cap <= weight else weight / route_price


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
