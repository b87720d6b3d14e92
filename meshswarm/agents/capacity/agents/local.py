"""The agents of capacity-local, which has no scheduler: links switch by themselves, and flows learn their rates."""

from collections.abc import Mapping

from meshswarm.agents.capacity.messages import FlowTurn, LinkTurn, LocalFlowBrief, LocalLinkBrief
from meshswarm.core.epochs.lockstep import Lockstep
from meshswarm.core.epochs.messages import Senses, Turn
from meshswarm.solvers.capacity.rules.prices import flow_rate, next_price, starting_price, step_size
from meshswarm.solvers.capacity.rules.switching import Neighbourhood


class LocalLink(Lockstep[LocalLinkBrief]):
    def senses(self) -> Senses:
        return {self.id: self.brief.snr, **self.brief.interference}

    def values_from(self, peer: str) -> int:
        return len(FlowTurn._fields if peer in self.brief.flows else LinkTurn._fields)

    def begin(self, peers: Mapping[str, Senses]) -> None:
        brief = self.brief
        self._flows = [flow for flow in brief.flows if flow in peers]
        self._earlier = [link for link in brief.earlier if link in peers]
        self._later = [link for link in brief.later if link in peers and link not in brief.flows]
        senses = {self.id: self.senses()} | {link: peers[link] for link in (*self._earlier, *self._later)}
        self._around = Neighbourhood(senses, brief.bandwidth)
        self._solo_rate = self._around.rate(self.id, {self.id: 1.0})
        self._prices = dict.fromkeys(senses, 0.0)
        self._prices[self.id] = starting_price(
            solo_rate=self._solo_rate, total_weight=brief.weight, link_count=1
        )
        self._asked = self._carried = 0.0

    def take_turn(self, number: int, heard: Mapping[str, Turn]) -> LinkTurn:
        around, sent = self._around, 0.0
        if number > 1:
            self._follow(self._later, heard)
            sent = around.on.get(self.id, 0.0)
            self._settle(number - 1, sum([heard[flow].values[0] for flow in self._flows]))
        self._follow(self._earlier, heard)
        power = around.best_power(self.id, self._prices, self.brief.power_control)
        around.switch(self.id, power)
        served = self._carried / self._asked if self._asked > self._carried else 1.0
        return LinkTurn(self._prices[self.id], power, sent, served)

    def tell(self, turn: Turn) -> None:
        self.send([*self._earlier, *self._later], turn, nearby=True)
        self.send(self._flows, turn)

    def _follow(self, links: list[str], heard: Mapping[str, Turn]) -> None:
        for link in links:
            self._prices[link], power, _, _ = heard[link].values
            self._around.switch(link, power)

    def _settle(self, number: int, demand: float) -> None:
        brief, service = self.brief, self._around.rate(self.id, self._around.on)
        self._prices[self.id] = next_price(
            self._prices[self.id],
            demand=demand,
            service=service,
            step=step_size(number, brief.step_scale),
            solo_rate=self._solo_rate,
            total_weight=brief.weight,
            link_count=1,
            peak_demand=brief.peak_demand,
        )
        if number > brief.rounds // 2:
            self._asked += demand
            self._carried += service


class LocalFlow(Lockstep[LocalFlowBrief]):
    def values_from(self, peer: str) -> int:
        return len(LinkTurn._fields)

    def begin(self, peers: Mapping[str, Senses]) -> None:
        self._links = list(peers)
        self._mean_demand = 0.0

    def take_turn(self, number: int, heard: Mapping[str, Turn]) -> FlowTurn:
        brief = self.brief
        if len(self._links) < len(brief.earlier):
            return FlowTurn(0.0, 0.0)
        prices, _, _, served = zip(*[heard[link].values for link in self._links], strict=True)
        demand = flow_rate(weight=brief.weight, route_price=sum(prices), cap=brief.cap)
        if brief.rounds // 2 < number <= brief.rounds:
            self._mean_demand += (demand - self._mean_demand) / (number - brief.rounds // 2)
        return FlowTurn(demand, self._mean_demand * min(served))

    def tell(self, turn: Turn) -> None:
        self.send(self._links, turn)
