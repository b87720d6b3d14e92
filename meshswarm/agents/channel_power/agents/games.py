"""NTMG and NTMGP: selfish access points take turns at a best response, until nobody moves or the game cycles."""

import math
from hashlib import blake2b

from msgspec.structs import replace

from meshswarm.agents.channel_power.agents.access_point import AccessPoint
from meshswarm.agents.channel_power.messages import (
    PRICING_UNIT,
    Ending,
    Game,
    GameBrief,
    Hush,
    Measure,
    Prices,
    Rate,
    SetPrices,
    StillSilent,
    Strategy,
)
from meshswarm.core.messages import Ack, handler
from meshswarm.core.turns import Turn, Turns
from meshswarm.solvers.channel_power.rules.cell import best_priced_strategy, quietest_channel


class Player(AccessPoint[GameBrief]):
    parts = Turns.PARTS

    def setup(self) -> None:
        super().setup()
        self.turns = Turns(self, self.brief.ring, Game(), self.radio.marks)
        self._hushes = 0
        self._silent = False

    async def run(self) -> None:
        await self.switch_on()
        self.spawn(self._stay_content())
        await self.turns.play(self.take_turn)

    async def take_turn(self, turn: Turn[Game]) -> str | None:
        await self.step(turn.step)
        if turn.disturbed:
            turn.state = Game(first_step=turn.step)
        if self.brief.priced and turn.step == turn.state.first_step:
            await self._get_prices(turn, phase=1)
        if self.id == turn.members[0] and (ending := self._open_round(turn)):
            self.note("game-over", ending=ending, priced=turn.state.prices is not None)
            if not (self.brief.priced and ending == "equilibrium" and turn.state.prices is None):
                turn.state = replace(turn.state, ending=ending)
                return None
            turn.state = Game(turn.step, prices=await self._get_prices(turn, phase=2))
            self._open_round(turn)
        if (response := self.best_response(turn.state)) != self.strategy and await turn.commit():
            self.note("move", priced=turn.state.prices is not None)
            self.adopt(response)
            self.radio.emit(response)
        return turn.following

    def best_response(self, game: Game) -> Strategy:
        brief, channel = self.brief, self.strategy.channel
        noise = self.noise_by_channel()
        if game.prices is not None:
            noise = {channel: noise[channel]}
        elif not brief.by_rate:
            return Strategy(quietest_channel(noise, channel), brief.powers[-1])
        price = (game.prices or {}).get(self.id, 0.0)
        current = (channel, self.strategy.power_mw)
        return Strategy(*best_priced_strategy(noise, brief.own_gain, brief.powers, price, current))

    def _open_round(self, turn: Turn[Game]) -> Ending | None:
        """A round with no move leaves the profile as it was; any other repeat would repeat for ever."""
        game = turn.state
        profile = [
            self.strategy if member == self.id else self.radio.heard.get(member) for member in self.brief.ring
        ]
        digest = blake2b(repr(profile).encode(), digest_size=8).hexdigest()
        self.note("round", first=not game.seen)
        if digest in game.seen:
            return "equilibrium" if digest == game.seen[-1] else "cycle"
        turn.state = replace(game, seen=(*game.seen, digest))
        return "limit" if turn.step - game.first_step >= self.brief.steps else None

    async def _get_prices(self, turn: Turn[Game], phase: int) -> dict[str, float]:
        request = SetPrices(phase, tuple(turn.members))
        prices: Prices | None = await self.ask_one(
            PRICING_UNIT, request, timeout=math.inf, after=self.radio.marks()
        )
        while prices is None:  # it left, and the game cannot go on until it returns
            await self.sleep(self.timing.timeout)
            prices = await self.ask_one(PRICING_UNIT, request, timeout=math.inf)
        return prices.per_milliwatt

    async def _stay_content(self) -> None:
        """Play reopens if the air changes so that an equilibrium is none."""

        def discontent() -> bool:
            game = self.turns.final_state
            if game is None or game.ending != "equilibrium" or self._silent:
                return False
            return self.best_response(game) != self.strategy

        while self.recovery:
            await self.until(discontent)
            self.turns.stir()

    def on_air(self, other: str) -> None:
        if other not in self.radio.heard:
            self.turns.stir()

    def on_new_brief(self) -> None:
        super().on_new_brief()
        self.turns.stir()

    @handler
    def on_measure(self, sender: str, measure: Measure) -> Rate:
        return Rate(0.0 if self._silent else self.rate_with(self.strategy))

    @handler
    def on_hush(self, sender: str, hush: Hush) -> Ack:
        self._hushes += 1
        self._set_silent(hush.silent)
        if hush.silent and self.recovery:
            self.spawn(self._speak_again(self._hushes))
        return Ack()

    async def _speak_again(self, hush: int) -> None:
        """The pricing unit may die before it lifts the price."""
        while not await self.until(lambda: self._hushes != hush, timeout=self.timing.timeout / 4):
            silence = await self.ask_one(PRICING_UNIT, StillSilent())
            if self._hushes == hush and not (silence and silence.needed):
                self._set_silent(False)
                return

    def _set_silent(self, silent: bool) -> None:
        if silent != self._silent:
            self._silent = silent
            self.radio.emit(replace(self.strategy, power_mw=0.0) if silent else self.strategy)
