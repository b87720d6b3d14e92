"""Where a packet would go, kept up to date as tables and links change."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from meshswarm.agents.routing.layout import Link


class Forwarding:
    """A change costs only as much as the routes that it touches."""

    def __init__(self) -> None:
        self.tables: dict[str, dict[str, str]] = defaultdict(dict)
        self.hops: Mapping[Link, float] = {}
        """The ETX of each hop that a packet can now take."""
        self.routed: set[Link] = set()
        """The pairs, as source and destination, between which a packet would arrive."""
        self.reach: Counter[str] = Counter()
        """How many destinations each source reaches."""
        self.broken_at: dict[Link, float] = {}
        """When each pair's route last stopped working, or lost a further link."""
        self._feeders: dict[Link, set[str]] = defaultdict(set)
        """By node and destination, the nodes that have it as their next hop."""

    def set_table(self, node: str, table: dict[str, str], now: float) -> dict[str, list[str]]:
        """Returns the loops that this closes, by destination."""
        old, self.tables[node] = self.tables[node], table
        loops = {}
        for destination in sorted({destination for destination, _ in old.items() ^ table.items()}):
            if destination in old:
                self._feeders[old[destination], destination].remove(node)
            if destination in table:
                self._feeders[table[destination], destination].add(node)
            way = self.way(node, destination)
            if len(way) > 1 and way[-1] == node:
                loops[destination] = way[:-1]
            arrives = destination not in loops and self._leads_on(node, destination)
            if arrives != ((node, destination) in self.routed):
                self._spread(node, destination, arrives, now)
        return loops

    def set_hops(self, hops: Mapping[Link, float], now: float) -> None:
        old, self.hops = self.hops, hops
        for changed, exists in ((old.keys() - hops.keys(), False), (hops.keys() - old.keys(), True)):
            for node, hop in changed:
                for destination in [to for to, via in self.tables[node].items() if via == hop]:
                    if not exists or self._leads_on(node, destination):
                        self._spread(node, destination, exists, now)

    def way(self, source: str, destination: str) -> list[str]:
        """The nodes that the tables lead through: to the destination, a node with no route, or one met before."""
        way, node = {source: None}, source
        while node != destination and (hop := self.tables[node].get(destination)) is not None:
            if hop in way:
                return [*way, hop]
            way[node := hop] = None
        return list(way)

    def _leads_on(self, node: str, destination: str) -> bool:
        hop = self.tables[node].get(destination)
        return (node, hop) in self.hops and (hop == destination or (hop, destination) in self.routed)

    def _spread(self, start: str, destination: str, arrives: bool, now: float) -> None:
        """What holds for a node holds for all whose packets reach it."""
        nodes = [start]
        for node in nodes:
            pair = node, destination
            self.reach[node] += arrives - (pair in self.routed)
            if arrives:
                self.routed.add(pair)
            else:
                self.routed.discard(pair)
                self.broken_at[pair] = now
            feeders = self._feeders.get(pair, ())
            nodes += [feeder for feeder in feeders if feeder != start and (feeder, node) in self.hops]
