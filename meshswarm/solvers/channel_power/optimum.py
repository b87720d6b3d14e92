"""The profile with the highest total rate: proved for small networks, and searched for in larger ones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshswarm.solvers.channel_power.airspace import (
    RATES,
    THRESHOLDS,
    Airspace,
    Cells,
    Floats,
    Profile,
    rates_at,
)
from meshswarm.solvers.channel_power.sites import Sites

MAX_EXACT_CELLS = 12
_MAX_CONFIGURATIONS = 250_000
_SCORED_NEIGHBOURS = 48
_WATCHED_NEIGHBOURS = 6
_SMALL = 100
_VISITS_PER_DRAW = 100
_GREEDY = 1e-9


@dataclass(frozen=True)
class Optimum:
    profile: Profile
    total: float
    exact: bool


def ceiling(cells: Cells) -> float:
    """The total if no cell disturbed another."""
    return float(cells.rates_alone.sum())


def optimum(sites: Sites, random: np.random.Generator) -> Optimum:
    proved = exact_profile(sites.cells)
    profile = anneal(sites.cells, random) if proved is None else proved
    total = float(rates_at(sites.sinr(profile)).sum())
    return Optimum(profile, total, proved is not None or total == ceiling(sites.cells))


def exact_profile(cells: Cells) -> Profile | None:
    """Channels do not interact, so this finds the best total of every subset on one, then the best split.

    Returns `None` where that would take too long.
    """
    count = len(cells.own)
    if count > MAX_EXACT_CELLS or (found := _one_channel(cells)) is None:
        return None
    subsets, totals, powers = found
    alone = np.zeros(1 << count)
    np.maximum.at(alone, subsets, totals)
    masks = np.arange(1 << count)
    best, choices = alone, []
    for _ in range(min(cells.channels, count) - 1):
        choice, better = np.zeros_like(masks), np.zeros_like(best)
        for mask in masks:
            parts = masks[: mask + 1][masks[: mask + 1] & ~mask == 0]
            split = alone[parts] + best[mask ^ parts]
            choice[mask], better[mask] = parts[split.argmax()], split.max()
        best = better
        choices.append(choice)
    profile, left = [(1, 0.0)] * count, (1 << count) - 1
    for channel in range(len(choices) + 1, 0, -1):
        part = int(choices[channel - 2][left]) if channel > 1 else left
        row = np.flatnonzero((subsets == part) & (totals == alone[part]))[0]
        for point in range(count):
            if part >> point & 1:
                profile[point] = (channel, float(powers[row, point]))
        left ^= part
    return profile


def _one_channel(cells: Cells) -> tuple[np.ndarray, Floats, Floats] | None:
    """Every feasible choice of a subset of cells and a rate for each, with the least powers that reach it."""
    count, levels = len(cells.own), np.array(cells.powers)
    subsets, totals = np.zeros(1, dtype=np.intp), np.zeros(1)
    targets, powers = np.zeros((1, count)), np.zeros((1, count))
    for point in range(count):
        grown = [(subsets, totals, targets, powers)]
        rows = (subsets | 1 << point, totals, targets.copy(), powers.copy())
        rows[3][:, point] = levels[0]
        for threshold, value in zip((0.0, *THRESHOLDS), RATES, strict=True):
            # A higher rate is feasible only where the one below it was.
            rows[2][:, point] = threshold
            feasible = _raise_powers(cells, rows[2], rows[3])
            rows = (rows[0][feasible], rows[1][feasible], rows[2][feasible], rows[3][feasible])
            grown.append((rows[0], rows[1] + value, rows[2].copy(), rows[3].copy()))
        subsets, totals, targets, powers = (np.concatenate(column) for column in zip(*grown, strict=True))
        if point < count - 1 and len(subsets) > _MAX_CONFIGURATIONS:
            return None
    return subsets, totals, powers


def _raise_powers(cells: Cells, targets: Floats, powers: Floats) -> np.ndarray:
    """Raise each row's powers, in place, to the least that meet its SINR targets. Returns the rows that can."""
    levels = np.array([*cells.powers, np.inf])
    feasible, open_rows = np.ones(len(powers), dtype=bool), np.arange(len(powers))
    while len(open_rows):
        current = powers[open_rows]
        needed = targets[open_rows] * (cells.noise + current @ cells.cross) / cells.own
        raised = np.where(needed > current, levels[levels.searchsorted(needed)], current)
        possible = np.isfinite(raised).all(axis=1)
        feasible[open_rows[~possible]] = False
        moving = possible & (raised != current).any(axis=1)
        open_rows = open_rows[moving]
        powers[open_rows] = raised[moving]
    return feasible


def anneal(cells: Cells, random: np.random.Generator) -> Profile:
    """Heat-bath sweeps from temperature 3 to 0.3, then greedy ones from the best profile seen.

    In a large network a sweep visits only the cells that fall short of their rate alone, and those near them.
    """
    count, levels = len(cells.own), len(cells.powers)
    airspace = Airspace(cells)
    watched = np.array([np.resize(near, _WATCHED_NEIGHBOURS + 1) for near, _ in cells.reach])
    sweeps, goal = min(400, max(40, 20_000 // count)), ceiling(cells)
    best, best_total = airspace.profile(), -1.0
    for sweep, temperature in enumerate([*np.geomspace(3.0, 0.3, sweeps), *[_GREEDY] * 4]):
        if sweep == sweeps:
            airspace.retune(best)
        short = (airspace.rates < cells.rates_alone)[watched].any(axis=1)
        points = np.flatnonzero(short | (count <= _SMALL or not sweep)).tolist()
        for point, noise in zip(points, _noise(random, len(points), cells, temperature), strict=True):
            choice = int((airspace.contributions(point, _SCORED_NEIGHBOURS) + noise).argmax())
            airspace.tune(point, choice // levels + 1, cells.powers[choice % levels])
            worth_keeping = point == points[-1] or (sweep > 0 and count <= _SMALL)
            if worth_keeping and airspace.total > best_total:
                best, best_total = airspace.profile(), airspace.total
        if best_total == goal:
            break
    return best


def _noise(random: np.random.Generator, visits: int, cells: Cells, temperature: float) -> Iterator[Floats]:
    """With Gumbel noise added, the highest score is a heat-bath draw."""
    for done in range(0, visits, _VISITS_PER_DRAW):
        size = (min(_VISITS_PER_DRAW, visits - done), cells.channels, len(cells.powers))
        yield from random.gumbel(scale=temperature, size=size)
