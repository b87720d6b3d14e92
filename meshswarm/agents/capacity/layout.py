"""The true links, flows and rates of a mesh. No agent sees this."""

import math
from collections.abc import Container, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from meshswarm.agents.capacity.settings import CapacitySettings, WeightedFlow
from meshswarm.core.routed_flows.problem import MeshProtocol, link_name
from meshswarm.errors import InputError

if TYPE_CHECKING:
    from meshswarm.solvers.links import Flags

_NOTICEABLE_LOSS = 0.002


class CapacityProblem(MeshProtocol[CapacitySettings]):
    """The mesh as it really is, and how rates on it are reported."""

    paper_power_mw = 1.0
    paper_bandwidth_mhz = 1.0
    usually_served = 12
    uplink = False
    rounds_per_link: ClassVar[int]

    def resolve(self, settings: CapacitySettings) -> CapacitySettings:
        if "ascent" in (settings.searches or ()) and not settings.power_control:
            hint = "Set `power_control: true`."
            raise InputError("the ascent search varies powers", hint=hint, key=("protocol", "searches"))
        settings, flows = self.resolve_mesh(settings, settings.flows, WeightedFlow)
        self.model = self.link_model(settings)
        self.weights = [flow.weight for flow in flows]
        self.usual_rounds = min(5000, max(1000, self.rounds_per_link * len(self.links)))
        self.rounds = settings.rounds or self.usual_rounds
        return settings.model_copy(update={"flows": flows, "rounds": self.rounds})

    @cached_property
    def link_ids(self) -> tuple[str, ...]:
        return tuple(map(link_name, self.links))

    @cached_property
    def crossing(self) -> list[list[int]]:
        """For each link, the flows that cross it."""
        crossing: list[list[int]] = [[] for _ in self.links]
        for flow, route in enumerate(self.routes):
            for link in route:
                crossing[link].append(flow)
        return crossing

    @cached_property
    def caps(self) -> list[float]:
        """For each flow, the rate of its slowest link when that is on alone."""
        return [float(self.model.solo_rates[list(route)].min()) for route in self.routes]

    @cached_property
    def peak_demands(self) -> list[float]:
        """For each link, the most that its flows can send."""
        return [sum(self.caps[flow] for flow in flows) for flows in self.crossing]

    @cached_property
    def neighbours(self) -> "Flags":
        """The pairs of links that clash, or of which one, by being on, noticeably lowers the other's rate."""
        model = self.model
        kept = model.shannon_rate(model.snr / (1 + model.interference)) / model.solo_rates
        harms = kept < 1 - _NOTICEABLE_LOSS
        neighbours: Flags = model.clashes | harms | harms.T
        return neighbours

    @cached_property
    def peers(self) -> dict[str, list[str]]:
        """Without a scheduler, whom each agent talks to, in the order of their turns: links, and then flows."""
        links, flows = self.link_ids, list(self.paths)
        of_links = {
            link: [*(links[other] for other in near.nonzero()[0]), *(flows[flow] for flow in crossing)]
            for link, near, crossing in zip(links, self.neighbours, self.crossing, strict=True)
        }
        routes = zip(flows, self.routes, strict=True)
        return of_links | {flow: [links[link] for link in sorted(route)] for flow, route in routes}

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
            {"from": sender, "to": receiver, "solo_rate": solo_rate, "price": price}
            for (sender, receiver), solo_rate, price in zip(
                self.links, self.model.solo_rates.tolist(), prices, strict=True
            )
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
