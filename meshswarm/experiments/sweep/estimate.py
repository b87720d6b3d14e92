"""Means with 95% confidence intervals."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

_UPPER_TAIL = 0.975


@dataclass(frozen=True)
class Estimate:
    """One sample has no interval and no deviation."""

    count: int
    mean: float
    low: float | None = None
    high: float | None = None
    deviation: float | None = None


def estimate(samples: Sequence[float], *, truths: bool = False) -> Estimate | None:
    """Student's t interval for a mean, or Wilson's score interval for a share of `truths`.

    A sample may be the mean of several truths. It then varies less than one would, so the interval errs wide.
    """
    if not samples:
        return None
    count, mean = len(samples), float(statistics.mean(map(float, samples)))
    if count == 1:
        return Estimate(1, mean)
    deviation = statistics.stdev(map(float, samples))
    if truths:
        return Estimate(count, mean, *_wilson(mean, count), deviation)
    from scipy.special import stdtrit

    reach = float(stdtrit(count - 1, _UPPER_TAIL)) * deviation / math.sqrt(count)
    return Estimate(count, mean, mean - reach, mean + reach, deviation)


def _wilson(share: float, count: int) -> tuple[float, float]:
    weight = statistics.NormalDist().inv_cdf(_UPPER_TAIL) ** 2 / count
    centre = (share + weight / 2) / (1 + weight)
    reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return (centre - reach if share > 0 else 0.0), (centre + reach if share < 1 else 1.0)
