"""Who can talk to whom. Nodes are named by their position in `Network.nodes`."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Context
from itertools import product
from typing import TYPE_CHECKING

from meshswarm.network.topology import Network

if TYPE_CHECKING:
    import networkx as nx

Adjacency = Sequence[Sequence[int]]
Point = tuple[float, float]


def adjacency(network: Network, ranges: float | Sequence[float]) -> list[list[int]]:
    """Each node's neighbours, in file order.

    Two nodes are neighbours when each lies within the other's range, the boundary included.
    Where the network lists links, those decide and `ranges` is ignored.
    """
    if network.links is not None:
        return listed_adjacency(network.ids, network.links)
    return disk_adjacency(network.points, ranges)


def listed_adjacency(ids: Sequence[str], links: Iterable[tuple[str, str]]) -> list[list[int]]:
    """The neighbours among `ids`; links that leave them are ignored."""
    index = {node_id: position for position, node_id in enumerate(ids)}
    neighbours: list[set[int]] = [set() for _ in ids]
    for one, other in links:
        if one != other and one in index and other in index:
            neighbours[index[one]].add(index[other])
            neighbours[index[other]].add(index[one])
    return [sorted(found) for found in neighbours]


def disk_adjacency(points: Sequence[Point], ranges: float | Sequence[float]) -> list[list[int]]:
    """The neighbours by distance alone. Squares are compared, so that (0, 0) reaches (3, 4) at range 5."""
    reach = [ranges] * len(points) if isinstance(ranges, int | float) else list(ranges)
    squares = [length * length for length, _ in zip(reach, points, strict=True)]
    # Cells a little wider than the longest range put every neighbour in one of nine cells.
    side = max(max(reach, default=0.0) * 1.001, 1e-9)
    cells: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    neighbours: list[list[int]] = [[] for _ in points]
    for node, (x, y) in enumerate(points):
        column, row = math.floor(x / side), math.floor(y / side)
        for cell in product((column - 1, column, column + 1), (row - 1, row, row + 1)):
            for other in cells.get(cell, ()):
                dx, dy = x - points[other][0], y - points[other][1]
                if dx * dx + dy * dy <= min(squares[node], squares[other]):
                    neighbours[node].append(other)
                    neighbours[other].append(node)
        cells[column, row].append(node)
    return [sorted(found) for found in neighbours]


def is_connected(points: Sequence[Point], reach: float) -> bool:
    """Whether one common range connects all points. No link is stored, so a dense network stays cheap."""
    side = max(reach * 1.001, 1e-9)
    unreached: defaultdict[tuple[int, int], list[Point]] = defaultdict(list)
    for x, y in points[1:]:
        unreached[math.floor(x / side), math.floor(y / side)].append((x, y))
    reached = list(points[:1])
    for x, y in reached:
        column, row = math.floor(x / side), math.floor(y / side)
        for cell in product((column - 1, column, column + 1), (row - 1, row, row + 1)):
            for a, b in unreached.pop(cell, ()):
                near = (x - a) * (x - a) + (y - b) * (y - b) <= reach * reach
                (reached if near else unreached[cell]).append((a, b))
    return len(reached) == len(points)


def graph_of(adjacency: Sequence[Iterable[int]]) -> "nx.Graph":
    """For searches. networkx is imported late, since a host loads this module and never searches."""
    import networkx as nx

    return nx.from_dict_of_lists(dict(enumerate(adjacency)))


def islands(adjacency: Adjacency) -> list[list[int]]:
    """The connected components, each in file order: the largest first, ties to the earlier node."""
    import networkx as nx

    return sorted(map(sorted, nx.connected_components(graph_of(adjacency))), key=len, reverse=True)


def connecting_range(network: Network) -> float:
    """The least common range that connects all nodes by distance, rounded up to four digits.

    This is the longest edge of a Euclidean minimum spanning tree. Listed links play no part.
    Where all nodes share one position any range connects them, and the answer is 1.
    """
    import numpy as np

    xs, ys = np.array(network.points, dtype=float).reshape(-1, 2).T
    to_tree = np.full(len(xs), np.inf)
    longest_square, newest = 0.0, 0
    for outside in range(len(xs) - 1, 0, -1):
        x, y = xs[newest], ys[newest]
        xs[newest], ys[newest], to_tree[newest] = xs[outside], ys[outside], to_tree[outside]
        xs, ys = xs[:outside], ys[:outside]
        to_tree = np.minimum(to_tree[:outside], (xs - x) * (xs - x) + (ys - y) * (ys - y))
        newest = int(to_tree.argmin())
        longest_square = max(longest_square, float(to_tree[newest]))
    if longest_square == 0:
        return 1.0
    four_digits = Context(prec=4, rounding=ROUND_CEILING)
    length = four_digits.create_decimal(repr(math.sqrt(longest_square)))
    while float(length) * float(length) < longest_square:
        length = four_digits.next_plus(length)
    return float(length)
