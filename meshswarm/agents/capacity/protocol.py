"""How a network becomes link agents, flow controllers and a scheduler, and the central answer."""

from typing import Any

from meshswarm.agents.capacity.agents.flow import FlowController
from meshswarm.agents.capacity.agents.link import LinkAgent
from meshswarm.agents.capacity.agents.scheduler import SchedulerAgent
from meshswarm.agents.capacity.layout import CapacityProblem
from meshswarm.agents.capacity.messages import SCHEDULER, SchedulerBrief
from meshswarm.core.protocol import Member, Promises, Solution
from meshswarm.core.referee import Referee
from meshswarm.core.routed_flows.problem import link_name
from meshswarm.errors import InputError
from meshswarm.solvers.capacity.prices import rate_gap


class Capacity(CapacityProblem):
    """Links set prices, flows set rates, and a scheduler grants the assignment that earns most."""

    name = "capacity"
    agents = (LinkAgent, FlowController, SchedulerAgent)
    objective = "sum of weight * ln(rate)"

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

    def gap(self, value: float, best: float) -> float:
        """The loss in weighted geometric-mean rate. A share of a log utility would depend on the unit."""
        return rate_gap(value, best, self._weight_solved)

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.capacity.checks.rounds import CapacityReferee

        return CapacityReferee(self)

    def promises(self) -> Promises:
        return Promises(essential=(SCHEDULER,), may_lose=len(self.links) + len(self.paths))
