"""The true rate region and loads of a mesh, and the steady state that they lead to. No agent sees this."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from meshswarm.agents.balanced_fair.messages import Traffic
from meshswarm.agents.balanced_fair.settings import BalancedFairSettings, LoadedFlow
from meshswarm.core.protocol import Solution
from meshswarm.core.routed_flows.problem import MeshProtocol
from meshswarm.errors import InputError

if TYPE_CHECKING:
    from meshswarm.solvers.links import Floats


_FLOWS = ("protocol", "flows")


class BalancedFairProblem(MeshProtocol[BalancedFairSettings]):
    """The mesh and its traffic as they really are."""

    paper_power_mw = 125.0
    paper_bandwidth_mhz = 3.84
    usually_served = 3
    uplink = True

    def resolve(self, settings: BalancedFairSettings) -> BalancedFairSettings:
        from meshswarm.solvers.balanced_fair.balance import require_few_classes
        from meshswarm.solvers.balanced_fair.region import RateRegion
        from meshswarm.solvers.balanced_fair.throughput import require_solvable

        settings, flows = self.resolve_mesh(settings, settings.flows, LoadedFlow)
        self.transfers_each = math.ceil(settings.transfers / settings.replications)
        self._solutions: dict[frozenset[str], Solution | None] = {}
        try:
            require_few_classes(len(flows))
            self.region = RateRegion(self._modes(settings), self.routes)
            loads = self._loads([flow.load for flow in flows], settings.utilisation)
            self.loads = [load * settings.load_scale for load in loads]
            require_solvable(self.region, self.loads, settings.tolerance)
        except InputError as error:
            error.key = error.key or _FLOWS
            raise
        self.traffic = [
            Traffic(load, flow.mean_size or load, settings.sizes, settings.replications)
            for flow, load in zip(flows, self.loads, strict=True)
        ]
        derived = {
            "flows": [
                flow.model_copy(update={"load": load}) for flow, load in zip(flows, loads, strict=True)
            ],
            "region": settings.chosen_region,
            "links": settings.modes and (settings.links or self.links),
        }
        return settings.model_copy(update=derived)

    def _modes(self, settings: BalancedFairSettings) -> "Floats":
        from meshswarm.solvers.balanced_fair.modes import conflict_modes, shannon_modes, threshold_modes

        if settings.modes is not None:
            return self._given_modes(settings.modes, settings.links or self.links)
        if settings.link_mbps is not None:
            return conflict_modes(self.clashes(settings), settings.link_mbps)
        model = self.link_model(settings)
        if settings.thresholds is not None:
            steps = [(10 ** (step.sinr_db / 10), step.mbps) for step in settings.thresholds]
            return threshold_modes(model, steps, power_control=settings.power_control)
        if settings.region == "conflict":
            return conflict_modes(model.clashes, model.solo_rates)
        return shannon_modes(model)

    def _given_modes(self, modes: list[list[float]], columns: Sequence[tuple[str, str]]) -> "Floats":
        from meshswarm.solvers.balanced_fair.modes import given_modes

        numbers: dict[tuple[str, str], int] = {}
        for number, link in enumerate(columns):
            for node in link:
                self.network.require(node, ("protocol", "links", number))
            if numbers.setdefault(link, number) != number:
                raise InputError("this link is listed twice", key=("protocol", "links", number))
        for sender, receiver in self.links:
            if (sender, receiver) not in numbers:
                cause = f"a flow uses the link from {sender!r} to {receiver!r}, which is not listed"
                raise InputError(cause, hint="Add it, with a column in `modes`.", key=("protocol", "links"))
        for number, mode in enumerate(modes):
            if len(mode) != len(columns):
                raise InputError(
                    f"this mode has {len(mode)} rates, and there are {len(columns)} links",
                    hint=f"The columns are {', '.join('->'.join(link) for link in columns[:20])}.",
                    key=("protocol", "modes", number),
                )
        return given_modes(modes).take([numbers[link] for link in self.links], axis=1)

    def _loads(self, given: list[float | None], utilisation: float) -> list[float]:
        import numpy as np

        from meshswarm.solvers.balanced_fair.throughput import require_stable

        fixed = [load or 0.0 for load in given]
        if None not in given:
            return fixed
        require_stable(self.region, fixed)
        alone = np.array([1 / self.region.air_time(axis) for axis in np.eye(len(given))])
        direction = alone * [load is None for load in given]
        room = self.region.headroom(np.array(fixed), direction)[0] * direction
        return [
            float(f"{utilisation * most:.6g}") if load is None else load
            for load, most in zip(given, room, strict=True)
        ]

    def solve(self, absent: frozenset[str] = frozenset()) -> Solution | None:
        if absent not in self._solutions:
            self._solutions[absent] = self._solve(absent)
        return self._solutions[absent]

    def _solve(self, absent: frozenset[str]) -> Solution | None:
        from meshswarm.solvers.balanced_fair.throughput import solve_balanced_fair

        if not (flows := {flow: number for number, flow in enumerate(self.paths) if flow not in absent}):
            return None
        loads = [0.0 if flow in absent else load for flow, load in zip(self.paths, self.loads, strict=True)]
        steady = solve_balanced_fair(self.region, loads, tolerance=self.settings.tolerance, key=_FLOWS)
        allocation = {
            flow: {
                "throughput": steady.throughputs[number],
                "load": loads[number],
                "mean_transfers": steady.mean_transfers[number],
            }
            for flow, number in flows.items()
        }
        metrics = {
            "sharing": "balanced-fair",
            "utilisation": steady.utilisation,
            **({"largest_stable_multiple": 1 / steady.utilisation} if steady.utilisation else {}),
            "empty_share": math.exp(-steady.log_normaliser),
            "modes": len(self.region.modes),
            "states": math.prod(steady.shape),
            "truncation_error": steady.error,
        }
        links = [
            {"from": sender, "to": receiver, "solo_rate": rate}
            for (sender, receiver), rate in zip(
                self.links, self.region.modes.max(axis=0).tolist(), strict=True
            )
        ]
        mean = sum(steady.throughputs[number] for number in flows.values()) / len(flows)
        return Solution(mean, "exact", allocation, metrics, {"links": links}, self.remarks)
