"""The three protocols of this family: how a network becomes briefs, and the central answer."""

import math
from random import Random
from typing import Any

from meshswarm.agents.range_control.agents.controller import Controller, TrafficController
from meshswarm.agents.range_control.agents.queues import arrivals
from meshswarm.agents.range_control.agents.scheduling import SchedulingStation
from meshswarm.agents.range_control.agents.station import Station
from meshswarm.agents.range_control.layout import RangeProblem, TrafficProblem
from meshswarm.agents.range_control.messages import ControllerBrief, Framing, RuleName, StationBrief
from meshswarm.agents.range_control.settings import RangeSettings
from meshswarm.core.agent import keyed_random
from meshswarm.core.protocol import Member, Promises, Solution
from meshswarm.core.referee import Referee
from meshswarm.core.turns import spare_members
from meshswarm.solvers.range_control.game import play
from meshswarm.solvers.range_control.rules.moves import RULES


def _members(problem: RangeProblem[Any], load: float, framing: Framing) -> list[Member]:
    """A controller for each flow, which sits at its source, and a station for each node."""
    layout, (controller, station) = problem.layout, problem.agents
    hops, limits2, ring = layout.hops(), layout.whole.max_power, tuple(layout.paths)
    members = [
        Member(
            flow, controller, ControllerBrief(path, ring, problem.rule, load), (), ("controller",), path[0]
        )
        for flow, path in layout.paths.items()
    ]
    for rank, (node, near) in enumerate(zip(layout.ids, layout.distances2(), strict=True)):
        distances2 = layout.named(near)
        brief = StationBrief(
            rank, limits2[rank], distances2, tuple(hops[node]), problem.starts_at_max, framing
        )
        members.append(Member(node, station, brief, tuple(distances2), ("station",)))
    return members


def _street(draw: Random, most_nodes: int, most_flows: int) -> dict[str, Any]:
    """A few nodes in a row with short flows along it, where hidden nodes are far commoner than in a square."""
    count, x, nodes = draw.randint(most_nodes - 3, most_nodes), 0, []
    for number in range(count):
        own = {"max_range": draw.choice((110, 250))} if draw.random() < 0.2 else {}
        nodes.append({"id": f"n{number}", "x": x, "y": draw.choice((0, 0, 30)), **own})
        x += draw.choice((20, 40, 60, 100))
    flows = []
    for _ in range(draw.randint(most_flows - 2, most_flows)):
        first = draw.randrange(count - 1)
        path = [node["id"] for node in nodes[first : first + draw.randint(2, 3)]]
        flows.append({"path": path[:: draw.choice((1, -1))]})
    return {
        "network": {"nodes": nodes},
        "protocol.flows": flows,
        "protocol.max_range": draw.choice((110, 170)),
    }


class Ntc(RangeProblem[RangeSettings]):
    """Flow controllers take turns to stretch a range, so that their bottleneck hears a hidden node."""

    name = "ntc"
    agents = (Controller, Station)
    objective = "total packet rate"

    def members(self) -> list[Member]:
        return _members(self, 0.0, Framing())

    def solve(self, absent: frozenset[str] = frozenset()) -> Solution:
        from meshswarm.solvers.range_control.optimum import optimum

        layout = self.layout
        flows = layout.flows_without(absent)
        best = optimum(layout.instance(flows))
        metrics = layout.baselines(flows) | layout.figures(flows, best.ranges2)
        return Solution(float(best.total_rate), best.kind, layout.allocation(best.ranges2, absent), metrics)

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.range_control.checks.games import GameReferee

        return GameReferee(self)

    def promises(self) -> Promises:
        return Promises(may_lose=spare_members(len(self.layout.paths)))

    @classmethod
    def variation(cls, draw: Random) -> dict[str, Any]:
        return _street(draw, 7, 4)


class NtcPlus(Ntc):
    """Flow controllers take turns to set any one range near them, up or down, for the true rate."""

    name = "ntc-plus"

    @property
    def rule(self) -> RuleName:
        return "rich"


class Rbds(TrafficProblem):
    """Flows play for the ranges; stations then reserve data slots by handshake, and carry Poisson traffic."""

    name = "rbds"
    agents = (TrafficController, SchedulingStation)
    objective = "delivered packet rate"

    def members(self) -> list[Member]:
        return _members(self, self.settings.load, self.framing)

    def solve(self, absent: frozenset[str] = frozenset()) -> Solution:
        """No schedule delivers more than the packets that this seed offers."""
        settings, layout, offered = self.settings, self.layout, 0
        flows = tuple(layout.paths)
        bounds = self._bounds(flows)
        if absent:  # a flow may be allowed more once another has gone
            for flow, bound in self._bounds(layout.flows_without(absent)).items():
                bounds[flow] = max(bounds[flow], bound)
        for flow, path in layout.paths.items():
            for frame in range(settings.frames):
                rng = keyed_random(self.world.seed, path[0], "arrivals", flow, frame)
                offered += sum(1 for _ in arrivals(rng, settings.load * bounds[flow], settings.data_slots))
        metrics = {"bound": math.fsum(bounds.values()), **layout.baselines(flows)}
        return Solution(offered / (settings.frames * settings.data_slots), "bound", metrics=metrics)

    def _bounds(self, flows: tuple[str, ...]) -> dict[str, float]:
        instance = self.layout.instance(flows)
        ranges2 = instance.max_power if self.starts_at_max else play(instance, RULES[self.rule]).ranges2
        return dict(zip(flows, map(float, instance.score(ranges2).flow_rates), strict=True))

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.range_control.checks.traffic import TrafficReferee

        return TrafficReferee(self)

    def promises(self) -> Promises:
        return Promises(essential=tuple(self.layout.paths), may_lose=len(self.network.nodes) - 1)

    @classmethod
    def variation(cls, draw: Random) -> dict[str, Any]:
        return _street(draw, 6, 3) | {
            "protocol.ranges": draw.choice(("ntc", "ntc", "min", "max")),
            "protocol.load": draw.choice((0.5, 0.9, 3, 8)),
            "protocol.frames": draw.choice((1, 6, 12, 16, 24)),
            "protocol.control_slots": draw.choice((1, 3, 4, 8)),
            "protocol.data_slots": draw.choice((1, 4, 8)),
            "protocol.buffer": draw.choice((1, 5, 10_000)),
        }
