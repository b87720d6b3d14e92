"""Who covers whom, and which nodes and flows can affect one another."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal

Point = tuple[float, float]
Path = tuple[int, ...]

_WORKING = Context(prec=50)
_KEPT = Context(prec=12)


def squared_distance(one: Point, other: Point) -> float:
    """The squared distance between the points as written in decimal, to 12 significant digits.

    Plain float arithmetic would put x = 0.4 beyond a range of 0.3 from x = 0.1, and would make the equal
    distances of a grid unequal. Here they tie, and give the same float on every machine.
    """
    dx, dy = (_WORKING.subtract(Decimal(str(a)), Decimal(str(b))) for a, b in zip(one, other, strict=True))
    return float(_KEPT.add(_WORKING.multiply(dx, dx), _WORKING.multiply(dy, dy)))


def squared(length: float) -> float:
    """A range squared, rounded as `squared_distance` rounds."""
    return squared_distance((0, 0), (length, 0))


@dataclass(frozen=True)
class Radio:
    """What a station knows of its own transmitter. None of it changes during a game."""

    node: int
    reach2: dict[int, float]
    """The squared distance to each other node on a flow that it covers at r_max."""
    partners: tuple[int, ...]
    """Its predecessors and successors on all flows; all are in `reach2`."""

    @property
    def min_range2(self) -> float:
        """r_min: the farthest partner. Predecessors count, because a receiver must send its grants back."""
        return max((self.reach2[partner] for partner in self.partners), default=0.0)

    def covers(self, other: int, range2: float) -> bool:
        """Whether `other` hears this node. The boundary is covered, and a node is not its own neighbour."""
        return other in self.reach2 and self.reach2[other] <= range2

    def levels2(self) -> tuple[float, ...]:
        """The feasible ranges that differ in whom they cover, from r_min upwards."""
        least = self.min_range2
        return (least, *sorted({distance2 for distance2 in self.reach2.values() if distance2 > least}))


def interference_zone(partners_nearby: Mapping[int, Collection[int]]) -> tuple[int, ...]:
    """The ends of all links that interfere with a station's own links at that station.

    `partners_nearby` holds the partners of the station itself, and of each node that covers it or that it
    covers, at r_max. The paper names the two-hop interference model without defining it. Here two links
    interfere when an end of one is, or covers at r_max, an end of the other.
    """
    return tuple(sorted({end for node, ends in partners_nearby.items() if ends for end in (node, *ends)}))


def controlled_nodes(zones: Iterable[Iterable[int]]) -> tuple[int, ...]:
    """The union of the given sets of nodes, which is both eq. (4) and eq. (5).

    S^j is the union of the interference zones of j and of the nodes that send to j. S^fn, the nodes whose
    ranges a flow may set, is the union of S^j along its path without the source.
    """
    return tuple(sorted({node for zone in zones for node in zone}))


def affected_flows(own: Iterable[int], controlled: Sequence[Iterable[int]]) -> tuple[int, ...]:
    """F^n of eq. (6): the flows whose S^fm, in `controlled`, shares a node with `own`. It includes flow n."""
    mine = frozenset(own)
    return tuple(flow for flow, nodes in enumerate(controlled) if not mine.isdisjoint(nodes))
