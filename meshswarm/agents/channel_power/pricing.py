"""The pricing unit of NTMGP. It charges each access point for what its power costs the other cells."""

from collections.abc import Sequence

from meshswarm.agents.agent import Agent
from meshswarm.agents.channel_power.access_point import Strategy
from meshswarm.agents.messages import Ack, Data, Message, Request, handler
from meshswarm.agents.radio import Radio
from meshswarm.solvers.channel_power.cell import power_price

PRICING_UNIT = "pricing-unit"


class PricingBrief(Data, frozen=True):
    max_power: float


class Prices(Message, frozen=True):
    """Mbit/s for each milliwatt, by access point. In the second phase channels are frozen too."""

    per_milliwatt: dict[str, float]


class SetPrices(Request[Prices], frozen=True):
    """Phase 1 opens a game among these players; phase 2 says that it has reached an equilibrium."""

    phase: int
    players: tuple[str, ...]


class Rate(Message, frozen=True):
    """The rate of the sender's cell, in Mbit/s."""

    mbps: float


class Measure(Request[Rate], frozen=True):
    """Report the rate of your cell."""


class Hush(Request[Ack], frozen=True):
    """Sets the receiver's power price to infinity, so that it falls silent, or back to zero."""

    silent: bool


class PricingUnit(Agent[PricingBrief]):
    def setup(self) -> None:
        self.radio = Radio(self, Strategy)
        self._measuring = False

    @handler
    async def on_set_prices(self, sender: str, request: SetPrices) -> Prices:
        if request.phase == 1:
            return Prices(dict.fromkeys(request.players, 0.0))
        await self.until(lambda: not self._measuring)
        self._measuring = True
        self.note("pricing")
        prices = {}
        usual = await self._rates(request.players)
        complete = len(usual) == len(request.players)
        for player in usual:
            others = [other for other in usual if other != player]
            hushed = await self.ask_one(player, Hush(silent=True))
            without = await self._rates(others)
            lifted = await self.ask_one(player, Hush(silent=False))
            complete &= hushed is not None and lifted is not None and len(without) == len(others)
            beside = [usual[other] for other in without]
            prices[player] = max(0.0, power_price(without.values(), beside, self.brief.max_power))
            self.note("price", player=player, price=prices[player], complete=complete)
        # The players go on from the air as it is now, so each must first have sensed the last one's return.
        await self._rates(list(usual))
        self._measuring = False
        return Prices(prices)

    async def _rates(self, players: Sequence[str]) -> dict[str, float]:
        answers = await self.ask(players, Measure(), after=self.radio.marks())
        return {player: answer.mbps for player, answer in answers.items()}
