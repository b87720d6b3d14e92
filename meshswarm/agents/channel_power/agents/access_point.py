"""What every access point of this family has: a radio, a strategy, and a measure of its own cell."""

from math import fsum
from typing import TypeVar

from meshswarm.agents.channel_power.messages import CellBrief, Strategy
from meshswarm.core.agent import Agent
from meshswarm.core.radio import Radio
from meshswarm.solvers.channel_power.cell import rate

C = TypeVar("C", bound=CellBrief)


class AccessPoint(Agent[C]):
    def setup(self) -> None:
        self.radio = Radio(self, Strategy, self.on_air)
        self.strategy = self.load("strategy", Strategy) or self._first_strategy()

    def on_air(self, other: str) -> None:
        """Another access point changed its emission."""

    async def switch_on(self) -> None:
        self.radio.emit(self.strategy)
        await self.radio.hear(self.brief.gains)

    def adopt(self, strategy: Strategy) -> None:
        self.strategy = strategy
        self.save("strategy", strategy)

    def noise_on(self, channel: int, without: str | None = None) -> float:
        """Noise plus interference. `fsum` makes it independent of the order in which radios were heard."""
        gains = self.brief.gains
        return self.brief.noise_mw + fsum(
            [
                emission.power_mw * gains.get(other, 0.0)
                for other, emission in self.radio.heard.items()
                if emission.channel == channel and other != without
            ]
        )

    def noise_by_channel(self) -> dict[int, float]:
        return {channel: self.noise_on(channel) for channel in range(1, self.brief.channels + 1)}

    def rate_with(self, strategy: Strategy) -> float:
        return rate(strategy.power_mw * self.brief.own_gain / self.noise_on(strategy.channel))

    def random_strategy(self, *key: str | int) -> Strategy:
        draw = self.random(*key)
        return Strategy(draw.randint(1, self.brief.channels), draw.choice(self.brief.powers))

    def _first_strategy(self) -> Strategy:
        drawn = self.random_strategy("start")
        return Strategy(self.brief.start_channel or drawn.channel, self.brief.start_power or drawn.power_mw)
