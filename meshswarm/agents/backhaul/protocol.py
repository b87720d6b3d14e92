"""How a network becomes a base station and its subscriber stations, and the central answer."""

from collections.abc import Sequence
from typing import Any

from meshswarm.agents.backhaul.agents.base_station import BaseStation
from meshswarm.agents.backhaul.agents.station import SubscriberStation
from meshswarm.agents.backhaul.checks.service import service_of, shortage_warning
from meshswarm.agents.backhaul.layout import BackhaulProblem
from meshswarm.agents.backhaul.messages import BaseBrief, StationBrief
from meshswarm.core.protocol import Member, Promises, Solution
from meshswarm.core.referee import Referee
from meshswarm.solvers import backhaul as bh


class BackhaulProtocol(BackhaulProblem):
    """Stations request slots up a routing tree, the base station grants them, and each derives its schedule."""

    name = "backhaul"
    agents = (BaseStation, SubscriberStation)
    objective = "least satisfaction ratio"

    def members(self) -> list[Member]:
        ids, layout, members = self.network.ids, self.layout, []
        for node, name in enumerate(ids):
            audible = tuple(ids[other] for other in layout.interferers[node])
            ranging = {ids[peer]: self.network.distance(name, ids[peer]) for peer in layout.neighbours[node]}
            sensed = (node, layout.dofs[node], audible, ranging)
            if node == layout.base:
                rules = self.settings.model_dump(
                    include={"tree", "scheduler", "slots", "uplink_slots", "periods"}
                )
                members.append(
                    Member(name, BaseStation, BaseBrief(*sensed, **rules), audible, roles=("base",))
                )
            else:
                brief = StationBrief(*sensed, self._demand(name, "uplink"), self._demand(name, "downlink"))
                members.append(Member(name, SubscriberStation, brief, audible))
        return members

    def solve(self, absent: frozenset[str] = frozenset()) -> Solution:
        """The last period's schedule. The value is the best on that tree and split of the frame, or a bound."""
        if not (nodes := self.layout.reachable({self.network.index[name] for name in absent})):
            service = service_of(self, {}, bh.Frame((), ()), self.periods, absent)
            return Solution(service.least_ratio, "exact", service.allocation(), service.metrics())
        backhaul = self._backhaul(nodes)
        grant, uplink, downlink = self._grant(backhaul, nodes, self.periods)
        frame = bh.build_frame(backhaul, grant)
        parents = {
            nodes[node]: nodes[above] for node, above in enumerate(backhaul.parent) if above != bh.NO_PARENT
        }
        renumbered = bh.Frame(_renumbered(frame.uplink, nodes), _renumbered(frame.downlink, nodes))
        service = service_of(self, parents, renumbered, self.periods, absent)
        starved = any(not service.satisfaction(node) for node in service.stations if node not in parents)
        shortage = bh.dof_shortage(backhaul, grant)
        return Solution(
            0.0 if starved else float(bh.best_ratio(backhaul, grant, uplink, downlink)),
            "exact" if grant.scheduler == "max-min" else "bound",
            service.allocation(),
            service.metrics(),
            {"schedule": service.schedule()},
            warnings=[shortage_warning(shortage)] if shortage else [],
        )

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.backhaul.checks.schedule import BackhaulReferee

        return BackhaulReferee(self)

    def promises(self) -> Promises:
        ids = self.network.ids
        return Promises(essential=(ids[self.layout.base],), may_lose=len(ids) - 1)


def _renumbered(subframe: Sequence[bh.Slot], nodes: Sequence[int]) -> tuple[bh.Slot, ...]:
    return tuple(
        bh.Slot(*(tuple((nodes[a], nodes[b]) for a, b in pairs) for pairs in (slot.links, slot.dofs)))
        for slot in subframe
    )
