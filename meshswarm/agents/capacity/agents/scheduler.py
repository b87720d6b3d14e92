"""The scheduler gathers prices and demands, and grants the air."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from meshswarm.agents.capacity.messages import (
    OpenMarket,
    PriceBoard,
    SchedulerBrief,
    Service,
)
from meshswarm.core.epochs.leader import Leader

if TYPE_CHECKING:
    from meshswarm.solvers.capacity.rules.scheduler import Scheduler


_QUICK_LINKS = 16
"""Up to here a grant takes less time than handing it to a thread."""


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
    from meshswarm.solvers.capacity.rules.scheduler import Scheduler

    radios = brief.ends, brief.snr, brief.interference, brief.clashes
    return Scheduler.of_radios(*radios, brief.bandwidth, brief.power_control)
