"""NETMA: the token holder tries a strategy, asks every cell how it fares, and keeps it by eq. (7)."""

from msgspec.structs import replace

from meshswarm.agents.channel_power.agents.access_point import AccessPoint
from meshswarm.agents.channel_power.messages import NetmaBrief, Outcome, Progress, Reading, Strategy, Trial
from meshswarm.core.messages import handler
from meshswarm.core.turns import Turn, Turns
from meshswarm.solvers.channel_power.rules.cell import keep_probability, rate

_STEPS_EACH_AFTER_A_CHANGE = 20


class Trier(AccessPoint[NetmaBrief]):
    """The rules of a negotiation, whoever's turn it is."""

    def wants(self, trial: Strategy, step: int, before: float, during: float) -> bool:
        chance = keep_probability(before, during, self.brief.temperature / step**self.brief.cooling)
        return trial != self.strategy and chance > 0 and self.random("keep", step).random() < chance

    def advanced(self, progress: Progress, kept: bool, change: float) -> Progress:
        calm = {"steps": False, "quiet": not kept, "plateau": not kept or abs(change) < self.brief.epsilon}
        return replace(progress, calm=progress.calm + 1 if calm[self.brief.stop] else 0)

    def prolonged(self, progress: Progress, step: int, members: int) -> Progress:
        """After the network has changed."""
        further = min(self.brief.steps, _STEPS_EACH_AFTER_A_CHANGE * members)
        return Progress(max(progress.last_step, step + further))

    def is_over(self, progress: Progress, step: int) -> bool:
        return step >= progress.last_step or progress.calm >= self.brief.patience


class Negotiator(Trier):
    parts = Turns.PARTS

    def setup(self) -> None:
        super().setup()
        self.turns = Turns(self, self.brief.ring, Progress(self.brief.steps), self.radio.marks)

    async def run(self) -> None:
        await self.switch_on()
        await self.turns.play(self.negotiate)

    async def negotiate(self, turn: Turn[Progress]) -> str | None:
        step = turn.step
        trial = self.random_strategy("trial", step)
        before = self.rate_with(self.strategy)
        self.note("trial", step=step)
        self.radio.emit(trial)
        await self.step(step)
        # Every cell must also have sensed the last holder's return to its old strategy.
        readings = await turn.ask_all(Trial(step), after=self.radio.marks([turn.previous]))
        during = self.rate_with(trial)
        for reading in readings.values():
            before, during = before + reading.before, during + reading.during
        if kept := self.wants(trial, step, before, during) and await turn.commit():
            self.adopt(trial)
        elif trial != self.strategy:
            self.radio.emit(self.strategy)
        self.note(
            "decision",
            step=step,
            kept=kept,
            before=before,
            during=during,
            heard=list(readings),
            led=not turn.lost,
        )
        self.broadcast(Outcome(step, kept, during if kept else before))
        if turn.disturbed:
            turn.state = self.prolonged(turn.state, step, len(turn.members))
        else:
            turn.state = self.advanced(turn.state, kept, during - before)
        return None if self.is_over(turn.state, step) else self.random("next", step).choice(turn.members)

    @handler
    def on_trial(self, sender: str, trial: Trial) -> Reading:
        channel, signal = self.strategy.channel, self.strategy.power_mw * self.brief.own_gain
        before = during = self.noise_on(channel, without=sender)
        if (theirs := self.radio.previous(sender)) and theirs.channel == channel:
            before += theirs.power_mw * self.gains.get(sender, 0.0)
        if (theirs := self.radio.heard.get(sender)) and theirs.channel == channel:
            during += theirs.power_mw * self.gains.get(sender, 0.0)
        return Reading(rate(signal / before), rate(signal / during))

    @handler
    def on_outcome(self, sender: str, outcome: Outcome) -> None:
        """The paper's stopping rules read this message. Here they read the token, which cannot be missed."""

    def on_air(self, other: str) -> None:
        if other not in self.radio.heard:
            self.turns.stir()

    def on_new_brief(self) -> None:
        super().on_new_brief()
        self.turns.stir()
