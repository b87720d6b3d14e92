"""Checks netma-plus against the network as its cut-off lets it be seen, and scores it on the whole one."""

from typing import Any, ClassVar

import numpy as np

from meshswarm.agents.channel_power.checks.cells import CellReferee, Choice
from meshswarm.broker.records import Record
from meshswarm.core.referee import Outcome
from meshswarm.solvers.channel_power.airspace import Airspace, Cells


class PlusReferee(CellReferee):
    protocol: Any
    checks: ClassVar = {
        **CellReferee.checks,
        "neighbours": "an access point talks only to those that it affects or that affect it",
        "scores": "each move changes the total by what its maker worked out",
    }
    final_checks: ClassVar = {
        **CellReferee.final_checks,
        "converged": "no access point alone can raise the total of its neighbourhood",
    }

    def setup(self) -> None:
        super().setup()
        self.negotiations = 0
        self.recalls = 0
        self._near = Airspace(self.protocol.near_field)
        self._links = self._near.cells.cross > 0

    def tune(self, cell: int, choice: Choice) -> None:
        super().tune(cell, choice)
        self._near.tune(cell, *choice)

    def on_move(self) -> None:
        self._near = Airspace(self.protocol.near_field)
        self._links |= self._near.cells.cross > 0  # messages to old neighbours may be under way
        super().on_move()

    def on_send(self, record: Record) -> None:
        for other in self.index if record.to is None else record.to:
            if not self._links[self.index[record.agent], self.index[other]] and other != record.agent:
                self.fail(
                    "neighbours", f"{record.agent} sent a {record.kind} to {other}, which is no neighbour"
                )

    def note_recall(self, agent: str) -> None:
        self.negotiations += 1
        self.recalls += 1

    def note_choice(self, agent: str, channel: int, power_mw: float, gain: float) -> None:
        self.negotiations += 1
        if (channel, power_mw) != self.settled[agent] and not self.unsettled:
            due = self._gains(agent)[channel - 1, self._near.cells.powers.index(power_mw)]
            if due != gain:
                self.fail(
                    "scores", f"{agent} expected its move to gain {gain:g} Mbit/s, but it gains {due:g}"
                )

    def _gains(self, agent: str) -> Any:
        cell, (channel, power) = self.index[agent], self.settled[agent]
        cells = self._near.cells
        totals = self._near.totals(cell, np.flatnonzero(cells.cross[cell]))
        return totals - totals[channel - 1, cells.powers.index(power)]

    def conclude(self) -> Outcome:
        outcome = super().conclude()
        self._near.refresh()
        for agent in self.settled:
            if (gain := self._gains(agent).max()) > 0:
                self.fail("converged", f"{agent} could still gain {gain:g} Mbit/s for its neighbourhood")
        near: Cells = self._near.cells
        whole = self.protocol.cells
        outcome.metrics = {
            "negotiations": self.negotiations,
            "recalls": self.recalls,
            "mean_neighbours": round(int(np.count_nonzero(near.cross)) / len(near.own), 2),
            "believed_value": self._near.total(),
            "largest_ignored_share": float(
                ((near.noise - whole.noise) / (whole.powers[-1] * whole.own)).max()
            ),
            **outcome.metrics,
        }
        return outcome
