"""Checks every round against the radio model, and works out what the granted schedule really carries."""

import math
from typing import ClassVar

import numpy as np

from meshswarm.agents.capacity.agents.flow import demand_at
from meshswarm.agents.capacity.agents.link import first_price, price_after
from meshswarm.agents.capacity.layout import CapacityProblem
from meshswarm.agents.capacity.messages import SCHEDULER, LinkBrief
from meshswarm.core.epochs.check import EpochReferee
from meshswarm.core.referee import Outcome
from meshswarm.core.scene import Glyph, Line, Scene
from meshswarm.solvers.capacity.prices import carried_rates, log_utility
from meshswarm.solvers.capacity.scheduler import assignment_table
from meshswarm.solvers.links import Floats, LinkModel

_VALUES_PER_EPOCH = 250
_SLICES_KEPT = 5000
_DRAWN = 400


class CapacityReferee(EpochReferee[CapacityProblem]):
    checks: ClassVar = {
        "no-clash": "no two links that clash are on together, none that is gone is on, and none is too loud",
        "best-grant": "each grant earns as much as any on/off assignment, or on a large mesh any single link",
        "flow-rule": "each flow sends its weight over its route's price, up to its slowest link's rate",
        "price-rule": "each link's price follows its backlog, under the rates that the air really gives",
    }

    def setup(self) -> None:
        self._utility: float | None = None
        self._rates: dict[str, float] = {}
        self._rivals: tuple[LinkModel, Floats] | None = None
        super().setup()

    def begin(self) -> None:
        protocol = self.protocol
        absent = {agent for agent in (*protocol.link_ids, *protocol.paths) if agent not in self.present}
        self._flows = protocol.whole_flows(absent)
        self._round = 0
        self._due = [None if link in absent else first_price(brief) for link, brief in self._links()]
        self._on: list[int] = []
        # Sums of service, prices and demands, with copies from halfway, a quarter of the way, and so on.
        self._sums = np.zeros(2 * len(protocol.links) + len(protocol.paths))
        self._marks = {0: self._sums.copy()}
        self._mark_at = {protocol.rounds >> shift for shift in range(1, protocol.rounds.bit_length())}
        self._service = self._prices = [0.0] * len(protocol.links)
        self._slices: dict[tuple[int, ...], Floats] = {}
        if not self._flows:
            self._utility, self._rates = None, {}

    def _links(self) -> "zip[tuple[str, LinkBrief]]":
        return zip(self.protocol.link_ids, self.protocol.link_briefs, strict=True)

    def note_round(
        self,
        agent: str,
        number: int,
        prices: list[float | None],
        demands: list[float],
        on: list[int],
        powers: list[float],
    ) -> None:
        protocol, self._on = self.protocol, on
        self._round += 1
        shares, values = np.zeros(len(prices)), np.array([price or 0.0 for price in prices])
        shares[on] = powers
        service = protocol.model.rates(shares)
        self._check_grant(on, powers, values, service)
        for flow, brief, demand in zip(protocol.paths, protocol.flow_briefs, demands, strict=True):
            due = demand_at(brief, prices) if flow in self.present else 0.0
            if not math.isclose(demand, due, rel_tol=1e-9):
                self.breach("flow-rule", f"{flow} sent {demand:g} Mbit/s, where its prices ask for {due:g}")
        self._check_prices(prices, demands, service.tolist())
        self._sums += np.concatenate([service, values, demands])
        if self._round in self._mark_at:
            self._marks[self._round] = self._sums.copy()
        if self._round > protocol.rounds // 2 and (
            tuple(on) in self._slices or len(self._slices) < _SLICES_KEPT
        ):
            self._slices[tuple(on)] = self._slices.get(tuple(on), 0) + np.array([1, *powers, *service[on]])
        if self._round % max(1, protocol.rounds // _VALUES_PER_EPOCH) == 0 or self._round == protocol.rounds:
            self._average()

    def note_epoch_done(self, agent: str) -> None:
        self.done = self._round == self.protocol.rounds or not self._flows

    def _check_grant(self, on: list[int], powers: list[float], prices: Floats, service: Floats) -> None:
        model, ids = self.protocol.model, self.protocol.link_ids
        for link, power in zip(on, powers, strict=True):
            if ids[link] not in self.present or not 0 < power <= 1:
                self.breach("no-clash", f"{SCHEDULER} granted {ids[link]} a power of {power:g} that it lacks")
        if len(on) > 1 and (clashing := model.clashes[on][:, on]).any():
            one, other = (ids[on[place]] for place in np.argwhere(clashing)[0])
            self.breach("no-clash", f"{SCHEDULER} granted {one} and {other} together")
        if self._rivals is None or self._rivals[0] is not model:
            table = assignment_table(model)
            self._rivals = model, np.diag(model.solo_rates) if table is None else table.rates
        earned, most = float(service @ prices), float((self._rivals[1] @ prices).max())
        if earned < most * (1 - 1e-9):
            self.breach("best-grant", f"{SCHEDULER}'s grant earns {earned:g}, where another earns {most:g}")

    def _check_prices(self, prices: list[float | None], demands: list[float], service: list[float]) -> None:
        for number, ((link, brief), price) in enumerate(zip(self._links(), prices, strict=True)):
            due = self._due[number]
            if price is None or due is None:
                wrong = price != due
            else:
                wrong = price != due and not math.isclose(price, due, abs_tol=1e-9 * first_price(brief))
                self._due[number] = price_after(brief, price, self._round, demands, service[number])
            if wrong:
                self.breach("price-rule", f"{link} charged {price}, where its backlog asks for {due}")

    def _average(self) -> None:
        """Single rounds never settle, so rates are those of about the latter half of the rounds so far."""
        protocol, count = self.protocol, len(self.protocol.links)
        start = max(mark for mark in self._marks if mark <= self._round // 2)
        means = ((self._sums - self._marks[start]) / (self._round - start)).tolist()
        self._service, self._prices = means[:count], means[count : 2 * count]
        carried = carried_rates(means[2 * count :], protocol.routes, self._service)
        if not self._flows:
            return
        self._rates = {flow: carried[number] for flow, number in self._flows.items()}
        utility = log_utility(list(self._rates.values()), [protocol.weights[n] for n in self._flows.values()])
        if utility > -math.inf or self._round == protocol.rounds:
            self._utility = utility if utility > -math.inf else None

    def value(self) -> float | None:
        return self._utility

    def scene(self) -> Scene:
        protocol = self.protocol
        most, fastest = max(self._service) or 1.0, max(self._rates.values(), default=0.0) or 1.0
        lines = [
            Line(
                *ends,
                group="gone" if link in self.down else "granted now" if number in self._on else "waiting",
                width=round(self._service[number] / most, 2),
                arrow=True,
                label=f"price {self._prices[number]:.2g}",
            )
            for number, (link, ends) in enumerate(zip(protocol.link_ids, protocol.links, strict=True))
        ]
        glyphs = {
            flow: Glyph(
                "flow", round(rate / fastest, 2), label=f"{rate:.3g} Mbit/s", at=protocol.paths[flow][-1]
            )
            for flow, rate in list(self._rates.items())[:_DRAWN]
        }
        for link, (sender, _) in list(zip(protocol.link_ids, protocol.links, strict=True))[:_DRAWN]:
            glyphs[link] = Glyph("link agent", 0.0, at=sender)
        glyphs[SCHEDULER] = Glyph(SCHEDULER)
        caption = (
            f"width: a link's mean rate, up to {most:.3g} Mbit/s; size: a flow's, up to {fastest:.3g} Mbit/s"
        )
        return Scene(glyphs, lines[:_DRAWN], caption)

    def conclude(self) -> Outcome:
        self.check_the_last_epoch()
        protocol, rates = self.protocol, self._rates
        outcome = Outcome(
            {flow: {"rate": rate} for flow, rate in rates.items()},
            {"rounds": self._round, "epochs": self.epochs},
            {"links": protocol.link_report(self._prices), "schedule": self._schedule()},
        )
        if self._utility is not None:
            weight = sum(protocol.weights[flow] for flow in self._flows.values())
            outcome.metrics |= protocol.rate_metrics(list(rates.values()), self._utility, weight)
        if starved := [flow for flow, rate in rates.items() if not rate]:
            outcome.warnings.append(f"{starved[0]} carried nothing in the latter rounds: raise `rounds`")
        if self.epochs and (broken := [flow for flow in protocol.paths if flow not in self._flows]):
            outcome.warnings.append(f"flows that lost an agent are left out: {', '.join(broken[:10])}")
        return outcome

    def _schedule(self) -> list[dict[str, object]]:
        """Each set of links with its share of the latter rounds, and its mean powers and rates in them."""
        window = self._round - self.protocol.rounds // 2
        slices = []
        for on, sums in sorted(self._slices.items(), key=lambda item: -item[1][0]):
            means = (sums[1:] / sums[0]).tolist()
            slices.append(
                self.protocol.slice_report(float(sums[0]) / window, on, means[: len(on)], means[len(on) :])
            )
        return slices
