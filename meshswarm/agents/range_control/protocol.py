"""The three protocols of this family: how a network becomes briefs, and the central answer."""

import math
from typing import Any

from meshswarm.agents.range_control.agents.controller import Controller
from meshswarm.agents.range_control.agents.scheduling import SchedulingStation, arrivals
from meshswarm.agents.range_control.agents.station import Station
from meshswarm.agents.range_control.layout import (
    GameProblem,
    TrafficProblem,
)
from meshswarm.agents.range_control.messages import ControllerBrief, Neighbour, SchedulingBrief, StationBrief
from meshswarm.core.agent import keyed_random
from meshswarm.core.protocol import Member, Promises, Solution
from meshswarm.core.referee import Referee
from meshswarm.core.turns import spare_members


class Ntc(GameProblem):
    """Flow controllers take turns to stretch a range, so that their bottleneck hears a hidden node."""

    name = "ntc"
    agents = (Controller, Station)
    objective = "total packet rate"

    def members(self) -> list[Member]:
        layout = self.layout
        hops, limits2, ring = layout.hops(), layout.whole.max_power, tuple(layout.paths)
        members = [
            Member(flow, Controller, ControllerBrief(path, ring, self.rich), roles=("controller",))
            for flow, path in layout.paths.items()
        ]
        for rank, (node, near) in enumerate(zip(layout.ids, layout.distances2(limits2), strict=True)):
            brief = StationBrief(rank, limits2[rank], layout.named(near), tuple(hops[node]))
            members.append(Member(node, Station, brief, tuple(brief.distances2), roles=("station",)))
        return members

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


class NtcPlus(Ntc):
    """Flow controllers take turns to set any one range near them, up or down, for the true rate."""

    name = "ntc-plus"
    rich = True


class Rbds(TrafficProblem):
    """Stations reserve data slots by request, grant and confirmation, and carry Poisson traffic."""

    name = "rbds"
    agents = (SchedulingStation,)
    objective = "delivered packet rate"

    def members(self) -> list[Member]:
        ids, index, settings = self.network.ids, self.network.index, self.settings
        sizes = settings.model_dump(include={"frames", "control_slots", "data_slots", "buffer"})
        members = []
        for node, hops in self.layout.hops().items():
            rank = index[node]
            known = dict.fromkeys([rank, *(index[hop.before] for hop in hops if hop.before)])
            brief = SchedulingBrief(
                rank=rank,
                range2=self.ranges2[rank],
                neighbours={
                    ids[other]: Neighbour(other, far2) for other, far2 in self.neighbours[rank].items()
                },
                rivals=tuple((other, self.rivals[other]) for other in known),
                hops=tuple(hops),
                rates={hop.flow: settings.load * self.bounds[hop.flow] for hop in hops if not hop.before},
                election_seed=self.world.seed,
                **sizes,
            )
            members.append(
                Member(node, SchedulingStation, brief, tuple(brief.neighbours), roles=("station",))
            )
        return members

    def solve(self, absent: frozenset[str] = frozenset()) -> Solution:
        """No schedule delivers more than the packets that this seed offers."""
        settings, layout, offered = self.settings, self.layout, 0
        for flow, path in layout.paths.items():
            for frame in range(settings.frames):
                rng = keyed_random(self.world.seed, path[0], "arrivals", flow, frame)
                offered += sum(
                    1 for _ in arrivals(rng, settings.load * self.bounds[flow], settings.data_slots)
                )
        flows = tuple(layout.paths)
        metrics = {"bound": math.fsum(self.bounds.values()), **layout.baselines(flows)}
        return Solution(offered / (settings.frames * settings.data_slots), "bound", metrics=metrics)

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.range_control.checks.traffic import TrafficReferee

        return TrafficReferee(self)

    def promises(self) -> Promises:
        return Promises(may_lose=len(self.network.nodes) - 1)
