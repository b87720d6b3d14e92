"""What a subframe delivers end to end: throughput, least satisfaction ratio and Jain's index.

The checks score with this, so it shares no code with the rules.
"""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from meshswarm.solvers.backhaul.model import NO_PARENT, Pair, Slot


@dataclass(frozen=True, slots=True)
class Delivery:
    """One direction's service, in slots per frame.

    `per_node` is each node's own traffic that goes the whole way, and `throughput` their sum. A station's
    satisfaction ratio is that over its demand, or 1 if it has none. `jain` is Jain's index of the ratios of
    all stations, and 1 if all are 0.
    """

    per_node: tuple[Fraction, ...]
    throughput: int
    least_ratio: Fraction
    jain: float


def link_slots(parent: Sequence[int], subframe: Sequence[Slot]) -> tuple[int, ...]:
    """How many slots each link of the tree is active in (x_i), in either direction."""
    counts = [0] * len(parent)
    for slot in subframe:
        for sender, receiver in slot.links:
            if parent[sender] == receiver:
                counts[sender] += 1
            elif parent[receiver] == sender:
                counts[receiver] += 1
    return tuple(counts)


def deliver(
    parent: Sequence[int], demands: Sequence[int], slots: Sequence[int], *, whole: bool = False
) -> Delivery:
    """The most traffic that links with `slots` slots each can carry, shared max-min fairly in ratio.

    Traffic is fluid by default: stations share a slot over successive frames, and the least ratio is the
    least x_i / a_i. With `whole`, each slot serves one station, as `max-min` assumes; on its frames this
    returns the granted B. A fluid ratio can exceed the best whole one, so never compare the two.
    """
    paths = routes(parent)
    if whole:
        costs = {node: [(link, 1) for link in path] for node, path in paths.items()}
        per_node = [Fraction(count) for count in share_whole_slots(demands, slots, costs)]
    else:
        levels = _water_levels(parent, list(paths), demands, slots)
        per_node = [level * demand for level, demand in zip(levels, demands, strict=True)]
    ratios = [per_node[node] / demands[node] if demands[node] else Fraction(1) for node in paths]
    return Delivery(tuple(per_node), int(sum(per_node)), min(ratios, default=Fraction(1)), jain_index(ratios))


def routes(parent: Sequence[int]) -> dict[int, list[int]]:
    """The links that carry each station's traffic, its own first. Shallower stations come first."""
    paths: dict[int, list[int]] = {}
    for station, above in enumerate(parent):
        if above != NO_PARENT:
            paths[station] = path = [station]
            while parent[above] != NO_PARENT:
                path.append(above)
                above = parent[above]
    return dict(sorted(paths.items(), key=lambda item: len(item[1])))


def share_whole_slots(
    demands: Sequence[int], capacities: Sequence[int], costs: Mapping[int, Sequence[Pair]]
) -> list[int]:
    """Grant each slot that is asked for and still fits, in rising order of the ratio that it would improve on.

    `costs` lists the (resource, amount) that one slot of a station uses.
    """
    room, given, most = list(capacities), [0] * len(demands), max(capacities)
    asked = [(held / demands[node], node) for node in costs for held in range(min(demands[node], most))]
    for _, node in sorted(asked):
        if all(amount <= room[resource] for resource, amount in costs[node]):
            given[node] += 1
            for resource, amount in costs[node]:
                room[resource] -= amount
    return given


def jain_index(ratios: Sequence[Fraction]) -> float:
    """The squared mean over the mean square: 1 if all are equal, and 1/n if one of n has everything."""
    squares = sum(ratio * ratio for ratio in ratios)
    return float(sum(ratios) ** 2 / (len(ratios) * squares)) if squares else 1.0


def _water_levels(
    parent: Sequence[int], top_down: Sequence[int], demands: Sequence[int], slots: Sequence[int]
) -> list[Fraction]:
    """Each node's fluid ratio. From the leaves up, a full link lowers its best served stations together."""
    ceiling = [Fraction(1)] * len(demands)
    carried = list(demands)
    # Per subtree, a heap of (-ratio, the demand that is served at this ratio).
    groups = [[(Fraction(-1), demand)] if demand else [] for demand in demands]
    for link in reversed(top_down):
        heap = groups[link]
        if carried[link] > slots[link]:
            heapq.heapify(heap)
            untouched, lowered = Fraction(carried[link]), 0
            while not lowered or (heap and -heap[0][0] > ceiling[link]):
                negated, demand = heapq.heappop(heap)
                untouched += negated * demand
                lowered += demand
                ceiling[link] = (slots[link] - untouched) / lowered
            heap.append((-ceiling[link], lowered))
            carried[link] = slots[link]
        groups[parent[link]] += heap
        carried[parent[link]] += carried[link]
    for link in top_down:
        ceiling[link] = min(ceiling[link], ceiling[parent[link]])
    return ceiling
