"""Checks the moves, the prices and the ending of NTMG and NTMGP."""

from typing import Any, ClassVar

from meshswarm.agents.channel_power.checks.cells import CellReferee, Choice
from meshswarm.core.referee import Outcome
from meshswarm.core.turns import TOKEN_CHECKS, TokenReferee
from meshswarm.solvers.channel_power.cell import TOLERANCE, rate

_ENDINGS = {
    "cycle": "the game cycles and has no end: it was stopped at the first profile that came round again",
    "limit": "the game was stopped at its limit of steps, before an equilibrium",
}


class GameReferee(CellReferee, TokenReferee[Any]):
    protocol: Any
    checks: ClassVar = {
        **CellReferee.checks,
        **TOKEN_CHECKS,
        "best-response": "every move is the mover's best response",
        "prices": "every price is what the other cells gain from that access point's silence",
    }
    final_checks: ClassVar = {
        **CellReferee.final_checks,
        "ending": "the game ends in an equilibrium, or in a cycle or at its limit if it says so",
    }

    def setup(self) -> None:
        super().setup()
        self.prices: dict[str, float] = {}
        self.ending: str | None = None
        self.priced = False
        self._mover: str | None = None
        self._round_starts: list[int] = []
        self._rounds = 0
        self._calm_since_pricing = -1

    def note_round(self, agent: str, first: bool) -> None:
        self._rounds += 1
        self._round_starts = [*([] if first else self._round_starts), hash(frozenset(self.settled.items()))]

    def note_game_over(self, agent: str, ending: str, priced: bool) -> None:
        self.ending, self.priced = ending, priced

    def note_move(self, agent: str, priced: bool) -> None:
        self._mover, self.priced = agent, priced

    def on_air(self, agent: str, emission: dict[str, Any] | None) -> None:
        earlier = self.settled.get(agent)
        super().on_air(agent, emission)
        if self._mover == agent and earlier and agent in self.settled:
            self._mover = None
            utilities, choice = self._utilities(agent, earlier[0]), self.settled[agent]
            measuring = self.on_the_air != self.settled
            if not self.unsettled and not measuring and self._short_of_best(utilities, choice):
                self.fail("best-response", f"{agent} moved from {earlier} to {choice}, which is not its best")

    def note_pricing(self, agent: str) -> None:
        self.prices = {}
        self._calm_since_pricing = -1 if self.unsettled else self.disturbances

    def note_price(self, agent: str, player: str, price: float, complete: bool) -> None:
        self.prices[player] = price
        if complete and self._calm_since_pricing == self.disturbances and not self.paused:
            cell, usual = self.index[player], self.airspace.rates()
            self.airspace.tune(cell, 1, 0.0)
            due = (self.airspace.total() - usual.sum() + usual[cell]) / self.protocol.cells.powers[-1]
            self.airspace.tune(cell, *self.settled[player])
            if abs(price - due) > TOLERANCE:
                self.fail(
                    "prices",
                    f"{agent} charged {player} {price:g} for a milliwatt, but eq. (29) gives {due:g}",
                )

    def _utilities(self, agent: str, channel: int) -> dict[Choice, float]:
        cell, cells = self.index[agent], self.protocol.cells
        noise = self.airspace.noise_by_channel(cell)
        if not self.priced and not self.protocol.by_rate:
            return {(option, cells.powers[-1]): -level / cells.noise[cell] for option, level in noise.items()}
        price = self.prices.get(agent, 0.0) if self.priced else 0.0
        return {
            (option, power): rate(power * cells.own[cell] / noise[option]) - price * power
            for option in ([channel] if self.priced else noise)
            for power in cells.powers
        }

    @staticmethod
    def _short_of_best(utilities: dict[Choice, float], choice: Choice) -> bool:
        top = max(utilities.values())
        return choice not in utilities or utilities[choice] < top - 1e-6 * max(1.0, abs(top))

    def conclude(self) -> Outcome:
        outcome = super().conclude()
        if self.ending == "equilibrium":
            for agent, choice in self.settled.items():
                if self._short_of_best(self._utilities(agent, choice[0]), choice):
                    self.fail("ending", f"{agent} could still do better than {choice}")
        elif self.ending == "cycle" and self._round_starts[-1] not in self._round_starts[:-2]:
            self.fail("ending", "the players reported a cycle, but no profile came round again")
        elif self.ending is None and self.settled:
            self.fail("ending", "the players came to rest without ending the game")
        if self.ending in _ENDINGS:
            outcome.warnings.append(_ENDINGS[self.ending])
        outcome.metrics = {
            "converged": self.ending == "equilibrium",
            "ending": self.ending,
            "rounds": self._rounds,
            "elections": self.elections,
            **outcome.metrics,
            **({"prices": self.prices} if self.priced else {}),
        }
        return outcome
