"""The pricing unit of NTMGP. It charges each access point for what its power costs the other cells."""

from collections.abc import Sequence

from meshswarm.agents.channel_power.messages import (
    Hush,
    Measure,
    Prices,
    PricingBrief,
    SetPrices,
    Silence,
    StillSilent,
    Strategy,
)
from meshswarm.core.agent import Agent
from meshswarm.core.messages import handler
from meshswarm.core.radio import Radio
from meshswarm.solvers.channel_power.rules.cell import power_price


class PricingUnit(Agent[PricingBrief]):
    def setup(self) -> None:
        self.radio = Radio(self, Strategy)
        self._measuring = False
        self._hushed: str | None = None

    @handler
    async def on_set_prices(self, sender: str, request: SetPrices) -> Prices:
        if request.phase == 1:
            return Prices(dict.fromkeys(request.players, 0.0))
        await self.until(lambda: not self._measuring)
        self._measuring = True
        self.note("pricing", players=request.players)
        prices = {}
        usual = await self._rates(request.players)
        complete = len(usual) == len(request.players)
        for player in usual:
            others = [other for other in usual if other != player]
            self._hushed = player
            hushed = await self.ask_one(player, Hush(silent=True))
            without = await self._rates(others)
            self._hushed = None
            lifted = await self.ask_one(player, Hush(silent=False))
            complete &= hushed is not None and lifted is not None and len(without) == len(others)
            beside = [usual[other] for other in without]
            prices[player] = max(0.0, power_price(without.values(), beside, self.brief.max_power))
            self.note("price", player=player, price=prices[player], complete=complete)
        # The players go on from the air as it is now, so each must first have sensed the last one's return.
        await self._rates(list(usual))
        self._measuring = False
        return Prices(prices)

    @handler
    def on_still_silent(self, sender: str, question: StillSilent) -> Silence:
        return Silence(sender == self._hushed)

    async def _rates(self, players: Sequence[str]) -> dict[str, float]:
        answers = await self.ask(players, Measure(), after=self.radio.marks())
        return {player: answer.mbps for player, answer in answers.items()}
