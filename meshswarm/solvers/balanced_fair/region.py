"""The class rates that time sharing among modes can carry."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from meshswarm.errors import InputError, MeshswarmError
from meshswarm.solvers.balanced_fair.modes import given_modes
from meshswarm.solvers.links import Floats, Indices, Routes, incidence

_FEASIBLE = 1e-11
_PIVOT = 1e-9
_SCORES_AT_ONCE = 2_000_000
_PIVOTS_BEFORE_BLAND = 200
_MAX_PIVOTS = 50_000


class RateRegion:
    """The convex hull of the modes, seen from the classes.

    The *air time* of class demands d is the linear program min sum(q) with R q >= A d and q >= 0, where R
    holds the modes and A the routes. The region is where it is at most 1. Only the right-hand side depends
    on d, so a basis that was once optimal stays dual feasible: it gives a lower bound for every d, and the
    answer wherever its times q are not negative. The bases are kept, and a demand that none fits costs a
    few dual simplex pivots. (scipy's solvers neither take nor return a basis.)
    """

    def __init__(self, modes: Sequence[Sequence[float]] | Floats, routes: Routes) -> None:
        self.modes = given_modes(modes)
        self.crossings = incidence(routes, self.modes.shape[1])
        self.class_count = len(routes)
        best, used = self.modes.max(axis=0), self.crossings.any(axis=1)
        if len(stranded := np.flatnonzero(self.crossings[best == 0].any(axis=0))):
            raise InputError(
                f"flow {stranded[0] + 1} crosses a link that has no rate in any mode",
                hint="Take another route, or give that link a mode in which it can send.",
            )
        # Each link is measured in its own best rate, so that one tolerance suits all.
        self._usage: Floats = self.crossings[used] / best[used, None]
        rows, count = len(self._usage), len(self.modes)
        self._columns = np.hstack([(self.modes[:, used] / best[used]).T, -np.eye(rows)])
        self._costs = np.append(np.ones(count), np.zeros(rows))
        self._bases: list[Indices] = []
        self._numbers: dict[bytes, int] = {}
        # For each basis, the linear maps from a demand to its air time and to its basic variables.
        self._normals = np.empty((16, self.class_count))
        self._times = np.empty((16, rows, self.class_count))
        self._keep(np.arange(count, count + rows))

    @property
    def basis_count(self) -> int:
        return len(self._bases)

    def air_time(self, demand: ArrayLike) -> float:
        """The least share of the time in which the modes carry these class rates."""
        rates = self.class_values(demand, "load")
        return float(self._facet(rates) @ rates)

    def air_times(self, demands: Floats, guesses: Indices) -> tuple[Floats, Indices]:
        """The air time of each row, and the number of its basis. `guesses` are the bases to try first."""
        bases = guesses.copy()
        slack = -_FEASIBLE * (demands @ self._usage.max(axis=0))

        def misfits(rows: Indices | slice) -> Indices:
            times = np.einsum("sjc,sc->js", self._times[bases[rows]], demands[rows], order="C")
            return np.flatnonzero(times.min(axis=0) < slack[rows])

        pending = misfits(slice(None))
        if len(pending):
            block = max(1, _SCORES_AT_ONCE // self.basis_count)
            for rows in (pending[first : first + block] for first in range(0, len(pending), block)):
                bases[rows] = (demands[rows] @ self._normals[: self.basis_count].T).argmax(axis=1)
            pending = pending[misfits(pending)]
        while len(pending):
            first, rest = pending[0], pending[1:]
            bases[first] = basis = self._optimal_basis(demands[first])
            fits = (self._times[basis] @ demands[rest].T).min(axis=0) >= slack[rest]
            bases[rest[fits]] = basis
            pending = rest[~fits]
        return np.einsum("sc,sc->s", self._normals[bases], demands), bases

    def headroom(self, base: Floats, direction: Floats) -> tuple[float, Floats]:
        """The largest t that keeps `base + t * direction` in the region, and the facet that stops it.

        `base` must be in the region. The facet is a vector n >= 0 with n . d <= 1 for every d in the region.
        """
        facet = self._facet(direction)
        while True:
            length = max(0.0, float((1 - facet @ base) / (facet @ direction)))
            point = base + length * direction
            broken = self._facet(point)
            if broken @ point <= max(1.0, float(broken @ base)) + _FEASIBLE * 10 or length == 0:
                return length, facet
            facet = broken

    def optimal_basis(self, demand: Floats) -> tuple[Indices, Indices]:
        """The modes that a shortest schedule for these class rates uses, and as many links that they just fill."""
        basis, count = self._bases[self._optimal_basis(demand)], len(self.modes)
        used = np.flatnonzero(self.crossings.any(axis=1))
        return basis[basis < count], np.delete(used, basis[basis >= count] - count)

    def class_values(self, values: ArrayLike, name: str) -> Floats:
        """`values`, checked to be one finite number of at least 0 for each class."""
        array = np.asarray(values, dtype=float)
        if array.shape != (self.class_count,) or not np.all(np.isfinite(array) & (array >= 0)):
            raise InputError(f"the {name} needs a number of at least 0 for each of {self.class_count} flows")
        return array

    def _facet(self, demand: Floats) -> Floats:
        basis = self._optimal_basis(demand)
        facet: Floats = np.maximum(self._normals[basis], 0)
        return facet

    def _optimal_basis(self, demand: Floats) -> int:
        slack = -_FEASIBLE * float(self._usage.max(axis=0) @ demand)
        bounds = self._normals[: self.basis_count] @ demand
        # Several bases can share one facet, each covering a part of it.
        tied = np.flatnonzero(bounds >= bounds.max() + slack)
        worst = (self._times[tied] @ demand).min(axis=1)
        nearest = int(tied[worst.argmax()])
        if worst.max() >= slack:
            return nearest
        return self._keep(self._dual_simplex(self._bases[nearest].copy(), self._usage @ demand, slack))

    def _dual_simplex(self, basis: Indices, loads: Floats, slack: float) -> Indices:
        for pivots in range(_MAX_PIVOTS):
            inverse = np.linalg.inv(self._columns[:, basis])
            times = inverse @ loads
            negative = np.flatnonzero(times < slack)
            if not len(negative):
                return basis
            # Bland's rule, lowest index first, is slower but cannot cycle.
            bland = pivots >= _PIVOTS_BEFORE_BLAND
            leaving = negative[(basis if bland else times)[negative].argmin()]
            row = inverse[leaving] @ self._columns
            row[basis] = 0
            reduced = np.maximum(self._costs - self._costs[basis] @ inverse @ self._columns, 0)
            options = np.flatnonzero(row < _PIVOT * row.min())
            ratios = reduced[options] / -row[options]
            ties = options[ratios <= ((reduced[options] + 1e-13) / -row[options]).min()]
            basis[leaving] = ties[0] if bland else ties[row[ties].argmin()]
        raise MeshswarmError(f"the air time was not found in {_MAX_PIVOTS:,} simplex pivots")

    def _keep(self, basis: Indices) -> int:
        basis = np.sort(basis)
        number = self._numbers.setdefault(basis.tobytes(), self.basis_count)
        if number == self.basis_count:
            if number == len(self._normals):
                self._normals = np.concatenate([self._normals, np.empty_like(self._normals)])
                self._times = np.concatenate([self._times, np.empty_like(self._times)])
            self._bases.append(basis)
            self._times[number] = np.linalg.solve(self._columns[:, basis], self._usage)
            self._normals[number] = self._costs[basis] @ self._times[number]
        return number
