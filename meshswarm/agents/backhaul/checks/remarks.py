"""What an operator should read beside the figures: the room that is left, and what may mislead."""

from meshswarm.agents.backhaul.checks.service import Service
from meshswarm.agents.backhaul.layout import DIRECTIONS, PAPER_DEMANDS, BackhaulProblem, some_names
from meshswarm.solvers.backhaul.model import DofShortage

_LONGEST_LIKELY_LINK = 50_000
"""Metres: about the most that IEEE 802.16 was designed to span."""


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
    links = [
        (network.distance(ids[node], ids[above]), ids[node], ids[above])
        for node, above in service.parents.items()
    ]
    if network.geographic and links and (longest := max(links))[0] > _LONGEST_LIKELY_LINK:
        warnings.append(
            f"the tree link from {longest[1]} to {longest[2]} is {longest[0] / 1000:,.0f} km long, past WiMAX's reach; "
            "correct the positions, or keep the near nodes with `network.count`"
        )
    return warnings


def shortage_warning(shortage: DofShortage) -> str:
    return (
        f"max-min takes secondary interference to be nulled, but the DOFs are too few in {shortage.slots:,} of "
        f"the frame's slots; {shortage.enough} at every node would do, and `scheduler: usp` works with any number"
    )
