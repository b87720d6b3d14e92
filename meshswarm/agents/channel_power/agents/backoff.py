"""NETMA as published: an access point tries a strategy when its random backoff ends and it knows of no trial.

Nothing is repeated and nobody is elected. Two trials may overlap, and each counts whoever answers in time.
"""

from meshswarm.agents.channel_power.agents.netma import Trier
from meshswarm.agents.channel_power.messages import Outcome, Progress, Reading, Strategy, Trial
from meshswarm.core.messages import handler

_IDLE_SHARE_OF_RETRY = 0.5
"""The mean pause between two trials. Two collide if one begins before the notice of the other has arrived."""
_WINDOW_SHARE_OF_TIMEOUT = 0.1
"""How long a trial waits for readings."""


class Contender(Trier):
    def setup(self) -> None:
        super().setup()
        self._step, self._progress = 0, Progress(self.brief.steps)
        self._window = _WINDOW_SHARE_OF_TIMEOUT * self.timing.timeout
        self._on_the_air = self.strategy
        self._rate = 0.0
        self._before: dict[str, float] = {}
        """The rate of this cell just before each other access point last changed its emission."""
        self._lives: dict[str, int | None] = {}
        self._trials: dict[str, float] = {}
        """When each trial that it has heard of will be over, in case the outcome is lost."""
        self._readings: dict[str, Reading] = {}
        self._trying = 0

    async def run(self) -> None:
        await self.switch_on()
        self._measure()
        backoff = self.random("backoff", self.incarnation)
        while True:
            await self.rest(until=lambda: not self.is_over(self._progress, self._step))
            # An exponential backoff has no memory, so each access point is next with probability 1/N.
            contenders = len(self.radio.heard) + 1
            await self.sleep(backoff.expovariate(1) * contenders * _IDLE_SHARE_OF_RETRY * self.timing.retry)
            busy = any(end > self.now for end in self._trials.values())
            if not busy and not self.is_over(self._progress, self._step):
                await self.negotiate(self._step + 1)

    async def negotiate(self, step: int) -> None:
        trial, before = self.random_strategy("trial", step), self._rate
        self._trying, self._readings = step, {}
        self.note("trial", step=step)
        self._transmit(trial)
        self.broadcast(Trial(step))
        await self.step(step)
        await self.until(lambda: self._readings.keys() >= self.radio.heard.keys(), timeout=self._window)
        before += sum(reading.before for reading in self._readings.values())
        during = self._rate + sum(reading.during for reading in self._readings.values())
        if kept := self.wants(trial, step, before, during):
            self.adopt(trial)
        elif trial != self.strategy:
            self._transmit(self.strategy)
        self.note(
            "decision", step=step, kept=kept, before=before, during=during, heard=sorted(self._readings)
        )
        progress = self.advanced(self._progress, kept, during - before)
        outcome = Outcome(step, kept, during if kept else before, progress)
        self.broadcast(outcome)
        self.on_outcome(self.id, outcome)

    def _transmit(self, strategy: Strategy) -> None:
        self._on_the_air = strategy
        self.radio.emit(strategy)
        self._measure()

    def _measure(self) -> None:
        self._rate = self.rate_with(self._on_the_air)

    @handler
    def on_trial(self, sender: str, trial: Trial) -> None:
        self._trials[sender] = self.now + self._window + self.timing.pace
        self.send(sender, Reading(self._before.get(sender, self._rate), self._rate, trial.step))

    @handler
    def on_reading(self, sender: str, reading: Reading) -> None:
        if reading.step == self._trying:
            self._readings[sender] = reading

    @handler
    def on_outcome(self, sender: str, outcome: Outcome) -> None:
        self._trials.pop(sender, None)
        if outcome.progress and outcome.step > self._step:
            last_step = max(self._progress.last_step, outcome.progress.last_step)
            self._step, self._progress = outcome.step, Progress(last_step, outcome.progress.calm)

    def on_air(self, other: str) -> None:
        self._before[other] = self._rate
        self._measure()
        life = self.radio.life(other)
        if life != self._lives.get(other, 0):
            self._go_on()
        self._lives[other] = life

    def on_new_brief(self) -> None:
        super().on_new_brief()
        self._measure()
        self._go_on()

    def _go_on(self) -> None:
        # The outcome of the next step may already be on its way.
        self._progress = self.prolonged(self._progress, self._step + 1, len(self.radio.heard) + 1)
