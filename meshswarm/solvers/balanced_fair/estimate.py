"""The error of a throughput that was measured in independent replications."""

import math
from collections.abc import Sequence

from scipy.special import stdtrit


def ratio_interval(
    numerators: Sequence[float], denominators: Sequence[float], confidence: float
) -> tuple[float, float]:
    """An interval for a ratio of means, from two or more independent pairs that are not negative.

    It is the delta method with Student's t, so its coverage is right only as the pairs become normal.
    """
    count, total = len(numerators), math.fsum(denominators)
    ratio = math.fsum(numerators) / total
    squares = math.fsum(
        (top - ratio * bottom) ** 2 for top, bottom in zip(numerators, denominators, strict=True)
    )
    half = float(stdtrit(count - 1, (1 + confidence) / 2)) * math.sqrt(squares * count / (count - 1)) / total
    return max(0.0, ratio - half), ratio + half
