"""A flow's controller sets its rate from the prices on its route."""

from collections.abc import Sequence

from meshswarm.agents.capacity.messages import (
    SCHEDULER,
    Demand,
    FlowBrief,
    PriceBoard,
)
from meshswarm.core.epochs.leader import Follower
from meshswarm.core.messages import handler
from meshswarm.solvers.capacity.rules.prices import flow_rate


def demand_at(flow: FlowBrief, prices: Sequence[float | None]) -> float:
    """A flow whose route is broken sends nothing."""
    along = [price for link in flow.route if (price := prices[link]) is not None]
    if len(along) < len(flow.route):
        return 0.0
    return flow_rate(weight=flow.weight, route_price=sum(along), cap=flow.cap)


class FlowController(Follower[FlowBrief]):
    leader = SCHEDULER

    @handler
    def on_price_board(self, sender: str, board: PriceBoard) -> Demand | None:
        if len(board.prices) <= max(self.brief.route):
            return None
        return Demand(demand_at(self.brief, board.prices))
