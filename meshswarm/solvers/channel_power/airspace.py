"""All cells at once: the rates that a profile of channels and powers gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Profile = list[tuple[int, float]]
"""A channel, from 1, and a power for each access point."""

RATES = np.array([0.0, 1.0, 2.0, 5.5, 11.0])
THRESHOLDS = np.array([10 ** (decibels / 10) for decibels in (-2.92, 1.59, 5.98, 6.99)])
"""The paper's Table I. The agents have their own copy, so that a check shares no mistake with them."""


def rates_at(sinr: Floats) -> Floats:
    return RATES.take(THRESHOLDS.searchsorted(sinr, "right"))


@dataclass(frozen=True)
class Cells:
    """Access point `sources[n]` disturbs cell `victims[n]` with `gains[n]`, the paper's g_ki. `own` is g_ii."""

    sources: Indices
    victims: Indices
    gains: Floats
    own: Floats
    noise: Floats
    channels: int
    powers: tuple[float, ...]

    @cached_property
    def reach(self) -> list[tuple[Indices, Floats]]:
        """For each access point, its own cell and then those that it disturbs, loudest first, with the gains."""
        count = len(self.own)
        everyone = np.arange(count)
        sources, victims = np.concatenate([everyone, self.sources]), np.concatenate([everyone, self.victims])
        gains = np.concatenate([np.zeros(count), self.gains])
        order = np.lexsort((-gains, sources != victims, sources))
        ends = np.cumsum(np.bincount(sources))[:-1]
        return list(zip(np.split(victims[order], ends), np.split(gains[order], ends), strict=True))

    @cached_property
    def cross(self) -> Floats:
        """The gains as a matrix, by source and victim. Only for small networks."""
        matrix = np.zeros((len(self.own), len(self.own)))
        matrix[self.sources, self.victims] = self.gains
        return matrix

    @cached_property
    def rates_alone(self) -> Floats:
        return rates_at(self.powers[-1] * self.own / self.noise)


class Airspace:
    """A profile that changes one access point at a time, at a cost that depends on its reach. All start silent."""

    def __init__(self, cells: Cells) -> None:
        count = len(cells.own)
        self.cells = cells
        self.channel = np.ones(count, dtype=np.intp)
        self.power = np.zeros(count)
        self.levels = np.tile(cells.noise, (cells.channels + 1, 1))
        """Noise plus interference at each cell, by channel."""
        self.rates = np.zeros(count)
        self.total = 0.0
        self._signal = np.zeros(count)
        self._noise = cells.noise
        self._level = cells.noise.copy()
        """Each cell's, on its own channel."""
        self._powers = np.array([0.0, *cells.powers])[:, None]
        self._own_signals = np.outer(cells.own, cells.powers)
        self._is_channel = np.eye(cells.channels + 1)[:, 1:].copy()
        self._changes = 0

    def tune(self, point: int, channel: int, power: float) -> None:
        near, gains = self.cells.reach[point]
        old_channel, old_power = self.channel.item(point), self.power.item(point)
        if channel != old_channel:
            self.levels[old_channel][near] -= old_power * gains
            self.levels[channel][near] += power * gains
        elif power != old_power:
            self.levels[channel][near] += (power - old_power) * gains
        else:
            return
        self.channel[point], self.power[point] = channel, power
        self._signal[point] = power * self.cells.own.item(point)
        self._level[near] = level = self.levels[self.channel[near], near]
        rates = rates_at(self._signal[near] / level)
        self.total += sum((rates - self.rates[near]).tolist())
        self.rates[near] = rates
        self._changes += 1
        if self._changes > 4 * len(self.power) + 32:
            self.refresh()

    def retune(self, profile: Profile) -> None:
        self.channel[:], self.power[:] = zip(*profile, strict=True)
        self._signal = self.power * self.cells.own
        self.refresh()

    def refresh(self, interference: Floats | None = None) -> None:
        """Sum the levels afresh, so that rounding does not build up.

        Given each cell's true `interference`, whatever the listed gains miss of it counts as noise from now on.
        """
        cells, count = self.cells, len(self.power)
        slots = self.channel[cells.sources] * count + cells.victims
        load = np.bincount(slots, self.power[cells.sources] * cells.gains, self.levels.size).reshape(
            -1, count
        )
        if interference is not None:
            self._noise = cells.noise + np.maximum(0, interference - load[self.channel, np.arange(count)])
        self.levels = self._noise + load
        self._level = self.levels[self.channel, np.arange(count)]
        self.rates = rates_at(self.sinr())
        self.total = float(self.rates.sum())
        self._changes = 0

    def sinr(self) -> Floats:
        return self._signal / self._level

    def profile(self) -> Profile:
        return list(zip(self.channel.tolist(), self.power.tolist(), strict=True))

    def rates_if(self, point: int, channel: int, power: float) -> Floats:
        """Every cell's rate if one access point chose otherwise."""
        (near, gains), rates = self.cells.reach[point], self.rates.copy()
        on, signal = self.channel[near], self._signal[near]
        on[0], signal[0] = channel, power * self.cells.own.item(point)
        change = np.zeros(len(self.levels))
        change[channel] = power
        change[self.channel[point]] -= self.power[point]
        rates[near] = rates_at(signal / (self.levels[on, near] + change[on] * gains))
        return rates

    def contributions(self, point: int, most: int | None = None) -> Floats:
        """For each channel (row) and power: a cell's rate, less what it takes from the `most` it disturbs most."""
        near, gains = self.cells.reach[point]
        others = slice(1, None if most is None else most + 1)
        near, gains = near[others], gains[others]
        on = self._is_channel.take(self.channel[near], 0)
        added = self._powers - on[:, self.channel.item(point) - 1] * self.power.item(point)
        rates = rates_at(self._signal[near] / (self._level[near] + added * gains))
        theirs = rates.dot(on).T
        own = rates_at(self._own_signals[point] / self.levels[1:, point, None])
        contributions: Floats = own + (theirs[:, 1:] - theirs[:, :1])
        return contributions
