"""What the referees of this family share: the profile on the air, its score, and its picture."""

import math
from typing import Any, ClassVar

from meshswarm.agents.channel_power.layout import CellProblem
from meshswarm.core.referee import Outcome, Referee
from meshswarm.core.scene import Glyph, Scene
from meshswarm.solvers.channel_power.airspace import Airspace

Choice = tuple[int, float]


class CellReferee(Referee[Any]):
    protocol: CellProblem[Any]
    checks: ClassVar = {"strategies": "every access point uses one of the channels and power levels"}
    final_checks: ClassVar = {"on-air": "every access point that is up transmits its settled strategy"}

    def setup(self) -> None:
        super().setup()
        self.index = self.protocol.network.index
        self.on_the_air: dict[str, Choice] = {}
        self.settled: dict[str, Choice] = {}
        """The profile without trials and the pricing unit's silences."""
        self.trying: set[str] = set()
        self.airspace = Airspace(self.protocol.cells)
        self.start_value: float | None = None
        self.best_seen = 0.0
        self.moves = 0
        self._total: float | None = None

    def on_air(self, agent: str, emission: dict[str, Any] | None) -> None:
        if agent not in self.index:
            return
        if emission is None:
            self.on_the_air.pop(agent, None)
            self.trying.discard(agent)
            self.settle(agent, None)
            return
        channel, power = self.on_the_air[agent] = emission["channel"], emission["power_mw"]
        cells = self.protocol.cells
        if not (1 <= channel <= cells.channels and power in (0, *cells.powers)):
            self.fail("strategies", f"{agent} used channel {channel} at {power:g} mW")
        elif power and agent not in self.trying:
            self.settle(agent, (channel, power))

    def settle(self, agent: str, choice: Choice | None) -> None:
        if (earlier := self.settled.get(agent)) == choice:
            return
        self.moves += earlier is not None and choice is not None
        if choice is None:
            del self.settled[agent]
        else:
            self.settled[agent] = choice
        self.tune(self.index[agent], choice or (1, 0.0))

    def tune(self, cell: int, choice: Choice) -> None:
        self.airspace.tune(cell, *choice)
        self._total = None

    def on_move(self) -> None:
        self.airspace = Airspace(self.protocol.cells)
        for agent, choice in self.settled.items():
            self.tune(self.index[agent], choice)

    def value(self) -> float | None:
        if self.start_value is None and len(self.settled) + len(self.down & self.index.keys()) < len(
            self.index
        ):
            return None
        if self._total is None:
            self._total = self.airspace.total()
            self.best_seen = max(self.best_seen, self._total)
        if self.start_value is None:
            self.start_value = self._total
        return self._total

    def scene(self) -> Scene:
        top, rates = self.protocol.cells.powers[-1], self.airspace.rates().tolist()
        glyphs = {
            agent: Glyph(f"channel {channel}", power / top, label=f"{power:g} mW, {rates[cell]:g} Mbit/s")
            for agent, cell in self.index.items()
            if agent in self.settled
            for channel, power in (self.settled[agent],)
        }
        return Scene(glyphs, caption=f"Size: transmit power, up to {top:g} mW")

    def conclude(self) -> Outcome:
        present = [agent for agent in self.index if agent not in self.down]
        for agent in present:
            if agent not in self.settled or self.on_the_air.get(agent) != self.settled[agent]:
                self.fail(
                    "on-air", f"{agent} ended on {self.on_the_air.get(agent)}, not on a settled strategy"
                )
        self.airspace.refresh()
        self._total = None
        rates, sinr = self.airspace.rates().tolist(), self.airspace.sinr().tolist()
        tuned = {agent: self.index[agent] for agent in present if agent in self.settled}
        return Outcome(
            {agent: dict(zip(("channel", "power_mw"), self.settled[agent], strict=True)) for agent in tuned},
            {
                "start_value": self.start_value,
                "best_seen": self.best_seen,
                "moves": self.moves,
                "cells_without_service": sum(not rates[cell] for cell in tuned.values()),
                "rates": {agent: rates[cell] for agent, cell in tuned.items()},
                "sinr_db": {
                    agent: round(10 * math.log10(max(sinr[cell], 1e-300)), 3) for agent, cell in tuned.items()
                },
            },
        )
