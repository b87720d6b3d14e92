"""Walks and sums over a routing tree given as a list of parents."""

from collections.abc import Iterator, Sequence

from meshswarm.errors import InputError
from meshswarm.solvers.backhaul.model import NO_PARENT


class Tree:
    """A rooted spanning tree. `stations` lists every node but the base, by depth and then by index."""

    def __init__(self, parent: Sequence[int]) -> None:
        self.parent = parent
        self.children: list[list[int]] = [[] for _ in parent]
        for node, above in enumerate(parent):
            if 0 <= above < len(parent):
                self.children[above].append(node)
        order: list[int] = []
        layer = [node for node, above in enumerate(parent) if above == NO_PARENT][:1]
        while layer:
            order += layer
            layer = sorted(child for node in layer for child in self.children[node])
        if not order or len(order) != len(parent):
            raise InputError(
                "the parents do not form a tree",
                hint=f"One node must have the parent {NO_PARENT}, and all others must lead to it.",
            )
        self.base, *self.stations = order

    def path(self, node: int) -> Iterator[int]:
        """The links that carry a node's traffic, its own first."""
        while node != self.base:
            yield node
            node = self.parent[node]

    def links_at(self, node: int) -> list[int]:
        """The links that share this node's one transceiver."""
        return self.children[node] if node == self.base else [node, *self.children[node]]

    def link_demands(self, demands: Sequence[int]) -> list[int]:
        """The slots each link needs (a_i): its node's demand and all its descendants'. 0 at the base."""
        self.check(demands)
        totals = list(demands)
        for node in reversed(self.stations):
            totals[self.parent[node]] += totals[node]
        totals[self.base] = 0
        return totals

    def node_loads(self, demands: Sequence[int]) -> list[int]:
        """The slots each node is busy for. A station spends two on each slot that it relays."""
        needed = self.link_demands(demands)
        return [sum(needed[link] for link in self.links_at(node)) for node in range(len(needed))]

    def check(self, counts: Sequence[int]) -> None:
        """Refuse anything but one count of slots per node, with none for the base station."""
        if len(counts) != len(self.parent):
            raise InputError(f"{len(counts)} slot counts were given for {len(self.parent)} nodes")
        if min(counts) < 0:
            raise InputError(f"a slot count is negative: {min(counts)}")
        if counts[self.base]:
            raise InputError(
                "the base station has a demand",
                hint="Give downlink traffic as the demand of the station that receives it.",
            )
