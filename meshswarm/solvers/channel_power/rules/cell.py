"""The arithmetic of one cell: its rate, and the rules by which its access point chooses."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import TypeVar

RATES = (0.0, 1.0, 2.0, 5.5, 11.0)
"""Mbit/s. The paper's Table I gives the least SINR of each but the first."""
THRESHOLDS = tuple(10 ** (decibels / 10) for decibels in (-2.92, 1.59, 5.98, 6.99))
TOLERANCE = 1e-9

T = TypeVar("T")


def rate(sinr: float) -> float:
    return RATES[bisect_right(THRESHOLDS, sinr)]


def keep_probability(before: float, after: float, temperature: float) -> float:
    """Eq. (7), written so that it cannot overflow."""
    return (1 + math.tanh((after - before) / (2 * temperature))) / 2


def strictly_best(utilities: Mapping[T, float], current: T) -> T:
    """The first of the best choices, if it beats the current one."""
    top = max(utilities.values())
    slack = TOLERANCE * max(abs(top), abs(utilities.get(current, top)))
    if utilities.get(current, -math.inf) >= top - slack:
        return current
    return next(choice for choice, utility in utilities.items() if utility >= top - slack)


def quietest_channel(noise: Mapping[int, float], current: int) -> int:
    """The best response of eq. (17). `noise` is noise plus interference, by channel."""
    return strictly_best({channel: -level for channel, level in noise.items()}, current)


def best_priced_strategy(
    noise: Mapping[int, float],
    own_gain: float,
    powers: Sequence[float],
    price: float,
    current: tuple[int, float],
) -> tuple[int, float]:
    """The best response of eq. (28) among the channels in `noise`; with price 0, that of eq. (15)."""
    utilities = {
        (channel, power): rate(power * own_gain / level) - price * power
        for channel, level in noise.items()
        for power in powers
    }
    return strictly_best(utilities, current)


def power_price(without: Iterable[float], beside: Iterable[float], max_power: float) -> float:
    """Eq. (29): what the other cells gain when an access point is silent, for each of its milliwatts."""
    return (sum(without) - sum(beside)) / max_power


def heat_bath(totals: Mapping[T, float], temperature: float, draw: float) -> T:
    """The choice that a uniform `draw` picks when each has weight exp(total / temperature)."""
    top = max(totals.values())
    weights = {choice: math.exp((total - top) / temperature) for choice, total in totals.items()}
    remaining = draw * sum(weights.values())
    for choice, weight in weights.items():
        if (remaining := remaining - weight) < 0:
            return choice
    return max(totals, key=totals.__getitem__)


def cooled(start: float, end: float, share: float) -> float:
    """The temperature a share of the way through a geometric cooling."""
    return float(start * (end / start) ** share)


def worth_heeding(gains: Mapping[str, float], allowance: float) -> list[str]:
    """The interferers that are left when the faintest, whose gains add up to at most `allowance`, are ignored."""
    faintest_first = sorted(gains, key=lambda name: (gains[name], name))
    ignored = bisect_right(list(accumulate(gains[name] for name in faintest_first)), allowance)
    # Ignoring a minority would save few messages, and the added noise costs throughput.
    return sorted(faintest_first[ignored if 2 * ignored >= len(gains) else 0 :])
