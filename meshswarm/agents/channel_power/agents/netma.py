"""NETMA: the token holder tries a strategy, asks every cell how it fares, and keeps it by eq. (7)."""

from msgspec.structs import replace

from meshswarm.agents.channel_power.agents.access_point import AccessPoint
from meshswarm.agents.channel_power.messages import NetmaBrief, Outcome, Progress, Reading, Trial
from meshswarm.core.messages import handler
from meshswarm.core.turns import Turn, Turns
from meshswarm.solvers.channel_power.cell import keep_probability, rate

_STEPS_EACH_AFTER_A_CHANGE = 20


class Negotiator(AccessPoint[NetmaBrief]):
    parts = Turns.PARTS

    def setup(self) -> None:
        super().setup()
        self.turns = Turns(self, self.brief.ring, Progress(self.brief.steps), self.radio.marks)

    async def run(self) -> None:
        await self.switch_on()
        await self.turns.play(self.negotiate)

    async def negotiate(self, turn: Turn[Progress]) -> str | None:
        brief, step = self.brief, turn.step
        trial = self.random_strategy("trial", step)
        before = self.rate_with(self.strategy)
        self.note("trial", step=step)
        self.radio.emit(trial)
        await self.step(step)
        # Every cell must also have sensed the last holder's return to its old strategy.
        readings = await turn.ask_all(Trial(step), after=self.radio.marks([turn.previous]))
        before += sum(reading.before for reading in readings.values())
        during = self.rate_with(trial) + sum(reading.during for reading in readings.values())
        chance = keep_probability(before, during, brief.temperature / step**brief.cooling)
        wanted = trial != self.strategy and self.random("keep", step).random() < chance
        if kept := wanted and await turn.commit():
            self.adopt(trial)
        elif trial != self.strategy:
            self.radio.emit(self.strategy)
        self.note(
            "decision",
            step=step,
            kept=kept,
            before=before,
            during=during,
            heard=len(readings),
            led=not turn.lost,
        )
        self.broadcast(Outcome(step, kept, during if kept else before))
        turn.state = self._progress(turn, kept, during - before if kept else 0.0)
        if step >= turn.state.last_step or turn.state.calm >= brief.patience:
            return None
        return self.random("next", step).choice(turn.members)

    def _progress(self, turn: Turn[Progress], kept: bool, change: float) -> Progress:
        brief, progress = self.brief, turn.state
        if turn.disturbed:
            further = min(brief.steps, _STEPS_EACH_AFTER_A_CHANGE * len(turn.members))
            return Progress(max(progress.last_step, turn.step + further))
        calm = {"steps": False, "quiet": not kept, "plateau": abs(change) < brief.epsilon}[brief.stop]
        return replace(progress, calm=progress.calm + 1 if calm else 0)

    @handler
    def on_trial(self, sender: str, trial: Trial) -> Reading:
        channel, signal = self.strategy.channel, self.strategy.power_mw * self.brief.own_gain
        rest, gain = self.noise_on(channel, without=sender), self.brief.gains[sender]
        before, during = (
            rate(signal / (rest + theirs.power_mw * gain if theirs and theirs.channel == channel else rest))
            for theirs in (self.radio.previous(sender), self.radio.heard.get(sender))
        )
        return Reading(before, during)

    @handler
    def on_outcome(self, sender: str, outcome: Outcome) -> None:
        """The paper's stopping rules read this message. Here they read the token, which cannot be missed."""

    def on_air(self, other: str) -> None:
        if other not in self.radio.heard:
            self.turns.stir()

    def on_new_brief(self) -> None:
        self.turns.stir()
