"""All cells at once: the rates that a profile of channels and powers gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshswarm.solvers.channel_power.cell import RATES, THRESHOLDS

Floats = NDArray[np.float64]
Profile = list[tuple[int, float]]
"""A channel, from 1, and a power for each access point."""

_RATES, _THRESHOLDS = np.array(RATES), np.array(THRESHOLDS)


def rates_at(sinr: Floats) -> Floats:
    return _RATES[_THRESHOLDS.searchsorted(sinr, side="right")]


@dataclass(frozen=True)
class Cells:
    """`cross[k, i]` is the paper's g_ki, from access point k to cell i; its diagonal is 0, and `own` is g_ii."""

    cross: Floats
    own: Floats
    noise: Floats
    channels: int
    powers: tuple[float, ...]

    def only(self, kept: list[int]) -> "Cells":
        return Cells(
            self.cross[np.ix_(kept, kept)], self.own[kept], self.noise[kept], self.channels, self.powers
        )


class Airspace:
    """A profile that changes one access point at a time. All start silent."""

    def __init__(self, cells: Cells) -> None:
        count = len(cells.own)
        self.cells = cells
        self.channel = np.ones(count, dtype=np.intp)
        self.power = np.zeros(count)
        self.load = np.zeros((cells.channels + 1, count))
        """The interference at each cell, by channel."""
        self._everyone = np.arange(count)
        self._changes = 0

    def tune(self, point: int, channel: int, power: float) -> None:
        gains = self.cells.cross[point]
        self.load[self.channel[point]] -= self.power[point] * gains
        self.load[channel] += power * gains
        self.channel[point], self.power[point] = channel, power
        self._changes += 1
        if self._changes % (4 * len(gains)) == 0:
            self.refresh()

    def refresh(self) -> None:
        """Sum the interference afresh, so that rounding does not build up."""
        for channel in range(1, self.cells.channels + 1):
            self.load[channel] = np.where(self.channel == channel, self.power, 0.0) @ self.cells.cross

    def sinr(self) -> Floats:
        return self.power * self.cells.own / (self.cells.noise + self.load[self.channel, self._everyone])

    def rates(self) -> Floats:
        return rates_at(self.sinr())

    def total(self) -> float:
        return float(self.rates().sum())

    def noise_by_channel(self, point: int) -> dict[int, float]:
        levels = self.cells.noise[point] + self.load[1:, point]
        return dict(enumerate(levels.tolist(), 1))

    def profile(self) -> Profile:
        return list(zip(self.channel.tolist(), self.power.tolist(), strict=True))

    def totals(self, point: int, affected: NDArray[np.intp]) -> Floats:
        """The summed rate of one cell and those `affected`, for each channel (row) and power it could take."""
        cells, powers = self.cells, np.array(self.cells.powers)[:, None]
        channel, gain = self.channel[affected], cells.cross[point, affected]
        rest = cells.noise[affected] + self.load[channel, affected]
        rest -= np.where(channel == self.channel[point], self.power[point] * gain, 0.0)
        signal = self.power[affected] * cells.own[affected]
        spared = rates_at(signal / rest)
        loss = rates_at(signal / (rest + powers * gain)) - spared
        on_channel = channel[:, None] == np.arange(1, cells.channels + 1)
        own = rates_at(powers * cells.own[point] / (cells.noise[point] + self.load[1:, point]))
        totals: Floats = (own + loss @ on_channel + spared.sum()).T
        return totals
