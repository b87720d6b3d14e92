"""Follows the epochs of a run. Only the last one gives the result."""

from typing import Any, ClassVar, TypeVar

from meshswarm.core.referee import Referee
from meshswarm.core.routed_flows.problem import MeshProtocol

P = TypeVar("P", bound=MeshProtocol[Any])


class EpochReferee(Referee[P]):
    final_checks: ClassVar = {"complete": "the last epoch ran to its end, among just the agents that are up"}

    def setup(self) -> None:
        self.epochs = 0
        self.present: dict[str, None] = {}
        self.done = False
        self._moved = False
        self._doubts: dict[str, str] = {}
        self.begin()

    def begin(self) -> None:
        """Create the state of one epoch."""

    def note_epoch(self, agent: str, present: list[str]) -> None:
        self.epochs += 1
        self.present, self.done, self._doubts = dict.fromkeys([agent, *present]), False, {}
        self.begin()

    def note_epoch_done(self, agent: str) -> None:
        self.done = True

    def on_move(self) -> None:
        self._moved = True

    def breach(self, check: str, detail: str) -> None:
        """Agents learn of a move one by one, so after a move only an epoch that stands is held to the rules."""
        if self._moved:
            self._doubts.setdefault(check, detail)
        else:
            self.fail(check, detail)

    def check_the_last_epoch(self) -> None:
        if not self.done:
            gone = [member.id for member in self.protocol.members() if member.id in self.down]
            cause = f"; gone for good: {', '.join(gone[:5])}" if gone else ""
            self.fail("complete", f"the last epoch was not finished{cause}")
            return
        for check, detail in self._doubts.items():
            self.fail(check, detail)
        for member in self.protocol.members():
            if (counted := member.id in self.present) == (member.id in self.down):
                self.fail(
                    "complete", f"{member.id} is {'gone but counted' if counted else 'up but left out'}"
                )
