"""Link agents set prices, flow controllers set rates, and a scheduler grants the air."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from meshswarm.agents.messages import Data, Message, Request, handler
from meshswarm.agents.sharing.epochs import Epoch, Follower, Leader
from meshswarm.solvers.capacity.prices import flow_rate, next_price, starting_price, step_size

if TYPE_CHECKING:
    from meshswarm.solvers.capacity.scheduler import Scheduler

SCHEDULER = "scheduler"
Amount = Annotated[float, Meta(ge=0, le=1e100)]

_QUICK_LINKS = 16
"""Up to here a grant takes less time than handing it to a thread."""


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


def first_price(link: LinkBrief) -> float:
    return starting_price(
        solo_rate=link.solo_rate, total_weight=link.total_weight, link_count=link.link_count
    )


def price_after(
    link: LinkBrief, price: float, number: int, demands: Sequence[float], granted: float
) -> float:
    """The price follows the link's backlog: it rises with what arrived and falls with what was sent."""
    return next_price(
        price,
        demand=sum(demands[flow] for flow in link.flows),
        service=granted,
        step=step_size(number, link.step_scale),
        solo_rate=link.solo_rate,
        total_weight=link.total_weight,
        link_count=link.link_count,
        peak_demand=link.peak_demand,
    )


def demand_at(flow: FlowBrief, prices: Sequence[float | None]) -> float:
    """A flow whose route is broken sends nothing."""
    along = [price for link in flow.route if (price := prices[link]) is not None]
    if len(along) < len(flow.route):
        return 0.0
    return flow_rate(weight=flow.weight, route_price=sum(along), cap=flow.cap)


class LinkAgent(Follower[LinkBrief]):
    leader = SCHEDULER

    def setup(self) -> None:
        super().setup()
        self.price = 0.0
        self._due: tuple[Epoch, int] | None = None

    @handler
    def on_open_market(self, sender: str, opening: OpenMarket) -> Price:
        self.price, self._due = first_price(self.brief), (opening.epoch, 1)
        return Price(self.price)

    @handler
    def on_service(self, sender: str, service: Service) -> Price | None:
        link = self.brief
        if (
            min(len(service.granted), len(service.prices)) <= link.number
            or len(service.demands) <= link.flows[-1]
        ):
            return None
        if self._due != (service.epoch, service.round):
            self.price = service.prices[link.number]  # after a crash, go on from the price last named
        self.price = price_after(
            link, self.price, service.round, service.demands, service.granted[link.number]
        )
        self._due = (service.epoch, service.round + 1)
        return Price(self.price)


class FlowController(Follower[FlowBrief]):
    leader = SCHEDULER

    @handler
    def on_price_board(self, sender: str, board: PriceBoard) -> Demand | None:
        if len(board.prices) <= max(self.brief.route):
            return None
        return Demand(demand_at(self.brief, board.prices))


class SchedulerAgent(Leader[SchedulerBrief]):
    @property
    def followers(self) -> Sequence[str]:
        return (*self.brief.links, *self.brief.flows)

    async def lead(self) -> None:
        brief, present = self.brief, set(self.present)
        links = [link for link in brief.links if link in present]
        flows = [flow for flow in brief.flows if flow in present]
        scheduler = await self.compute(_scheduler, brief)
        quick = len(brief.links) <= _QUICK_LINKS and not brief.power_control
        named = await self.ask_all(links, OpenMarket(self.epoch))
        for number in range(1, brief.rounds + 1 if links and flows else 0):
            await self.next_step()
            board = tuple(named[link].price if link in named else None for link in brief.links)
            asked = await self.ask_all(flows, PriceBoard(board))
            demands = tuple(asked[flow].mbps if flow in asked else 0.0 for flow in brief.flows)
            prices = tuple(price or 0.0 for price in board)
            grant = scheduler.best(prices) if quick else await self.compute(scheduler.best, prices)
            named = await self.ask_all(
                links, Service(self.epoch, number, demands, tuple(grant.rates), prices)
            )
            self.note(
                "round", number=number, prices=board, demands=demands, on=grant.links, powers=grant.powers
            )


def _scheduler(brief: SchedulerBrief) -> "Scheduler":
    import numpy as np

    from meshswarm.solvers.capacity.scheduler import Scheduler
    from meshswarm.solvers.links import LinkModel

    arrays = np.array(brief.snr), np.array(brief.interference), np.array(brief.clashes)
    return Scheduler(LinkModel(brief.ends, *arrays, brief.bandwidth), power_control=brief.power_control)
