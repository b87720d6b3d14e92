"""netma-plus: heat-bath negotiation among neighbours, then a return to the best seen, then greedy rounds."""

from math import fsum

from meshswarm.agents.channel_power.agents.access_point import AccessPoint
from meshswarm.agents.channel_power.messages import Margin, PlusBrief, Recall, Strategy
from meshswarm.core.messages import Ack, handler
from meshswarm.core.neighbourhood.part import Neighbourhood
from meshswarm.solvers.channel_power.rules.cell import cooled, heat_bath, rate, strictly_best, worth_heeding

_ROUNDS_SAT_OUT = 3
"""By an access point that has its best rate and harms nobody, and so has nothing to negotiate."""


class LocalNegotiator(AccessPoint[PlusBrief]):
    parts = (Neighbourhood,)

    def setup(self) -> None:
        super().setup()
        brief = self.brief
        self.order = Neighbourhood(self, self.radio, Margin, brief.rounds, self.margin_for, self.negotiate)
        self.order.introduce(self.gains)
        self._strategies = [
            Strategy(channel, power) for channel in range(1, brief.channels + 1) for power in brief.powers
        ]
        self._best: tuple[int, float, dict[str, Strategy]] = (0, -1.0, {})

    async def run(self) -> None:
        self.radio.emit(self.strategy)
        await self.order.play()

    def calibrate(self) -> None:
        """The access points that it does not choose count as noise, as if on its channel at full power."""
        brief = self.brief
        chosen = {
            other: brief.gains[other] for other in worth_heeding(brief.gains, brief.cutoff * brief.own_gain)
        }
        ignored = fsum(gain for other, gain in brief.gains.items() if other not in chosen)
        noise = brief.noise_mw + brief.powers[-1] * ignored
        self.heed(chosen, noise)
        self._rate_alone = rate(brief.powers[-1] * brief.own_gain / noise)

    def margin_for(self, borrower: str, number: int) -> Margin:
        channel, brief = self.strategy.channel, self.brief
        return Margin(
            channel,
            self.strategy.power_mw * brief.own_gain,
            self.noise_on(channel, without=borrower),
            self.gains.get(borrower, 0.0),
            tuple(self.order.neighbours) if number > brief.rounds else (),
        )

    async def negotiate(self, number: int, margins: dict[str, Margin]) -> int:
        """Returns the rounds to sit out."""
        brief, scores = self.brief, self._contributions(margins)
        top = self._remember(scores, margins)
        if number > brief.rounds:
            await self._close(scores, margins, top)
            return 0
        share = (number - 1) / max(1, brief.rounds - 1)
        temperature = cooled(brief.temperature, brief.final_temperature, share)
        self._switch(heat_bath(scores, temperature, self.random("choice", number).random()))
        return _ROUNDS_SAT_OUT if scores[self.strategy] == self._rate_alone else 0

    async def _close(self, scores: dict[Strategy, float], margins: dict[str, Margin], top: float) -> None:
        regroupings, best_total, profile = self._best
        # The total of a neighbourhood is the whole story only if nobody in it has a neighbour outside.
        closed = all(other in profile for margin in margins.values() for other in margin.neighbours)
        if not closed or best_total <= top:
            self._switch(strictly_best(scores, self.strategy))
            return
        self._best = (regroupings, -1.0, {})
        self.note("recall")
        await self.ask(list(margins), Recall(profile), nearby=True)
        self._switch(profile[self.id])
        # Nobody may lend its cell again before it has sensed everybody's return.
        await self.ask(list(margins), Recall({}), nearby=True, after=self.radio.marks())

    def _contributions(self, margins: dict[str, Margin]) -> dict[Strategy, float]:
        """Under each strategy, this cell's rate less what it takes from its neighbours."""
        brief, scores = self.brief, []
        for channel, noise in self.noise_by_channel().items():
            exposed = [
                (m, usual)
                for m in margins.values()
                if m.channel == channel
                and (usual := rate(m.signal_mw / m.noise_mw))
                > rate(m.signal_mw / (m.noise_mw + brief.powers[-1] * m.gain))
            ]
            for power in brief.powers:
                score = rate(power * brief.own_gain / noise)
                for m, usual in exposed:
                    score -= usual - rate(m.signal_mw / (m.noise_mw + power * m.gain))
                scores.append(score)
        return dict(zip(self._strategies, scores, strict=True))

    def _remember(self, scores: dict[Strategy, float], margins: dict[str, Margin]) -> float:
        """Returns the highest total of the neighbourhood that this access point alone can reach."""
        best = max(scores, key=scores.__getitem__)
        top = scores[best] + sum(rate(margin.signal_mw / margin.noise_mw) for margin in margins.values())
        if (self.order.regroupings, top) > self._best[:2]:
            profile = {other: self.radio.heard[other] for other in margins if other in self.radio.heard}
            self._best = (self.order.regroupings, top, profile | {self.id: best})
        return top

    def _switch(self, strategy: Strategy) -> None:
        if strategy != self.strategy:
            self.adopt(strategy)
            self.radio.emit(strategy)

    @handler
    def on_recall(self, sender: str, recall: Recall) -> Ack:
        if (strategy := recall.profile.get(self.id)) != self.strategy and strategy in self._strategies:
            self._switch(strategy)
            self.order.revisit()
        return Ack()

    def on_air(self, other: str) -> None:
        self.order.sense(other)

    def on_new_brief(self) -> None:
        super().on_new_brief()
        self.order.introduce(self.gains)
