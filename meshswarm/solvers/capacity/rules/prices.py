"""The distributed form: a subgradient method on the dual, in which each party updates its own number.

In a round, flows set rates from their route's price, a scheduler grants the assignment that earns most,
and links move their prices by demand less service. Single rounds never settle. Averages over the latter
half of the rounds converge. This module needs only the standard library.
"""

import math

_PEAKS = 3


def starting_price(*, solo_rate: float, total_weight: float, link_count: int) -> float:
    """The price at which a link, on alone, earns an equal part of what all flows pay."""
    return total_weight / (link_count * solo_rate)


def step_size(round_number: int, scale: float = 10.0) -> float:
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
