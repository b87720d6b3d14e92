"""The paper's rates and the swarm's rules, worked out here a second time so that no check trusts an agent's code."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from meshswarm.solvers.links import Floats, LinkModel

_MOST_ASSIGNMENTS = 400_000
_MOST_ENTRIES = 12_000_000
_RATES_REMEMBERED = 2_000_000


class Tariff(NamedTuple):
    """How one link's price starts and moves."""

    first: float
    slope: float
    """Its rise for each Mbit/s of backlog in round 1."""

    @classmethod
    def of(cls, weight: float, solo_rate: float, peak_demand: float, step_scale: float) -> "Tariff":
        first = weight / solo_rate
        return cls(first, step_scale * first / min(solo_rate, 3 * peak_demand))

    def after(self, price: float, number: int, backlog: float) -> float:
        return max(price + self.slope * backlog / math.sqrt(number), 0.0)

    def differs(self, price: float, due: float) -> bool:
        return not abs(price - due) <= 1e-9 * (self.first + self.slope + due)


def best_demand(weight: float, route_price: float, cap: float) -> float:
    """The rate up to `cap` at which weight * ln(rate) exceeds its cost by most."""
    return min(cap, weight / route_price) if route_price > 0 else cap


class Air:
    """Eq. (1) of the paper, and the assignments that a grant must not earn less than."""

    def __init__(self, model: LinkModel) -> None:
        self.model = model
        self.service = lru_cache(_RATES_REMEMBERED // (len(model) + 100))(self._service)
        """Every link's rate, given the links that are on and their powers."""

    def rates(self, powers: Floats) -> Floats:
        return self._rate(powers * self.model.snr / (1 + powers @ self.model.interference))

    def first_clash(self, on: Sequence[int]) -> tuple[int, int] | None:
        clashes = self.model.clashes
        return next(((one, other) for one in on for other in on if clashes[one, other]), None)

    @cached_property
    def assignments(self) -> Floats | None:
        """The rates of every on/off assignment without a clash, unless they pass the limit of exact search."""
        count = len(self.model)
        sets = np.zeros((1, count), dtype=bool)
        for link, clashing in enumerate(self.model.clashes):
            joined = sets[~sets[:, clashing].any(axis=1)]
            joined[:, link] = True
            sets = np.vstack([sets, joined])
            if len(sets) - 1 > min(_MOST_ASSIGNMENTS, _MOST_ENTRIES // count):
                return None
        return np.vstack(
            [self.rates(block.astype(float)) for block in np.array_split(sets, 1 + len(sets) // 10_000)]
        )

    def best_switch(self, on: list[int], prices: Floats) -> float:
        """The most that is earned after one link goes off, or goes on and silences those it clashes with."""
        model = self.model
        joining = ~np.isin(np.arange(len(model)), on)
        left_on = ~model.clashes[:, on] & (np.arange(len(model))[:, None] != on)
        noise = (
            1 + left_on @ model.interference[np.ix_(on, on)] + joining[:, None] * model.interference[:, on]
        )
        of_others = self._rate(left_on * model.snr[on] / noise) @ prices[on]
        own = self._rate(joining * model.snr / (1 + model.interference[on].sum(axis=0))) * prices
        return float((of_others + own).max())

    def _rate(self, sinr: Floats) -> Floats:
        rate: Floats = np.log1p(sinr) * (self.model.bandwidth / np.log(2))
        return rate

    def _service(self, on: tuple[int, ...], powers: tuple[float, ...]) -> list[float]:
        shares = np.zeros(len(self.model))
        shares[list(on)] = powers
        rates: list[float] = self.rates(shares).tolist()
        return rates
