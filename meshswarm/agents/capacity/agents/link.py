"""A link's agent sets its price."""

from collections.abc import Sequence

from meshswarm.agents.capacity.messages import (
    SCHEDULER,
    LinkBrief,
    OpenMarket,
    Price,
    Service,
)
from meshswarm.core.epochs.leader import Follower
from meshswarm.core.epochs.messages import Epoch
from meshswarm.core.messages import handler
from meshswarm.solvers.capacity.rules.prices import next_price, starting_price, step_size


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
