"""What an operator should read beside the figures: the room that is left, and what may mislead."""

import math

from meshswarm.agents.backhaul.checks.service import Service
from meshswarm.agents.backhaul.layout import DIRECTIONS, PAPER_DEMANDS, BackhaulProblem, some_names
from meshswarm.solvers.backhaul.model import DofShortage

_LONGEST_LIKELY_LINK = 10_000
"""Metres: ten times the range in the paper."""


def summary_of(problem: BackhaulProblem, service: Service) -> list[tuple[str, str]]:
    settings, rows = problem.settings, []
    if (headroom := service.headroom) is not None:
        room = (
            f"the network could carry {headroom:.3g} times this demand ({headroom - 1:,.0%} more)"
            if headroom >= 1
            else f"none: the worst-served station gets {headroom:.1%} of its demand"
        )
        loads = [sum(pair) for pair in zip(*service.loads.values(), strict=True)]
        busiest = service.ids[loads.index(max(loads))]
        rows.append(
            (
                "headroom",
                f"{room}; the busiest node, {busiest}, needs {max(loads):,} of {settings.slots:,} slots",
            )
        )
    totals = " and ".join(f"{sum(service.demands[way]):,} {way}" for way in DIRECTIONS)
    made_up = all(getattr(settings, key) == bounds for key, bounds in PAPER_DEMANDS.items())
    source = ", drawn as in the paper; `protocol.uplink` and `downlink` take real ones" if made_up else ""
    rows.append(("demand", f"{totals} slots a frame{source}"))
    if settings.share_frames:
        rows.append(
            ("frames", "computed once in each host (`protocol.share_frames`), so `agreement` shows less")
        )
    return rows


def warnings_about(problem: BackhaulProblem, service: Service) -> list[str]:
    network, base, warnings = problem.network, problem.settings.base, []
    ids = network.ids
    if starved := [ids[node] for node in service.parents if not service.satisfaction(node)]:
        warnings.append(
            f"in the tree, but given no slot for their uplink or their downlink: {some_names(starved)}; "
            "raise `protocol.slots`, or lower the demands"
        )
    if others := [node.id for node in network.nodes if node.gateway and node.id != base]:
        warnings.append(
            f"all traffic goes through the base station {base}, so these gateways count as plain stations: "
            f"{some_names(others)}; `protocol.base` chooses another"
        )
    # Where links are listed, the file's reader has remarked on them.
    if network.geographic and network.links is None:
        warnings += _range_warnings(problem)
    return warnings


def _range_warnings(problem: BackhaulProblem) -> list[str]:
    """The default range is the least that connects all nodes, so one remote node sets it for everyone."""
    points, reach = problem.network.points, problem.settings.range or 0
    if reach <= _LONGEST_LIKELY_LINK:
        return []
    gaps = [
        min((math.dist(points[node], points[peer]) for peer in peers), default=0)
        for node, peers in enumerate(problem.layout.neighbours)
    ]
    remote = problem.network.ids[gaps.index(max(gaps))]
    return [
        f"a range of {reach / 1000:,.0f} km is more than a WiMAX mesh is likely to have; the most remote node is "
        f"{remote}, and `network.radius` keeps the near ones"
    ]


def shortage_warning(shortage: DofShortage) -> str:
    return (
        f"max-min takes secondary interference to be nulled, but the DOFs are too few in {shortage.slots:,} of "
        f"the frame's slots; {shortage.enough} at every node would do, and `scheduler: usp` works with any number"
    )
