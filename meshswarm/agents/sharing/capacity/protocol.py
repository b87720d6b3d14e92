"""How a network becomes link agents, flow controllers and a scheduler, and the central answer."""

import math
from collections.abc import Container, Iterable, Sequence
from functools import cached_property
from typing import Any

from meshswarm.agents.protocol import Member, Promises, Solution
from meshswarm.agents.referee import Referee
from meshswarm.agents.sharing.capacity.agents import (
    SCHEDULER,
    FlowBrief,
    FlowController,
    LinkAgent,
    LinkBrief,
    SchedulerAgent,
    SchedulerBrief,
)
from meshswarm.agents.sharing.capacity.settings import CapacitySettings, WeightedFlow
from meshswarm.agents.sharing.mesh import MeshProtocol, link_name
from meshswarm.errors import InputError
from meshswarm.solvers.capacity.prices import rate_gap

_ROUNDS_PER_LINK = 420


class Capacity(MeshProtocol[CapacitySettings]):
    """Links set prices, flows set rates, and a scheduler grants the assignment that earns most."""

    name = "capacity"
    agents = (LinkAgent, FlowController, SchedulerAgent)
    objective = "sum of weight * ln(rate)"
    paper_power_mw = 1.0
    paper_bandwidth_mhz = 1.0
    usually_served = 12
    uplink = False

    def resolve(self, settings: CapacitySettings) -> CapacitySettings:
        if "ascent" in (settings.searches or ()) and not settings.power_control:
            hint = "Set `power_control: true`."
            raise InputError("the ascent search varies powers", hint=hint, key=("protocol", "searches"))
        settings, flows = self.resolve_mesh(settings, settings.flows, WeightedFlow)
        self.model = self.link_model(settings)
        self.weights = [flow.weight for flow in flows]
        self._weight_solved = sum(self.weights)
        self.rounds = settings.rounds or min(5000, max(1000, _ROUNDS_PER_LINK * len(self.links)))
        return settings.model_copy(update={"flows": flows, "rounds": self.rounds})

    @cached_property
    def link_ids(self) -> tuple[str, ...]:
        return tuple(map(link_name, self.links))

    @cached_property
    def link_briefs(self) -> list[LinkBrief]:
        crossing: list[list[int]] = [[] for _ in self.links]
        for flow, route in enumerate(self.routes):
            for link in route:
                crossing[link].append(flow)
        common = sum(self.weights), len(self.links), self.settings.step_scale
        peaks = [sum(self.flow_briefs[flow].cap for flow in flows) for flows in crossing]
        own = zip(crossing, self.model.solo_rates.tolist(), peaks, strict=True)
        return [
            LinkBrief(link, tuple(flows), solo, peak, *common) for link, (flows, solo, peak) in enumerate(own)
        ]

    @cached_property
    def flow_briefs(self) -> list[FlowBrief]:
        return [
            FlowBrief(route, weight, float(self.model.solo_rates[list(route)].min()))
            for route, weight in zip(self.routes, self.weights, strict=True)
        ]

    def members(self) -> list[Member]:
        """A fault aimed at a node hits its links, and the flows that start there."""
        model = self.model
        radios = SchedulerBrief(
            links=self.link_ids,
            flows=tuple(self.paths),
            ends=model.links,
            snr=model.snr.tolist(),
            interference=model.interference.tolist(),
            clashes=model.clashes.tolist(),
            bandwidth=model.bandwidth,
            power_control=self.settings.power_control,
            rounds=self.rounds,
        )
        links = zip(self.links, self.link_briefs, strict=True)
        flows = zip(self.paths.items(), self.flow_briefs, strict=True)
        return [
            Member(SCHEDULER, SchedulerAgent, radios),
            *(Member(link_name(link), LinkAgent, brief, roles=("link", *link)) for link, brief in links),
            *(Member(flow, FlowController, brief, roles=("flow", path[0])) for (flow, path), brief in flows),
        ]

    def whole_flows(self, absent: Container[str]) -> dict[str, int]:
        """The numbers of the flows that have their controller and all their links."""
        return {
            flow: number
            for number, (flow, route) in enumerate(zip(self.paths, self.routes, strict=True))
            if flow not in absent and not any(self.link_ids[link] in absent for link in route)
        }

    def solve(self, absent: frozenset[str] = frozenset()) -> Solution | None:
        from meshswarm.solvers.capacity.solve import solve_capacity

        if not (flows := self.whole_flows(absent)):
            return None
        settings, weights = self.settings, [self.weights[flow] for flow in flows.values()]
        self._weight_solved = sum(weights)
        try:
            best = solve_capacity(
                self.model,
                [self.routes[flow] for flow in flows.values()],
                weights,
                searches=settings.searches,
                power_control=settings.power_control,
                max_iterations=settings.max_iterations,
            )
        except InputError as error:
            error.key = ("protocol", "searches" if settings.searches else "flows")
            raise
        allocation = {
            flow: {"rate": rate, "route_price": price}
            for flow, rate, price in zip(flows, best.flows, best.route_prices, strict=True)
        }
        metrics = {
            **self.rate_metrics(best.flows, best.utility, sum(weights)),
            "bound": best.bound,
            "proven_gap": best.gap,
            "iterations": best.iterations,
            "converged": best.converged,
            "searches": list(best.searches),
            **({} if best.assignments is None else {"assignments": best.assignments}),
        }
        extra = {
            "links": self.link_report(best.link_prices),
            "schedule": [self.slice_report(s.share, s.links, s.powers, s.rates) for s in best.schedule],
        }
        return Solution(best.utility, best.kind, allocation, metrics, extra)

    def rate_metrics(self, rates: Sequence[float], utility: float, weight: float) -> dict[str, Any]:
        return {
            "geometric_mean_rate": math.exp(utility / weight),
            "total_rate": sum(rates),
            "least_rate": min(rates),
            "link_count": len(self.links),
        }

    def link_report(self, prices: Iterable[float]) -> list[dict[str, Any]]:
        return [
            {"from": sender, "to": receiver, "solo_rate": brief.solo_rate, "price": price}
            for (sender, receiver), brief, price in zip(self.links, self.link_briefs, prices, strict=True)
        ]

    def slice_report(
        self, share: float, links: Iterable[int], powers: Iterable[float], rates: Iterable[float]
    ) -> dict[str, Any]:
        assert self.settings.power_mw
        return {
            "share": share,
            "links": [list(self.links[link]) for link in links],
            "power_mw": [power * self.settings.power_mw for power in powers],
            "rates": list(rates),
        }

    def gap(self, value: float, best: float) -> float:
        """The loss in weighted geometric-mean rate. A share of a log utility would depend on the unit."""
        return rate_gap(value, best, self._weight_solved)

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.sharing.capacity.referee import CapacityReferee

        return CapacityReferee(self)

    def promises(self) -> Promises:
        return Promises(essential=(SCHEDULER,), may_lose=len(self.links) + len(self.paths))
