"""Warnings about results that are right by the paper's formulas, and yet would mislead."""

import math
from collections.abc import Sequence
from itertools import pairwise

from meshswarm.agents.range_control.layout import Layout
from meshswarm.agents.range_control.messages import RuleName
from meshswarm.solvers.range_control.instance import Instance

_LONGEST_PLAUSIBLE = 10_000.0
"""Metres, for an antenna that sends in all directions."""


def remarks(layout: Layout, instance: Instance, ranges2: Sequence[float], rule: RuleName) -> list[str]:
    found, score = [], instance.score(ranges2)
    if rule == "ntc" and score.total_rate < instance.score(instance.min_power).total_rate:
        found.append("the game ended below MinPower: its cost only approximates the rate")
    links, share = _busiest_clique(instance, ranges2, [float(rate) for rate in score.flow_rates])
    if share > 1.001:
        found.append(
            f"the flows cannot all reach their bounds: {links} links that collide with one another would need "
            f"{share:.0%} of the data slots, and eq. (10) counts only hidden nodes"
        )
    longest = math.sqrt(max(ranges2, default=0.0))
    if layout.network.geographic and longest > _LONGEST_PLAUSIBLE:
        found.append(
            f"{layout.ids[ranges2.index(max(ranges2))]} needs a range of {longest / 1000:,.0f} km, which is "
            "beyond a radio that sends in all directions; set protocol.max_range, in metres"
        )
    return found


def _busiest_clique(
    instance: Instance, ranges2: Sequence[float], rates: Sequence[float]
) -> tuple[int, float]:
    """The size and the total rate of a heavy set of links of which no two can share a slot. It is found greedily."""
    loads = dict.fromkeys(instance.degrees, 0.0)
    for path, rate in zip(instance.paths, rates, strict=True):
        for link in pairwise(path):
            loads[link] += rate
    spoils = {node: {node, *instance.covered(node, ranges2[node])} for node in instance.reach2}
    links = sorted(loads, key=lambda link: -loads[link])
    best = (0, 0.0)
    for first in links:
        clique = [first]
        for link in links:
            if link != first and all(
                link[1] in spoils[other[0]] or other[1] in spoils[link[0]] for other in clique
            ):
                clique.append(link)
        best = max(best, (len(clique), sum(loads[link] for link in clique)), key=lambda found: found[1])
    return best
