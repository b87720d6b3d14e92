"""Transmission modes under several radio models. Each function returns a row of link rates for each mode."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from meshswarm.errors import InputError
from meshswarm.solvers.links import Flags, Floats, Indices, LinkModel, independent_sets, positive_values

MAX_MODES = 20_000
"""The most feasible modes, counted before those that another mode matches on every link are dropped."""
MAX_MODE_LINKS = 100

_SLACK = 1e-12


def given_modes(modes: Sequence[Sequence[float]] | Floats) -> Floats:
    """Modes that the user lists, checked."""
    if len(modes) > MAX_MODES:
        raise _too_many_modes()
    if not len(modes) or not len(modes[0]) or any(len(mode) != len(modes[0]) for mode in modes):
        raise InputError("the modes do not form a table", hint="Give each mode one rate for every link.")
    _check_link_count(len(modes[0]))
    rates = np.array(modes, dtype=float)
    if not np.all(np.isfinite(rates) & (rates >= 0)):
        raise InputError("a mode's rates must be finite and at least 0")
    return rates


def shannon_modes(model: LinkModel) -> Floats:
    """The Shannon rates of every clash-free set of links at full power.

    A smaller set has higher rates, so none is dropped. Powers between off and full can reach rates outside
    the hull of these modes, which is therefore an inner bound on the region with power control.
    """
    return model.rates(_link_sets(model.clashes))


def conflict_modes(clashes: Flags, capacities: ArrayLike) -> Floats:
    """The maximal clash-free sets of links, each link at its fixed capacity."""
    sets = _link_sets(clashes)
    maximal = np.all(sets | (sets.astype(float) @ clashes > 0), axis=1)
    modes: Floats = sets[maximal] * positive_values(capacities, len(clashes), "capacity")
    return modes


def threshold_modes(
    model: LinkModel, steps: Sequence[tuple[float, ArrayLike]], *, power_control: bool = False
) -> Floats:
    """The maximal modes in which every active link reaches the SINR that its rate needs.

    A step is (least SINR as a plain ratio, rate), the rate being one number or one for each link. Active
    links use full power, or with `power_control` any powers up to full that meet all their thresholds.
    """
    count = len(model)
    _check_link_count(count)
    if not steps:
        raise InputError("the threshold model has no rates", hint="Give at least one SINR and its rate.")
    ordered = sorted(steps, key=lambda step: step[0])
    # Level 0 is off.
    needs = np.append(0.0, positive_values([need for need, _ in ordered], len(steps), "an SINR threshold"))
    offered = [np.zeros(count), *(positive_values(rate, count, "a step's rate") for _, rate in ordered)]
    rates = np.maximum.accumulate(offered)

    # Lowering a level keeps a mode feasible, so feasible modes can be built up one link at a time.
    levels = np.zeros((1, count), dtype=np.intp)
    for link in range(count):
        hosts = levels[~levels[:, model.clashes[link]].any(axis=1)]
        for level in range(1, len(needs)):
            hosts = hosts.copy()
            hosts[:, link] = level
            hosts = hosts[_feasible(model, needs[hosts], power_control)]
            levels = np.vstack([levels, hosts])
            if len(levels) - 1 > MAX_MODES:
                raise _too_many_modes()
    modes: Floats = rates[levels[_maximal(levels)], np.arange(count)]
    return modes


def _feasible(model: LinkModel, needs: Floats, power_control: bool) -> Flags:
    """For each row of SINR targets, which are 0 for silent links, whether all can be met at once."""
    if not power_control:
        return np.asarray(np.all(model.sinr(needs > 0) >= needs * (1 - _SLACK), axis=1))
    feasible = np.zeros(len(needs), dtype=bool)
    sizes = np.count_nonzero(needs, axis=1)
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        on = np.nonzero(needs[rows])[1].reshape(-1, size)
        # The least powers solve p = alone * (1 + interference), and are positive just when any powers do.
        alone = needs[rows[:, None], on] / model.snr[on]
        systems = np.eye(size) - alone[:, :, None] * model.interference[on[:, None, :], on[:, :, None]]
        regular = np.linalg.det(systems) > 0
        powers = np.linalg.solve(systems[regular], alone[regular][:, :, None])
        feasible[rows[regular]] = np.all((powers > 0) & (powers <= 1 + _SLACK), axis=(1, 2))
    return feasible


def _maximal(levels: Indices) -> Flags:
    """The rows that are not one level, on one link, below another row."""
    rows, links = np.nonzero(levels)
    lowered = levels.astype(np.uint16)[rows]
    lowered[np.arange(len(rows)), links] -= 1
    beaten = {row.tobytes() for row in lowered}
    return np.array([row.tobytes() not in beaten for row in levels.astype(np.uint16)])


def _link_sets(clashes: Flags) -> Flags:
    _check_link_count(len(clashes))
    sets = independent_sets(clashes, MAX_MODES)
    if sets is None:
        raise _too_many_modes()
    return sets


def _check_link_count(count: int) -> None:
    if count > MAX_MODE_LINKS:
        raise InputError(
            f"the flows use {count:,} links, and balanced fairness is limited to {MAX_MODE_LINKS}",
            hint="Use fewer or shorter flows.",
        )


def _too_many_modes() -> InputError:
    return InputError(
        f"the links have more transmission modes than the limit of {MAX_MODES:,}",
        hint="Use fewer or shorter flows, or a model in which more links clash.",
    )
