"""What an operator should know of a plan before its total: who gets nothing, and what the model is good for."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from meshswarm.agents.channel_power.layout import CellProblem
from meshswarm.solvers.channel_power.airspace import THRESHOLDS, Floats, rates_at

_NAMED = 5
_MOST_CHANNELS = 64


def present_value(problem: CellProblem[Any]) -> float | None:
    """The total of the channels and powers that the network lists. A missing power is the highest."""
    nodes, top = problem.network.nodes, problem.cells.powers[-1]
    profile = [(node.channel, node.power_mw or top) for node in nodes if node.channel]
    return float(rates_at(problem.sites.sinr(profile)).sum()) if len(profile) == len(nodes) else None


def model_warnings(problem: CellProblem[Any]) -> list[str]:
    nodes, warnings = problem.network.nodes, []
    if problem.world.radio.wifi:
        warnings.append(
            f"{problem.name} has the paper's model, in which all access points send at once with no carrier "
            "sense. It is for studying the protocols, and its plans do not raise the throughput of real Wi-Fi. "
            "For a plan to apply, use the protocol `wifi`"
        )
    if 0 < (listed := sum(node.channel is not None for node in nodes)) < len(nodes):
        warnings.append(
            f"the present plan is not scored: only {listed:,} of {len(nodes):,} nodes have a channel"
        )
    if not problem.settings.clients and (listed := sum(node.client is not None for node in nodes)):
        why = "`protocol.client_distance` is set" if listed == len(nodes) else "not every node has one"
        warnings.append(f"the clients of {listed:,} nodes are not used, because {why}")
    if bound := sum(bool(node.fixed or node.foreign) for node in nodes):
        warnings.append(
            f"{problem.name} also retunes the {bound:,} nodes that are fixed or foreign; `wifi` leaves them be"
        )
    return warnings


def starvation(problem: CellProblem[Any], starved: Sequence[int], among: int, sinr: Floats) -> str:
    """Names the cells with no service, the cause, and the setting that would help."""
    cells, radio, nodes = problem.cells, problem.world.radio, problem.network.nodes
    names = ", ".join(nodes[cell].name or nodes[cell].id for cell in starved[:_NAMED])
    more = f" and {len(starved) - _NAMED:,} more" if len(starved) > _NAMED else ""
    remedies = []
    if cells.rates_alone[starved].any():
        cause = "the other cells drown them"
        drowning = cells.gains * THRESHOLDS[0] > cells.own[cells.victims]
        rivals = np.bincount(cells.victims[drowning], minlength=len(nodes))[starved].max()
        if cells.channels < _MOST_CHANNELS:
            remedies.append(f"`protocol.channels={min(_MOST_CHANNELS, max(cells.channels, rivals) + 1)}`")
    else:
        cause = f"even alone, their clients are out of reach of the radio `{radio.preset}`"
        power = float((THRESHOLDS[0] * cells.noise / cells.own)[starved].max())
        remedies.append(f"a level of {float(f'{1.1 * power:.2g}'):g} in `protocol.powers_mw`")
    distance = radio.reach(float((cells.own * THRESHOLDS[0] / np.maximum(sinr, 1e-200))[starved].max()))
    if distance > radio.min_distance and not problem.settings.clients:
        step = 10 ** (math.floor(math.log10(distance)) - 1)
        remedies.append(f"`protocol.client_distance={distance // step * step:g}` if clients are that near")
    advice = f". Try {', or '.join(remedies)}" if remedies else ""
    return f"{len(starved):,} of {among:,} cells get no service ({names}{more}): {cause}{advice}"
