"""The transfers that a class brings. This module needs only the standard library."""

import random
from collections.abc import Iterator

# Pareto sizes, cut off so that a finite run can estimate its own error.
_SHAPE = 1.5
_SPAN = 1000.0
_KEPT = 1 - _SPAN**-_SHAPE
_PARETO_MEAN = _SHAPE / (_SHAPE - 1) * (1 - _SPAN ** (1 - _SHAPE)) / _KEPT


def unit_size(law: str, draw: random.Random) -> float:
    """A size with mean 1."""
    if law == "fixed":
        return 1.0
    if law == "exponential":
        return draw.expovariate(1)
    return float((1 - _KEPT * draw.random()) ** (-1 / _SHAPE) / _PARETO_MEAN)


def arrivals(load: float, mean_size: float, law: str, draw: random.Random) -> Iterator[tuple[float, float]]:
    """The emulated second and the size of each transfer in a Poisson stream. A class without load has none."""
    time = 0.0
    while load:
        time += draw.expovariate(load / mean_size)
        yield time, mean_size * unit_size(law, draw)
