"""When a class's transfers start, and how large they are."""

import random
from collections.abc import Iterator
from typing import Literal

from meshswarm.agents.messages import Data

SizeLaw = Literal["exponential", "fixed", "heavy-tailed"]

# Pareto sizes, cut off so that a finite run can estimate its own error.
_SHAPE = 1.5
_SPAN = 1000.0
_KEPT = 1 - _SPAN**-_SHAPE
_PARETO_MEAN = _SHAPE / (_SHAPE - 1) * (1 - _SPAN ** (1 - _SHAPE)) / _KEPT


class Traffic(Data, frozen=True):
    load: float
    """Mbit/s."""
    mean_size: float
    """Mbit."""
    sizes: SizeLaw
    replications: int


def unit_size(law: SizeLaw, draw: random.Random) -> float:
    """A size with mean 1."""
    if law == "fixed":
        return 1.0
    if law == "exponential":
        return draw.expovariate(1)
    return float((1 - _KEPT * draw.random()) ** (-1 / _SHAPE) / _PARETO_MEAN)


def arrivals(traffic: Traffic, draw: random.Random) -> Iterator[tuple[float, float]]:
    """The emulated second and the size of each transfer in a Poisson stream. A class without load has none."""
    time = 0.0
    while traffic.load:
        time += draw.expovariate(traffic.load / traffic.mean_size)
        yield time, traffic.mean_size * unit_size(traffic.sizes, draw)
