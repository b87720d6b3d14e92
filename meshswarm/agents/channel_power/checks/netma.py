"""Checks each NETMA negotiation against the air and the seed."""

from typing import Any, ClassVar

from meshswarm.agents.channel_power.checks.cells import CellReferee
from meshswarm.core.agent import keyed_random
from meshswarm.core.referee import Outcome
from meshswarm.core.turns import TOKEN_CHECKS, TokenReferee
from meshswarm.solvers.channel_power.cell import keep_probability


class NetmaReferee(CellReferee, TokenReferee[Any]):
    checks: ClassVar = {
        **CellReferee.checks,
        **TOKEN_CHECKS,
        "readings": "the totals before and during each trial are those that the air gives",
        "keep-rule": "each trial is kept or undone as eq. (7) and the seed say",
    }

    def setup(self) -> None:
        super().setup()
        self.negotiations = 0
        self._trials: dict[str, tuple[int, tuple[int, float] | None]] = {}
        self._upsets = 0
        """Grows whenever the air may change under a running trial."""

    def on_air(self, agent: str, emission: dict[str, Any] | None) -> None:
        super().on_air(agent, emission)
        if agent in self.trying and self._trials[agent][1] is None:
            self._trials[agent] = (self._trials[agent][0], self.on_the_air[agent])

    def note_trial(self, agent: str, step: int) -> None:
        self._upsets += bool(self.trying)
        self._trials[agent] = (-1 if self.trying else self._upsets + self.disturbances, None)
        self.trying.add(agent)

    def note_decision(
        self, agent: str, step: int, kept: bool, before: float, during: float, heard: int, led: bool
    ) -> None:
        self.negotiations += 1
        calm_at, trial = self._trials.pop(agent)
        self.trying.discard(agent)
        old, settings = self.settled[agent], self.protocol.settings
        assert trial is not None
        steady = calm_at == self._upsets + self.disturbances and not self.unsettled
        if steady and heard == len(self.settled) - 1:
            self._check_readings(agent, trial, before, during)
        chance = keep_probability(before, during, settings.temperature / step**settings.cooling)
        due = trial != old and keyed_random(self.protocol.world.seed, agent, "keep", step).random() < chance
        if kept != (due and led) or self.on_the_air[agent] != (trial if kept else old):
            action = "kept" if self.on_the_air[agent] == trial else "undid"
            self.fail(
                "keep-rule", f"{agent} {action} a trial that took the total from {before:g} to {during:g}"
            )
        self.settle(agent, self.on_the_air[agent])

    def _check_readings(self, agent: str, trial: tuple[int, float], before: float, during: float) -> None:
        cell, true_before = self.index[agent], self.value()
        self.airspace.tune(cell, *trial)
        true_during = self.airspace.total()
        self.airspace.tune(cell, *self.settled[agent])
        if (before, during) != (true_before, true_during):
            truth = f"{true_before:g} and {true_during:g}"
            self.fail(
                "readings", f"{agent} counted {before:g} and {during:g} Mbit/s, but the air gives {truth}"
            )

    def conclude(self) -> Outcome:
        outcome = super().conclude()
        outcome.metrics = {"negotiations": self.negotiations, "elections": self.elections, **outcome.metrics}
        return outcome
