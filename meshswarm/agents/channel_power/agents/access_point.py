"""What every access point of this family has: a radio, a strategy, and a measure of its own cell."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TypeVar

from meshswarm.agents.channel_power.messages import CellBrief, Strategy
from meshswarm.core.agent import Agent
from meshswarm.core.radio import Radio
from meshswarm.solvers.channel_power.rules.cell import rate

C = TypeVar("C", bound=CellBrief)

_UNITS_IN_THE_NOISE = 2.0**60
"""Interference is summed in whole units, so that the order in which radios are heard leaves no trace."""
_NO_PART = (0, 0)


class AccessPoint(Agent[C]):
    def setup(self) -> None:
        self.radio = Radio(self, Strategy, self._sense)
        self.strategy = self.load("strategy", Strategy) or self._first_strategy()
        self.calibrate()

    def on_air(self, other: str) -> None:
        """Another access point changed its emission."""

    def on_new_brief(self) -> None:
        self.calibrate()

    def calibrate(self) -> None:
        self.heed(self.brief.gains, self.brief.noise_mw)

    def heed(self, gains: Mapping[str, float], noise_mw: float) -> None:
        """From now on, add the interference of these access points to this noise."""
        self.gains, self._noise_mw, self._unit = gains, noise_mw, noise_mw / _UNITS_IN_THE_NOISE
        self._parts: dict[str, tuple[int, int]] = {}
        self._loads: dict[int, int] = defaultdict(int)
        self._uncounted = set(self.radio.heard)
        """A radio may change many times between two measurements, so it is counted only at the next."""

    async def switch_on(self) -> None:
        self.radio.emit(self.strategy)
        await self.radio.hear(self.brief.gains)

    def adopt(self, strategy: Strategy) -> None:
        self.strategy = strategy
        self.save("strategy", strategy)

    def noise_on(self, channel: int, without: str | None = None) -> float:
        """Noise plus interference."""
        for other in self._uncounted:
            if other != without:
                self._count(other)
        self._uncounted &= {without}
        theirs, units = self._parts.get(without or "", _NO_PART)
        return self._noise_mw + (self._loads[channel] - (units if theirs == channel else 0)) * self._unit

    def noise_by_channel(self) -> dict[int, float]:
        return {channel: self.noise_on(channel) for channel in range(1, self.brief.channels + 1)}

    def rate_with(self, strategy: Strategy) -> float:
        return rate(strategy.power_mw * self.brief.own_gain / self.noise_on(strategy.channel))

    def random_strategy(self, *key: str | int) -> Strategy:
        draw = self.random(*key)
        return Strategy(draw.randint(1, self.brief.channels), draw.choice(self.brief.powers))

    def _sense(self, other: str) -> None:
        self._uncounted.add(other)
        self.on_air(other)

    def _count(self, other: str) -> None:
        channel, units = self._parts.get(other, _NO_PART)
        self._loads[channel] -= units
        if other in self.gains and (emission := self.radio.heard.get(other)):
            units = int(emission.power_mw * self.gains[other] / self._unit)
            self._parts[other] = (emission.channel, units)
            self._loads[emission.channel] += units
        else:
            self._parts[other] = _NO_PART

    def _first_strategy(self) -> Strategy:
        drawn = self.random_strategy("start")
        return Strategy(self.brief.start_channel or drawn.channel, self.brief.start_power or drawn.power_mw)
