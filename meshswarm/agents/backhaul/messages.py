"""What backhaul nodes know, emit and say. A node's `number` is its place in the network, from 0."""

from collections.abc import Iterable
from typing import ClassVar

from meshswarm.core.messages import Ack, Data, Message, Request
from meshswarm.solvers.backhaul.model import Scheduler, TreeKind

Epoch = tuple[int, int]
"""Names one survey and its tree: the life of the base station, and a count within that life."""

NO_EPOCH: Epoch = (0, 0)
FIRST_EPOCH: Epoch = (0, 1)


class Demand(Data, frozen=True):
    """One station's traffic in one direction: a series by period, or else the bounds of a uniform draw."""

    series: tuple[int, ...] = ()
    between: tuple[int, int] = (0, 0)


class NodeBrief(Data, frozen=True):
    """`audible` radios disturb this one when they are on; those in `ranging` it can decode, at that distance."""

    number: int
    dofs: int
    audible: tuple[str, ...]
    ranging: dict[str, float]
    share_frames: bool


class StationBrief(NodeBrief, frozen=True):
    uplink: Demand
    downlink: Demand


class BaseBrief(NodeBrief, frozen=True):
    tree: TreeKind
    scheduler: Scheduler
    slots: int
    uplink_slots: int | None
    periods: int


class Beacon(Data, frozen=True):
    """A node's frame preamble: the epoch it keeps time with, and whether it has `lost` that epoch's tree."""

    number: int
    epoch: Epoch
    lost: bool = False


class Neighbourhood(Data, frozen=True):
    """What one node found. `links` are (number, distance) of the neighbours that answered; `silent` did not."""

    id: str
    number: int
    dofs: int
    links: tuple[tuple[int, float], ...]
    interferers: str
    silent: tuple[int, ...]


class Report(Message, frozen=True):
    """The neighbourhoods of the sender and of all that it drew into the survey. Empty if it reports to another."""

    neighbourhoods: tuple[Neighbourhood, ...] = ()


class Survey(Request[Report], frozen=True):
    """Floods from the base station and opens an epoch. A node reports to the first neighbour that asks."""

    epoch: Epoch


class Status(Message, frozen=True):
    """Whether the sender's whole subtree has done what was asked, and still senses what it reported."""

    intact: bool


class Configuration(Request[Status], frozen=True):
    """MSH-CSCF: the tree, sent down it. `parent` and the hexadecimal bit masks refer to places in `members`."""

    epoch: Epoch
    members: tuple[int, ...]
    parent: tuple[int, ...]
    interferers: tuple[str, ...]
    dofs: tuple[int, ...]


class BandwidthRequest(Message, frozen=True):
    """MSH-CSCH request: (number, uplink slots, downlink slots) for each station of the sender's subtree."""

    intact: bool
    demands: tuple[tuple[int, int, int], ...] = ()


class Poll(Request[BandwidthRequest], frozen=True):
    """Ends the last period's grant, and calls for the requests of this one."""

    epoch: Epoch
    period: int


class Grant(Request[Status], frozen=True):
    """MSH-CSCH grant: the slots for each member's own traffic, from which every node derives the same frame."""

    epoch: Epoch
    period: int
    scheduler: Scheduler
    uplink: tuple[int, ...]
    downlink: tuple[int, ...]
    uplink_slots: int
    downlink_slots: int


class Alive(Message, frozen=True):
    """Whether the sender still holds the tree, and knows of no change at or below itself."""

    routine: ClassVar[bool] = True
    intact: bool


class KeepAlive(Request[Alive], frozen=True):
    """From a parent that has had nothing else to ask its children: tests the links to them."""

    routine: ClassVar[bool] = True
    epoch: Epoch


class Alarm(Request[Ack], frozen=True):
    """Passed up the tree: something has changed since this epoch's survey."""

    epoch: Epoch


class Hello(Request[Ack], frozen=True):
    """Tries a link that is out of use: to a neighbour that missed the survey, or from a station with no tree."""

    routine: ClassVar[bool] = True


def to_mask(numbers: Iterable[int]) -> str:
    """A set of small numbers in hexadecimal. As lists, the interferers would be most of a run's traffic."""
    return f"{sum(1 << number for number in set(numbers)):x}"


def from_mask(mask: str) -> tuple[int, ...]:
    return tuple(number for number, bit in enumerate(reversed(f"{int(mask, 16):b}")) if bit == "1")
