"""What links, flow controllers and the scheduler know and say."""

from typing import Annotated, NamedTuple

from msgspec import Meta

from meshswarm.core.epochs.messages import Amount, Epoch, Seat
from meshswarm.core.messages import Data, Message, Request

SCHEDULER = "scheduler"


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


class LinkTurn(NamedTuple):
    """The values of a link's turn in capacity-local."""

    price: float
    power: float
    """The share of full power that it claims in this round. A later link may still push it aside."""
    sent: float
    """The share at which it did send in the round before."""
    served: float
    """The share of what its flows asked for that it has carried, in the latter half of the rounds."""


class FlowTurn(NamedTuple):
    """The values of a flow controller's turn in capacity-local, in Mbit/s."""

    demand: float
    rate: float
    """What the flow gets. It is final at the turn after the last round."""


class LocalLinkBrief(Seat, frozen=True):
    """Its peers are the links that are its neighbours, and then the flows that cross it."""

    flows: tuple[str, ...]
    snr: float
    interference: dict[str, float | None]
    """What its receiver hears of each neighbour, in units of the noise; none where the two clash."""
    bandwidth: float
    weight: float
    peak_demand: float
    """The sum of its flows' weights, which sets its unit of price, and the most that they can send."""
    step_scale: float
    power_control: bool


class LocalFlowBrief(Seat, frozen=True):
    """Its peers are the links of its route."""

    weight: float
    cap: float
