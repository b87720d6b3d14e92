"""How a network becomes a rate region, class controllers and an allocator, and the central answer."""

from typing import TYPE_CHECKING, Any

from meshswarm.agents.balanced_fair.agents.allocator import Allocator
from meshswarm.agents.balanced_fair.agents.controller import ClassController
from meshswarm.agents.balanced_fair.layout import BalancedFairProblem
from meshswarm.agents.balanced_fair.messages import ALLOCATOR, ClassBrief
from meshswarm.core.protocol import Member, Promises
from meshswarm.core.referee import Referee

if TYPE_CHECKING:
    pass


class BalancedFair(BalancedFairProblem):
    """Transfers start at random in each class, and an allocator grants balanced-fair rates."""

    name = "balanced-fair"
    agents = (ClassController, Allocator)
    objective = "mean throughput"
    unit = "Mbit/s"

    def members(self) -> list[Member]:
        """A fault aimed at a node hits the flows that cross it."""
        classes = enumerate(zip(self.paths.items(), self.traffic, strict=True))
        return [
            Member(ALLOCATOR, Allocator, self.allocator_brief),
            *(
                Member(flow, ClassController, ClassBrief(number, traffic), roles=("flow", *path))
                for number, ((flow, path), traffic) in classes
            ),
        ]

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.balanced_fair.checks.transfers import BalancedFairReferee

        return BalancedFairReferee(self)

    def promises(self) -> Promises:
        return Promises(essential=(ALLOCATOR,), may_lose=len(self.paths))
