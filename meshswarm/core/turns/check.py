"""Checks that there is one token, for the referee of any protocol that takes turns."""

from typing import Any

from meshswarm.core.referee import P, Referee
from meshswarm.core.turns.messages import TOKEN_HOLDER

TOKEN_CHECKS = {
    "one-token": "no token is held twice, and a stale token commits no move",
    "one-side": "during a partition at most one side commits moves",
}


class TokenReferee(Referee[P]):
    """Put `TOKEN_CHECKS` in `checks`, and call `super().setup()`."""

    checks = TOKEN_CHECKS

    def setup(self) -> None:
        super().setup()
        self.holder: str | None = None
        self.elections = 0
        self._newest: dict[int, tuple[int, str]] = {}
        self._last_commit = (0, "")
        self._sides: dict[int, tuple[bool, str]] = {}

    def on_role(self, agent: str, role: str, data: dict[str, Any]) -> None:
        if role != TOKEN_HOLDER:
            return
        epoch, serial = data["epoch"], data["serial"]
        newest, holder = self._newest.get(epoch, (-1, ""))
        self.elections += epoch > 0 and epoch not in self._newest
        if serial <= newest:
            self.fail(
                "one-token", f"{agent} took turn {serial} of a token that {holder} had at turn {newest}"
            )
        self._newest[epoch] = (max(serial, newest), agent)
        self.holder = agent

    def note_commit(self, agent: str, epoch: int, step: int) -> None:
        newest, mover = self._last_commit
        if epoch < newest:
            self.fail("one-token", f"{agent} committed in epoch {epoch}, after {mover} had in epoch {newest}")
        else:
            self._last_commit = (epoch, agent)
        for number, fault in self.faults.items():
            # A lease taken just before the cut may still be good.
            settled = self.now > fault.t + self.protocol.world.timing.timeout
            if fault.kind == "partition" and settled and "messages" not in fault.data:
                side = agent in fault.data["agents"]
                first_side, first = self._sides.setdefault(number, (side, agent))
                if side != first_side:
                    self.fail("one-side", f"{first} and {agent} both committed, on two sides of a partition")
