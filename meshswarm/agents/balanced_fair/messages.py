"""What class controllers and the allocator know and say, and the transfers that a class's traffic brings."""

import random
from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta

from meshswarm.agents.balanced_fair.settings import Sharing, SizeLaw
from meshswarm.core.epochs.leader import Epoch
from meshswarm.core.messages import Data, Message, Request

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


ALLOCATOR = "allocator"
Amount = Annotated[float, Meta(ge=0, le=1e100)]
Count = Annotated[int, Meta(ge=0)]
State = tuple[int, ...]


class Grant(Data, frozen=True, array_like=True):
    """In one replication, each class has this rate for so many emulated seconds."""

    replication: Count
    seconds: Amount
    rates: tuple[Amount, ...]


class Outlook(Data, frozen=True, array_like=True):
    """In one replication: a class's transfers, when its next starts, and at what progress its next ends."""

    replication: Count
    transfers: Count
    next_start: Amount | None
    next_end: Amount | None


class Outlooks(Message, frozen=True):
    """The replications in which the sender started or finished a transfer; none if it has lost its state."""

    changed: list[Outlook] | None


class Grants(Request[Outlooks], frozen=True):
    """Rates up to the next event of each replication. Step 0 has none, and begins an epoch."""

    epoch: Epoch
    step: int
    grants: list[Grant]


class ClassBrief(Data, frozen=True):
    number: int
    traffic: Traffic


class AllocatorBrief(Data, frozen=True):
    """The allocator knows the rate region, but no load or law of sizes."""

    flows: tuple[str, ...]
    modes: list[list[float]]
    routes: list[tuple[int, ...]]
    sharing: Sharing
    replications: int
    transfers_each: int
