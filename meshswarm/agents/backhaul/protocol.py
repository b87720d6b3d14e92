"""How a network becomes a base station and its subscriber stations, and the central answer."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from meshswarm.agents.agent import keyed_random
from meshswarm.agents.backhaul.base_station import BaseStation
from meshswarm.agents.backhaul.layout import Layout, layout_of, with_geometry
from meshswarm.agents.backhaul.messages import BaseBrief, Demand, StationBrief
from meshswarm.agents.backhaul.service import DIRECTIONS, Demands, Service, assess, shortage_warning
from meshswarm.agents.backhaul.settings import BackhaulSettings
from meshswarm.agents.backhaul.station import SubscriberStation
from meshswarm.agents.protocol import Member, Promises, Protocol, Solution
from meshswarm.agents.referee import Referee
from meshswarm.errors import InputError
from meshswarm.solvers import backhaul as bh

_PAPER_DEMANDS = {"random_uplink": (5, 10), "random_downlink": (10, 20)}
_PERIODS = 3


class BackhaulProtocol(Protocol[BackhaulSettings]):
    """Stations request slots up a routing tree, the base station grants them, and each derives its schedule."""

    name = "backhaul"
    agents = (BaseStation, SubscriberStation)
    objective = "least satisfaction ratio"

    def resolve(self, settings: BackhaulSettings) -> BackhaulSettings:
        settings, longest = with_geometry(self.network, settings), 1
        for node in settings.dofs if isinstance(settings.dofs, dict) else ():
            self.network.require(node, ("protocol", "dofs", node))
        for direction in DIRECTIONS:
            for node, series in (getattr(settings, direction) or {}).items():
                self.network.require(node, key := ("protocol", direction, node))
                if node == settings.base and any(series):
                    hint = "Give traffic in either direction as the demand of a subscriber station."
                    raise InputError(f"{node!r} is the base station, and has no demand", hint=hint, key=key)
                longest = max(longest, len(series))
        given = (settings.uplink, settings.downlink, settings.random_uplink, settings.random_downlink)
        demands = _PAPER_DEMANDS if all(demand is None for demand in given) else {}
        periods = settings.periods or (longest if longest > 1 else _PERIODS)
        return settings.model_copy(update={**demands, "periods": periods})

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.network, self.settings)

    @property
    def periods(self) -> int:
        return self.settings.periods or _PERIODS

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

    def demands(self, period: int) -> Demands:
        """What each node wants in a period, drawn as the stations draw it."""
        seed, base = self.world.seed, self.settings.base
        return {
            way: [
                0
                if name == base
                else self._demand(name, way).slots(period, keyed_random(seed, name, way, period))
                for name in self.network.ids
            ]
            for way in DIRECTIONS
        }

    def assess(
        self, parents: Mapping[int, int], frame: bh.Frame, period: int, absent: frozenset[str]
    ) -> Service:
        return assess(
            self.network.ids,
            self.layout.base,
            parents,
            frame,
            self.demands(period),
            absent={self.network.index[name] for name in absent},
            whole=self.settings.scheduler == "max-min",
        )

    def solve(self, absent: frozenset[str] = frozenset()) -> Solution:
        """The last period's schedule. The value is the best on that tree and split of the frame, or a bound."""
        if not (nodes := self.layout.reachable({self.network.index[name] for name in absent})):
            service = self.assess({}, bh.Frame((), ()), self.periods, absent)
            return Solution(service.least_ratio, "exact", service.allocation(), service.metrics())
        backhaul = self._backhaul(nodes)
        grant, uplink, downlink = self._grant(backhaul, nodes, self.periods)
        frame = bh.build_frame(backhaul, grant)
        parents = {
            nodes[node]: nodes[above] for node, above in enumerate(backhaul.parent) if above != bh.NO_PARENT
        }
        renumbered = bh.Frame(_renumbered(frame.uplink, nodes), _renumbered(frame.downlink, nodes))
        service = self.assess(parents, renumbered, self.periods, absent)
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

    def dof_shortage(self, nodes: Sequence[int], period: int) -> bh.DofShortage | None:
        """Whether `max-min` lacks DOFs in a period, with just these nodes."""
        backhaul = self._backhaul(nodes)
        return bh.dof_shortage(backhaul, self._grant(backhaul, nodes, period)[0])

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.backhaul.referee import BackhaulReferee

        return BackhaulReferee(self)

    def promises(self) -> Promises:
        ids = self.network.ids
        return Promises(essential=(ids[self.layout.base],), may_lose=len(ids) - 1)

    def _demand(self, station: str, direction: bh.Direction) -> Demand:
        series = (getattr(self.settings, direction) or {}).get(station, ())
        return Demand(tuple(series), getattr(self.settings, f"random_{direction}") or (0, 0))

    def _backhaul(self, nodes: Sequence[int]) -> bh.Backhaul:
        """The tree over some of the nodes, which are renumbered from 0."""
        layout, ids = self.layout, self.network.ids
        place = {node: position for position, node in enumerate(nodes)}
        links = [
            {
                place[peer]: self.network.distance(ids[node], ids[peer])
                for peer in layout.neighbours[node]
                if peer in place
            }
            for node in nodes
        ]
        interferers = tuple(
            tuple(place[far] for far in layout.interferers[node] if far in place) for node in nodes
        )
        dofs = tuple(layout.dofs[node] for node in nodes)
        parent = bh.build_tree(self.settings.tree, links, interferers, dofs, place[layout.base])
        return bh.Backhaul(parent, interferers, dofs)

    def _grant(
        self, backhaul: bh.Backhaul, nodes: Sequence[int], period: int
    ) -> tuple[bh.Grant, list[int], list[int]]:
        settings, demands = self.settings, self.demands(period)
        up, down = ([demands[direction][node] for node in nodes] for direction in DIRECTIONS)
        split = settings.uplink_slots
        return (
            bh.make_grant(backhaul.parent, settings.scheduler, up, down, settings.slots, uplink_slots=split),
            up,
            down,
        )


def _renumbered(subframe: Sequence[bh.Slot], nodes: Sequence[int]) -> tuple[bh.Slot, ...]:
    return tuple(
        bh.Slot(*(tuple((nodes[a], nodes[b]) for a, b in pairs) for pairs in (slot.links, slot.dofs)))
        for slot in subframe
    )
