"""What the two rules of sharing demand of a grant, worked out from their definitions."""

import math
from collections.abc import Sequence

import numpy as np

from meshswarm.agents.balanced_fair.messages import State
from meshswarm.solvers.balanced_fair.region import RateRegion
from meshswarm.solvers.links import Floats

SATURATED = 1e-7
"""How near to 1 an air time counts as all the time."""

_PROOF = 1e-8
_SAME = 1e-6
_RAISED = 1.001


class AirTime:
    """The linear program (16) of the paper.

    The solver that agents use only suggests which modes to use and which links to fill. Its word is not
    taken: times that carry a demand, and prices at which no mode earns more than 1, prove each answer.
    """

    def __init__(self, region: RateRegion) -> None:
        best = region.modes.max(axis=0)
        self._suggest = region.optimal_basis
        self._modes = region.modes / np.where(best > 0, best, 1)
        self._loads = region.crossings / np.where(best > 0, best, 1)[:, None]
        self._facets = np.zeros((0, region.class_count))
        self._margins: list[Floats] = []
        """For each facet, the map from a demand to its modes' times and its links' spare rates."""

    def facet(self, demand: Floats) -> Floats:
        """The air time that each Mbit/s of each class takes, at this demand."""
        bounds = (self._facets @ demand).tolist()
        most = max(bounds, default=0.0)
        for number, bound in enumerate(bounds):
            if (
                bound >= most * (1 - _PROOF)
                and min((self._margins[number] @ demand).tolist()) >= -_PROOF * bound
            ):
                return np.asarray(self._facets[number])
        modes, links = self._suggest(demand)
        square = self._modes[np.ix_(modes, links)]
        prices, times = (
            np.linalg.solve(square, np.ones(len(modes))),
            np.linalg.solve(square.T, self._loads[links]),
        )
        facet: Floats = times.sum(axis=0)
        margins = np.vstack([times, self._modes[modes].T @ times - self._loads])
        if (
            prices.min(initial=0) < -_PROOF
            or (self._modes[:, links] @ prices).max() > 1 + _PROOF
            or (margins @ demand).min() < -_PROOF * (facet @ demand)
        ):
            raise ArithmeticError(f"the air time of {demand.tolist()} could not be proved")
        self._facets = np.vstack([self._facets, facet])
        self._margins.append(margins)
        return facet

    def of(self, rates: Sequence[float]) -> float:
        demand = np.array(rates)
        return float(self.facet(demand) @ demand) if any(rates) else 0.0


class BalancedShares:
    """Eqs. (1) and (3): Phi(x) is the air time of the demands Phi(x - e_i), and class i gets their ratio."""

    def __init__(self, air_time: AirTime) -> None:
        self._air_time = air_time
        self._logs: dict[State, float] = {}

    def objection(self, state: State, rates: Sequence[float]) -> tuple[int, str] | None:
        """A class whose rate is wrong, and why."""
        here = self._log_phi(state)
        for flow, (rate, before) in enumerate(zip(rates, _with_one_fewer(state), strict=True)):
            due = 0.0 if before is None else math.exp(self._logs[before] - here)
            if not math.isclose(rate, due, rel_tol=_SAME):
                return flow, f"not {due:g}"
        return None

    def _log_phi(self, state: State) -> float:
        logs, pending = self._logs, [state]
        logs[(0,) * len(state)] = 0.0
        while pending:
            if pending[-1] in logs:
                pending.pop()
                continue
            before = _with_one_fewer(pending[-1])
            if unknown := [one for one in before if one and one not in logs]:
                pending += unknown
                continue
            known = [logs[one] if one else -math.inf for one in before]
            scale = max(known)
            logs[pending.pop()] = scale + math.log(
                self._air_time.of([math.exp(log - scale) for log in known])
            )
        return logs[state]


class MaxMinShares:
    """No transfer could go faster, even if all that are faster already were stopped."""

    def __init__(self, air_time: AirTime) -> None:
        self._air_time = air_time

    def objection(self, state: State, rates: Sequence[float]) -> tuple[int, str] | None:
        speeds = [rate / count if count else 0.0 for rate, count in zip(rates, state, strict=True)]
        for flow, (count, speed) in enumerate(zip(state, speeds, strict=True)):
            if not (count and speed):
                if count or rates[flow]:
                    return flow, "although it has transfers" if count else "although it has no transfer"
                continue
            demand = np.where(np.array(speeds) <= speed * (1 + _SAME), rates, 0.0)
            demand[flow] *= _RAISED
            facet = self._air_time.facet(demand)
            if facet @ demand < 1 - SATURATED or facet[flow] * demand[flow] < 1e-13:
                return flow, "although it could have more at no slower transfer's cost"
        return None


def _with_one_fewer(state: State) -> list[State | None]:
    return [
        (*state[:flow], count - 1, *state[flow + 1 :]) if count else None for flow, count in enumerate(state)
    ]
