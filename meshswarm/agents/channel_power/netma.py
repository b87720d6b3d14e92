"""NETMA: the token holder tries a strategy, asks every cell how it fares, and keeps it by eq. (7)."""

from typing import Literal

from msgspec.structs import replace

from meshswarm.agents.channel_power.access_point import AccessPoint, CellBrief
from meshswarm.agents.messages import Data, Message, Request, handler
from meshswarm.agents.turns import Turn, Turns
from meshswarm.solvers.channel_power.cell import keep_probability, rate

_STEPS_EACH_AFTER_A_CHANGE = 20


class NetmaBrief(CellBrief, frozen=True):
    ring: tuple[str, ...]
    steps: int
    stop: Literal["steps", "quiet", "plateau"]
    patience: int
    epsilon: float
    temperature: float
    cooling: float


class Reading(Message, frozen=True):
    """A cell's rate before the trial and during it, in Mbit/s: the paper's D_pre and D_cur."""

    before: float
    during: float


class Trial(Request[Reading], frozen=True):
    """The sender has a new strategy on the air."""

    step: int


class Outcome(Message, frozen=True):
    """The end of a negotiation. The token carries the same counts, so nothing depends on this arriving."""

    step: int
    kept: bool
    total: float


class Progress(Data, frozen=True):
    """`calm` counts the steps in a row that met the stopping rule."""

    last_step: int
    calm: int = 0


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
