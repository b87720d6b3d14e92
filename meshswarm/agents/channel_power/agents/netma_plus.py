"""netma-plus: heat-bath negotiation among neighbours, then a return to the best seen, then greedy rounds."""

from meshswarm.agents.channel_power.agents.access_point import AccessPoint
from meshswarm.agents.channel_power.agents.neighbourhood import Neighbourhood
from meshswarm.agents.channel_power.messages import Agenda, Margin, PlusBrief, Recall, Strategy
from meshswarm.core.messages import Ack, handler
from meshswarm.solvers.channel_power.cell import cooled, heat_bath, rate, strictly_best

_ROUNDS_AFTER_A_CHANGE = 3


class LocalNegotiator(AccessPoint[PlusBrief]):
    parts = (Neighbourhood,)

    def setup(self) -> None:
        super().setup()
        agenda = Agenda(0, 1, self.brief.rounds + 1)
        self.order = Neighbourhood(self, self.radio, agenda, self.margin_for, self.negotiate)
        self._lives: dict[str, int | None] = {}
        self._best: tuple[int, float, dict[str, Strategy]] = (0, -1.0, {})

    async def run(self) -> None:
        await self.switch_on()
        await self.order.play()

    def margin_for(self, borrower: str, number: int) -> Margin:
        channel, brief = self.strategy.channel, self.brief
        return Margin(
            channel,
            self.strategy.power_mw * brief.own_gain,
            self.noise_on(channel, without=borrower),
            brief.gains.get(borrower, 0.0),
            tuple(self.order.neighbours) if number > brief.rounds else (),
        )

    async def negotiate(self, number: int, margins: dict[str, Margin]) -> bool:
        await self.step(number)
        brief, totals = self.brief, self._totals(margins)
        self._remember(totals, margins)
        if number <= brief.rounds:
            temperature = cooled(
                brief.temperature, brief.final_temperature, (number - 1) / max(1, brief.rounds - 1)
            )
            self._move(heat_bath(totals, temperature, self.random("choice", number).random()), totals)
            return False
        _, best_total, profile = self._best
        # The total of a neighbourhood is the whole story only if nobody in it has a neighbour outside.
        closed = all(other in profile for margin in margins.values() for other in margin.neighbours)
        if closed and best_total > max(totals.values()):
            await self.order.tell(list(margins), Recall(self.order.agenda, profile))
            self._switch(profile[self.id])
            self.note("recall")
            return True
        choice = strictly_best(totals, self.strategy)
        moved = choice != self.strategy
        self._move(choice, totals)
        return moved

    def _totals(self, margins: dict[str, Margin]) -> dict[Strategy, float]:
        """The summed rate of this cell and its neighbours under each of its strategies."""
        brief = self.brief
        spared = [(margin, rate(margin.signal_mw / margin.noise_mw)) for margin in margins.values()]
        everyone = sum(usual for _, usual in spared)
        totals = {}
        for channel, noise in self.noise_by_channel().items():
            sharing = [(margin, usual) for margin, usual in spared if margin.channel == channel and usual]
            for power in brief.powers:
                harm = sum(usual - rate(m.signal_mw / (m.noise_mw + power * m.gain)) for m, usual in sharing)
                totals[Strategy(channel, power)] = everyone - harm + rate(power * brief.own_gain / noise)
        return totals

    def _remember(self, totals: dict[Strategy, float], margins: dict[str, Margin]) -> None:
        generation, top = self.order.agenda.generation, max(totals, key=totals.__getitem__)
        if (generation, totals[top]) > self._best[:2]:
            profile = {other: self.radio.heard[other] for other in margins if other in self.radio.heard}
            self._best = (generation, totals[top], profile | {self.id: top})

    def _move(self, choice: Strategy, totals: dict[Strategy, float]) -> None:
        gain = totals[choice] - totals[self.strategy]
        self.note("choice", channel=choice.channel, power_mw=choice.power_mw, gain=gain)
        self._switch(choice)

    def _switch(self, strategy: Strategy) -> None:
        if strategy != self.strategy:
            self.adopt(strategy)
            self.radio.emit(strategy)

    @handler
    def on_recall(self, sender: str, recall: Recall) -> Ack:
        strategy = recall.profile.get(self.id, self.strategy)
        if self.order.current(recall.agenda) and strategy.power_mw in self.brief.powers:
            self._switch(strategy)
        return Ack()

    def on_air(self, other: str) -> None:
        if (life := self.radio.life(other)) != self._lives.get(other):
            self._lives[other] = life
            self._start_afresh()

    def on_new_brief(self) -> None:
        self._lives = {other: life for other, life in self._lives.items() if other in self.brief.gains}
        self._start_afresh()

    def _start_afresh(self) -> None:
        last = self.brief.rounds + 1
        self.order.start_afresh(max(1, min(self.order.round, last - _ROUNDS_AFTER_A_CHANGE)), last)
