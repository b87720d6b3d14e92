"""What a subframe delivers end to end: throughput, least satisfaction ratio and Jain's index."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from meshswarm.solvers.backhaul.allocation import progressive_filling
from meshswarm.solvers.backhaul.model import Slot
from meshswarm.solvers.backhaul.tree import Tree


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
    tree = Tree(parent)
    tree.check(demands)
    tree.check(slots)
    if whole:
        given = progressive_filling(demands, slots, lambda node: [(link, 1) for link in tree.path(node)])
        per_node = [Fraction(count) for count in given]
    else:
        levels = _water_levels(tree, demands, slots)
        per_node = [level * demand for level, demand in zip(levels, demands, strict=True)]
    ratios = [per_node[node] / demands[node] if demands[node] else Fraction(1) for node in tree.stations]
    return Delivery(tuple(per_node), int(sum(per_node)), min(ratios, default=Fraction(1)), jain_index(ratios))


def jain_index(ratios: Sequence[Fraction]) -> float:
    """The squared mean over the mean square: 1 if all are equal, and 1/n if one of n has everything."""
    squares = sum(ratio * ratio for ratio in ratios)
    return float(sum(ratios) ** 2 / (len(ratios) * squares)) if squares else 1.0


def _water_levels(tree: Tree, demands: Sequence[int], slots: Sequence[int]) -> list[Fraction]:
    """Each node's fluid ratio. From the leaves up, a full link lowers its best served stations together."""
    ceiling = [Fraction(1)] * len(demands)
    carried = list(demands)
    # Per subtree, a heap of (-ratio, the demand that is served at this ratio).
    groups = [[(Fraction(-1), demand)] if demand else [] for demand in demands]
    for link in reversed(tree.stations):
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
        groups[tree.parent[link]] += heap
        carried[tree.parent[link]] += carried[link]
    for link in tree.stations:
        ceiling[link] = min(ceiling[link], ceiling[tree.parent[link]])
    return ceiling
