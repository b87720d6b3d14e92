"""Scheduling without a scheduler: one link at a time switches so as to raise the revenue around it.

This module needs only the standard library.
"""

import math
from collections.abc import Mapping
from itertools import combinations

Powers = dict[str, float]
"""The links that are on, with their shares of full power."""

POWER_STEPS = (1.0, 1 / 4, 1 / 16, 1 / 64)

_TIE = 1e-9


class Neighbourhood:
    """One link's picture of itself and its neighbours.

    `senses[a][b]` is what a's receiver hears of b in units of its noise, or `None` if they clash.
    Two links are *rivals* if they clash, or if taking turns gives them more than being on together.
    """

    def __init__(self, senses: Mapping[str, Mapping[str, float | None]], bandwidth: float) -> None:
        self.on: Powers = {}
        self._bandwidth = bandwidth
        self._snr = {link: heard.get(link) or 0.0 for link, heard in senses.items()}
        self._interference = {
            link: {other: 0.0 if other == link else heard.get(other) or 0.0 for other in senses}
            for link, heard in senses.items()
        }
        self._rivals: dict[str, set[str]] = {link: {link} for link in senses}
        for one, other in combinations(senses, 2):
            if senses[one].get(other, 0.0) is None or self._incompatible(one, other):
                self._rivals[one].add(other)
                self._rivals[other].add(one)

    def rate(self, link: str, on: Powers) -> float:
        heard, noise = self._interference[link], 1.0
        for other, power in on.items():
            noise += power * heard[other]
        return self._bandwidth * math.log1p(on.get(link, 0.0) * self._snr[link] / noise) / math.log(2)

    def after(self, link: str, power: float) -> Powers:
        """What is on once a link has switched. One that is on pushes its rivals aside."""
        leaving = self._rivals[link] if power else (link,)
        on = {other: share for other, share in self.on.items() if other not in leaving}
        if power:
            on[link] = power
        return on

    def switch(self, link: str, power: float) -> None:
        if self.on.get(link, 0.0) != power:
            self.on = self.after(link, power)

    def best_power(self, link: str, prices: Mapping[str, float], power_control: bool) -> float:
        """The choice that gives the neighbourhood the greatest sum of price times rate. A tie goes to off."""

        def revenue(power: float) -> float:
            on = self.after(link, power)
            return sum([prices[other] * self.rate(other, on) for other in on])

        return max((0.0, *POWER_STEPS) if power_control else (0.0, 1.0), key=revenue)

    def _incompatible(self, one: str, other: str) -> bool:
        both = {one: 1.0, other: 1.0}
        alone = [self.rate(link, {link: 1.0}) for link in both]
        return all(alone) and self.rate(one, both) / alone[0] + self.rate(other, both) / alone[1] < 1 - _TIE
