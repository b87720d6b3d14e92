"""Stability, and the throughput of each class under balanced fairness."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshswarm.errors import InputError, Key
from meshswarm.solvers.balanced_fair.balance import MAX_STATES, BalanceFunction
from meshswarm.solvers.balanced_fair.region import RateRegion
from meshswarm.solvers.links import Floats

DEFAULT_TOLERANCE = 1e-7

_IDLE = 1e-30
"""An idle class is given this share of its headroom as load, which yields the limit as its load vanishes."""
_MARGIN = 2


class UnstableLoad(InputError):
    """The mean load needs all the air time or more, so transfers pile up without end."""

    def __init__(self, utilisation: float, key: Key = ()) -> None:
        self.utilisation = utilisation
        self.largest_multiple = 1 / utilisation
        super().__init__(
            f"the load is unstable: its utilisation is {utilisation:.6g}, and must be below 1",
            hint=f"The largest stable multiple of these loads is just under {self.largest_multiple:.6g}.",
            key=key,
        )


@dataclass(frozen=True)
class BalancedFair:
    """The steady state, which is the same for every law of the transfers' sizes."""

    throughputs: tuple[float, ...]
    """For each class, mean size over mean duration (gamma)."""
    mean_transfers: tuple[float, ...]
    utilisation: float
    """The air time that the mean load needs. Any multiple of the load below its inverse is stable."""
    log_normaliser: float
    """ln G. The network is empty for 1/G of the time."""
    shape: tuple[int, ...]
    """The sides of the box of states that was summed."""
    error: float
    """The throughputs' relative truncation error, estimated from the box's outer faces. It is no proof."""


def require_stable(region: RateRegion, loads: Sequence[float], key: Key = ()) -> float:
    """The utilisation of `loads`. Raises `UnstableLoad`, at the scenario's `key`, unless it is below 1."""
    utilisation = region.air_time(loads)
    if utilisation >= 1 - 1e-12:
        raise UnstableLoad(utilisation, key)
    return utilisation


def require_solvable(region: RateRegion, loads: Sequence[float], tolerance: float) -> None:
    """Refuse loads that are unstable or plainly need too many states, without computing any state."""
    require_stable(region, loads)
    _, _, shape = _first_box(region, np.array(loads, dtype=float), tolerance)
    BalanceFunction(region).require_fit(shape)


def solve_balanced_fair(
    region: RateRegion,
    loads: Sequence[float],
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    max_states: int = MAX_STATES,
    key: Key = (),
) -> BalancedFair:
    """Each class's throughput at `loads` (rho: arrival rate times mean size, in the modes' unit).

    State x has probability Phi(x) * rho ** x / G, and by Little's law a throughput is rho_i / E[x_i]. The
    sums run over a box that grows until the estimated relative error is within `tolerance`. The box is
    sized from the loads first, so a state space far past `max_states` is refused before any is computed.
    An error about the loads is placed at `key`.
    """
    if not 1e-12 <= tolerance < 1:
        raise InputError("the truncation error must be at least 1e-12 and below 1")
    balance = BalanceFunction(region, max_states)
    utilisation = require_stable(region, loads, key)
    given = np.array(loads, dtype=float)
    offered, decays, shape = _first_box(region, given, tolerance)
    allowance = tolerance / len(given)
    while True:
        try:
            table = balance.cover(shape)
        except InputError as error:
            error.key = key
            raise
        mass, log_normaliser = _distribution(table, offered)
        means = _count_sums(mass)
        tails = [_tail(mass, means, axis, decay) for axis, decay in enumerate(decays)]
        if (estimate := sum(error for error, _ in tails)) <= tolerance:
            return BalancedFair(
                throughputs=tuple((offered / means).tolist()),
                mean_transfers=tuple((means * given / offered).tolist()),
                utilisation=utilisation,
                log_normaliser=log_normaliser,
                shape=tuple(shape),
                error=estimate,
            )
        for axis, (missed, decay) in enumerate(tails):
            if missed > allowance:
                shape[axis] += min(shape[axis], math.ceil(1.1 * math.log(allowance / missed, decay)))


def _first_box(region: RateRegion, loads: Floats, tolerance: float) -> tuple[Floats, Floats, list[int]]:
    """The loads with none quite idle, the least rate at which each class's law decays, and a box for that."""
    # With very many transfers of its own, a class gets at most what the others' loads leave it.
    ceilings = np.array([region.headroom(loads * (1 - axis), axis)[0] for axis in np.eye(len(loads))])
    offered = np.maximum(loads, _IDLE * ceilings)
    decays = offered / ceilings
    return offered, decays, [_first_side(decay, tolerance / len(loads) / _MARGIN) for decay in decays]


def _first_side(decay: float, allowance: float) -> int:
    """The side at which cutting a geometric law off changes its mean by the share `allowance`."""
    side = 2
    while decay ** (side - 1) * (side * (1 - decay) + decay) > allowance:
        side += 1 + side // 50
    return side


def _distribution(table: Floats, loads: Floats) -> tuple[Floats, float]:
    """The probabilities of the states in the box, and ln G."""
    mass = table.copy()
    for counts, load in zip(np.ix_(*map(range, table.shape)), loads.tolist(), strict=True):
        mass += counts * math.log(load)
    peak = float(mass.max())
    mass -= peak
    np.exp(mass, out=mass)
    total = float(mass.sum())
    mass /= total
    return mass, peak + math.log(total)


def _count_sums(mass: Floats) -> Floats:
    """For each axis, the sum of count times mass."""
    sums = []
    for side in mass.shape:
        sums.append(mass.reshape(side, -1).sum(axis=1) @ np.arange(side))
        mass = mass.sum(axis=0)
    return np.array(sums)


def _tail(mass: Floats, means: Floats, axis: int, least_decay: float) -> tuple[float, float]:
    """The largest share of a class's mean that lies beyond one outer face, and the decay of mass there.

    The mass is taken to go on falling geometrically, and all counts to grow in step with this axis's.
    """
    last = mass.shape[axis] - 1
    face = mass.take([last], axis)
    outer, inner = float(face.sum()), float(mass.take(last - 1, axis).sum())
    decay = min(max(outer / inner if inner else 0, least_decay), (1 + least_decay) / 2)
    counts = _count_sums(face)
    counts[axis] = last * outer
    beyond = decay / (1 - decay) * (1 + 1 / (last * (1 - decay)))
    return _MARGIN * beyond * float((counts / means).max()), decay
