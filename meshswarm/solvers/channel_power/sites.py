"""Where access points and clients are, and the gains that follow, in blocks so that memory stays linear."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshswarm.network.propagation import Propagation
from meshswarm.solvers.channel_power.airspace import Airspace, Cells, Floats, Indices, Profile

ALL_PAIRS_UP_TO = 500
_LOUDEST = 48
_BLOCK = 500_000


@dataclass(frozen=True)
class Sites:
    """`listeners` are where each cell's interference is taken, and `own` is the gain within each cell."""

    points: Floats
    listeners: Floats
    own: Floats
    radio: Propagation
    channels: int
    powers: tuple[float, ...]

    def only(self, kept: list[int]) -> "Sites":
        return replace(self, points=self.points[kept], listeners=self.listeners[kept], own=self.own[kept])

    @cached_property
    def cells(self) -> Cells:
        """With every interferer, or in a large network with each cell's loudest."""
        count = len(self.own)
        return self.sensed(count if count <= ALL_PAIRS_UP_TO else _LOUDEST)

    def sensed(self, most: int, told_apart: float = 0.0, felt: float = math.inf) -> Cells:
        """With each cell's `most` loudest interferers, of those with at least `told_apart` times its own gain.

        The others with at least `felt` times that gain count as noise, as if on its channel at full power.
        """
        everyone = np.arange(len(self.own))
        noise, parts = np.full(len(everyone), self.radio.noise_mw), []
        for block, squares in self._squared_distances(everyone):
            rows = np.arange(len(block))[:, None]
            kept = np.tile(everyone, (len(block), 1)) if most >= len(everyone) else _least(squares, most)
            gains = self._gains(squares[rows, kept])
            listed = (gains >= told_apart * self.own[block, None]) & (gains > 0)
            row, source = listed.nonzero()[0], kept[listed]
            parts.append((source, block[row], gains[listed]))
            squares[row, source] = np.inf
            with np.errstate(divide="ignore", over="ignore"):
                reach = (self.radio.unit_gain / (felt * self.own[block, None])) ** (2 / self.radio.exponent)
            row, source = (squares < reach).nonzero()
            noise[block] += self.powers[-1] * np.bincount(row, self._gains(squares[row, source]), len(block))
        sources, victims, gains = (np.concatenate(column) for column in zip(*parts, strict=True))
        return Cells(sources, victims, gains, self.own, noise, self.channels, self.powers)

    def interference(self, channel: Indices, power: Floats) -> Floats:
        """At each cell, from every other access point on its channel, however far."""
        levels = np.zeros(len(power))
        for number in set(channel.tolist()):
            sharing = np.flatnonzero(channel == number)
            for block, squares in self._squared_distances(sharing):
                levels[block] = self._gains(squares) @ power[sharing]
        return levels

    def sinr(self, profile: Profile) -> Floats:
        channel, power = (np.array(column) for column in zip(*profile, strict=True))
        sinr: Floats = power * self.own / (self.radio.noise_mw + self.interference(channel, power))
        return sinr

    def make_exact(self, airspace: Airspace) -> None:
        whole = len(self.own) <= ALL_PAIRS_UP_TO
        airspace.refresh(None if whole else self.interference(airspace.channel, airspace.power))

    def _squared_distances(self, among: Indices) -> Iterator[tuple[Indices, Floats]]:
        """Blocks of these cells, each with a row of distances to these access points. Its own is infinite."""
        x, y = self.points[among].T
        size = max(1, _BLOCK // len(among))
        for start in range(0, len(among), size):
            block = among[start : start + size]
            squares = (self.listeners[block, :1] - x) ** 2
            squares += (self.listeners[block, 1:] - y) ** 2
            np.fill_diagonal(squares[:, start:], np.inf)
            yield block, squares

    def _gains(self, squares: Floats) -> Floats:
        radio = self.radio
        gains: Floats = np.maximum(squares, radio.min_distance**2) ** (-radio.exponent / 2) * radio.unit_gain
        return gains


def _least(rows: Floats, count: int) -> Indices:
    return np.sort(rows.argpartition(count - 1, axis=1)[:, :count], axis=1)
