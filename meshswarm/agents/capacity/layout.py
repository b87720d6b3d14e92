"""The true links, flows and rates of a mesh. No agent sees this."""

import math
from collections.abc import Container, Iterable, Sequence
from functools import cached_property
from typing import Any

from meshswarm.agents.capacity.messages import FlowBrief, LinkBrief
from meshswarm.agents.capacity.settings import CapacitySettings, WeightedFlow
from meshswarm.core.routed_flows.problem import MeshProtocol, link_name
from meshswarm.errors import InputError

_ROUNDS_PER_LINK = 420


class CapacityProblem(MeshProtocol[CapacitySettings]):
    """The mesh as it really is, and how rates on it are reported."""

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

    def whole_flows(self, absent: Container[str]) -> dict[str, int]:
        """The numbers of the flows that have their controller and all their links."""
        return {
            flow: number
            for number, (flow, route) in enumerate(zip(self.paths, self.routes, strict=True))
            if flow not in absent and not any(self.link_ids[link] in absent for link in route)
        }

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
