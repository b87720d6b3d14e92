"""Whom a station can cover."""

from dataclasses import dataclass

Path = tuple[int, ...]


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
