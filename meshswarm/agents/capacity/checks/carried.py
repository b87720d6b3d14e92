"""What the links' rounds really carry: the value, the picture and the report of a run."""

import math
from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from meshswarm.agents.capacity.layout import CapacityProblem
from meshswarm.agents.capacity.settings import STEP_SCALE
from meshswarm.core.referee import Outcome, Referee
from meshswarm.core.scene import Glyph, Line, Scene
from meshswarm.solvers.capacity.utility import carried_rates, log_utility, rate_gap

_VALUES_PER_EPOCH = 250
_SLICES_KEPT = 5000
_DRAWN = 400
_MOST_LINKS_TO_COMPARE = 24
_WIDEST_WEIGHTS = 10
_WIDEST_RATES = 30


class Carried:
    """The mean rates in one epoch. Single rounds never settle, so the latter half of them counts."""

    def __init__(self, protocol: CapacityProblem, absent: frozenset[str], before: "Carried | None") -> None:
        self.protocol, self.absent = protocol, absent
        self.flows = protocol.whole_flows(absent)
        self.rounds = 0
        self.utility: float | None = before.utility if before and self.flows else None
        self.rates: dict[str, float] = before.rates if before and self.flows else {}
        self._on: tuple[int, ...] = ()
        # Sums of service, prices and demands, with copies from halfway, a quarter of the way, and so on.
        self._sums = np.zeros(2 * len(protocol.links) + len(protocol.paths))
        self._marks = {0: self._sums.copy()}
        self._mark_at = {protocol.rounds >> shift for shift in range(1, protocol.rounds.bit_length())}
        self._service = self._prices = [0.0] * len(protocol.links)
        self._slices: dict[tuple[int, ...], list[float]] = {}

    def add(
        self,
        on: tuple[int, ...],
        powers: Sequence[float],
        service: list[float],
        prices: list[float],
        demands: list[float],
    ) -> None:
        self.rounds += 1
        self._on, last = on, self.protocol.rounds
        self._sums += service + prices + demands
        if self.rounds in self._mark_at:
            self._marks[self.rounds] = self._sums.copy()
        if self.rounds > last // 2 and (on in self._slices or len(self._slices) < _SLICES_KEPT):
            added = [1, *powers, *(service[link] for link in on)]
            sums = self._slices.setdefault(on, [0.0] * len(added))
            sums[:] = map(float.__add__, sums, added)
        if self.rounds % max(1, last // _VALUES_PER_EPOCH) == 0 or self.rounds == last:
            self._average()

    def _average(self) -> None:
        protocol, count = self.protocol, len(self.protocol.links)
        start = max(mark for mark in self._marks if mark <= self.rounds // 2)
        means = ((self._sums - self._marks[start]) / (self.rounds - start)).tolist()
        self._service, self._prices = means[:count], means[count : 2 * count]
        if not self.flows:
            return
        carried = carried_rates(means[2 * count :], protocol.routes, self._service)
        self.rates = {flow: carried[number] for flow, number in self.flows.items()}
        utility = log_utility(list(self.rates.values()), self._weights)
        if utility > -math.inf or self.rounds == protocol.rounds:
            self.utility = utility if utility > -math.inf else None

    @property
    def _weights(self) -> list[float]:
        return [self.protocol.weights[number] for number in self.flows.values()]

    def check_the_gap(self, referee: Referee[Any], allowed: float) -> None:
        """Hold the result against the central answer, in the runs that are known to converge."""
        protocol, settings = self.protocol, self.protocol.settings
        weights, solo_rates = protocol.weights, protocol.model.solo_rates
        if (
            self.utility is None
            or self.rounds < protocol.usual_rounds
            or settings.step_scale != STEP_SCALE
            or settings.power_control
            or len(protocol.links) > _MOST_LINKS_TO_COMPARE
            or max(weights) > _WIDEST_WEIGHTS * min(weights)
            or solo_rates.max() > _WIDEST_RATES * solo_rates.min()
            or not (best := protocol.solve(self.absent))
        ):
            return
        referee.applied("near-optimum")
        if (gap := rate_gap(self.utility, best.value, sum(self._weights))) > allowed:
            referee.fail(
                "near-optimum", f"the rates are {gap:.1%} below the optimum, and {allowed:.0%} is allowed"
            )

    def scene(self, down: Container[str], first: CapacityProblem) -> Scene:
        protocol = self.protocol
        most, fastest = max(self._service) or 1.0, max(self.rates.values(), default=0.0) or 1.0
        links = list(zip(protocol.link_ids, protocol.links, strict=True))[:_DRAWN]
        lines = [
            Line(
                *ends,
                group="gone" if link in down else "granted now" if number in self._on else "waiting",
                width=round(self._service[number] / most, 2),
                arrow=True,
                label=f"price {self._prices[number]:.2g}",
            )
            for number, (link, ends) in enumerate(links)
        ]
        glyphs = {
            flow: Glyph(
                "flow", round(rate / fastest, 2), label=f"{rate:.3g} Mbit/s", at=protocol.paths[flow][-1]
            )
            for flow, rate in list(self.rates.items())[:_DRAWN]
        }
        glyphs |= {link: Glyph("link agent", 0.0, at=sender) for link, (sender, _) in links}
        caption = (
            f"width: a link's mean rate, up to {most:.3g} Mbit/s; size: a flow's, up to {fastest:.3g} Mbit/s"
        )
        return Scene(first.unreached_glyphs() | glyphs, lines, caption)

    def outcome(self, epochs: int, first: CapacityProblem) -> Outcome:
        """`first` is the problem before any move, which still knows how its flows were chosen."""
        protocol, rates = self.protocol, self.rates
        outcome = Outcome(
            {flow: {"rate": rate} for flow, rate in rates.items()},
            {"rounds": self.rounds, "epochs": epochs},
            {"links": protocol.link_report(self._prices), "schedule": self._schedule()},
            list(first.remarks),
        )
        if self.utility is not None:
            outcome.metrics |= protocol.rate_metrics(list(rates.values()), self.utility, sum(self._weights))
            mean, slowest = outcome.metrics["geometric_mean_rate"], min(rates, key=rates.__getitem__)
            outcome.summary = [
                (
                    "rates",
                    f"{mean:.3g} Mbit/s a flow (geometric mean), {sum(rates.values()):.4g} Mbit/s in all",
                ),
                ("slowest", f"{rates[slowest]:.3g} Mbit/s, {protocol.describe_flow(slowest)}"),
            ]
        outcome.summary += first.mesh_summary()
        if starved := [flow for flow, rate in rates.items() if not rate]:
            outcome.warnings.append(f"{starved[0]} carried nothing in the latter rounds: raise `rounds`")
        if epochs and (broken := [flow for flow in protocol.paths if flow not in self.flows]):
            outcome.warnings.append(f"flows that lost an agent are left out: {', '.join(broken[:10])}")
        return outcome

    def _schedule(self) -> list[dict[str, object]]:
        """Each set of links with its share of the latter rounds, and its mean powers and rates in them."""
        window = self.rounds - self.protocol.rounds // 2
        slices = []
        for on, (count, *sums) in sorted(self._slices.items(), key=lambda item: -item[1][0]):
            means = [total / count for total in sums]
            slices.append(self.protocol.slice_report(count / window, on, means[: len(on)], means[len(on) :]))
        return slices
