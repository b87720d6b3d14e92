"""What links, flow controllers and the scheduler know and say."""

from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from meshswarm.core.epochs.leader import Epoch
from meshswarm.core.messages import Data, Message, Request

if TYPE_CHECKING:
    pass


SCHEDULER = "scheduler"
Amount = Annotated[float, Meta(ge=0, le=1e100)]


class Price(Message, frozen=True):
    """What the sender's link charges for each Mbit/s."""

    price: Amount


class OpenMarket(Request[Price], frozen=True):
    """An epoch begins: name your first price."""

    epoch: Epoch


class Demand(Message, frozen=True):
    """The rate at which the sender's flow sends in this round, in Mbit/s."""

    mbps: Amount


class PriceBoard(Request[Demand], frozen=True):
    """Every link's price, or none for a link that is gone. Name your rate."""

    prices: tuple[Amount | None, ...]


class Service(Request[Price], frozen=True):
    """What each flow sent and each link was granted in a round, at these prices. Name your next price."""

    epoch: Epoch
    round: Annotated[int, Meta(ge=1)]
    demands: tuple[Amount, ...]
    granted: tuple[Amount, ...]
    prices: tuple[Amount, ...]


class LinkBrief(Data, frozen=True):
    number: int
    flows: tuple[int, ...]
    """The flows that cross this link."""
    solo_rate: float
    peak_demand: float
    """The most that those flows can send."""
    total_weight: float
    link_count: int
    step_scale: float
    """With the two above, it fixes the unit of price, which is the same throughout the mesh."""


class FlowBrief(Data, frozen=True):
    route: tuple[int, ...]
    weight: float
    cap: float
    """The rate of the route's slowest link when it is on alone."""


class SchedulerBrief(Data, frozen=True):
    """The scheduler knows the radios, but no route or weight."""

    links: tuple[str, ...]
    flows: tuple[str, ...]
    ends: tuple[tuple[int, int], ...]
    snr: list[float]
    interference: list[list[float]]
    clashes: list[list[bool]]
    bandwidth: float
    power_control: bool
    rounds: int
