"""From hidden nodes to contention levels, rates and costs: eqs. (9) to (17)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from meshswarm.solvers.range_control.rules.radio import Path

Levels = Mapping[int, int]
"""The contention level c_j of each receiving node j."""


@dataclass(frozen=True)
class Link:
    """A directed link (i, j), as its receiver reports it."""

    sender: int
    receiver: int
    degree: int
    """d(i,j): the number of flows that use it."""
    hidden: tuple[int, ...]
    """Its hidden active nodes, whose number is a(i,j)."""


def hidden_nodes(heard_by_sender: Iterable[int], heard_by_receiver: Iterable[int]) -> tuple[int, ...]:
    """S_a^i minus S_a^j: the active nodes that a link's sender hears and its receiver does not.

    A node is active if it receives on some flow. No node hears itself, so the receiver is always hidden,
    and a(i,j) is at least 1 for all feasible ranges.
    """
    return tuple(sorted(set(heard_by_sender).difference(heard_by_receiver)))


def contention_levels(links: Iterable[Link]) -> dict[int, int]:
    """c_j of eq. (13) for each receiver. `links` must hold each link into that receiver once."""
    levels: dict[int, int] = {}
    for link in links:
        levels[link.receiver] = levels.get(link.receiver, 0) + link.degree * len(link.hidden)
    return levels


def bottleneck(path: Path, levels: Levels) -> int:
    """The node after the source with the highest contention; of several, the first along the path."""
    return max(path[1:], key=levels.__getitem__)


def stable_rate(level: int) -> Fraction:
    """Eq. (9): the rate that a node with this contention level is sure to sustain for each of its flows."""
    return Fraction(1, 5 * level)


def flow_rate(path: Path, levels: Levels) -> Fraction:
    """The bound of eq. (10), lambda_max^fn. It is sufficient for stable queues, not necessary."""
    return stable_rate(levels[bottleneck(path, levels)])


def total_rate(paths: Iterable[Path], levels: Levels) -> Fraction:
    """The utility mu_n of eq. (7) over the paths of F^n; lambda_T of eq. (8) over all paths."""
    return sum((flow_rate(path, levels) for path in paths), Fraction(0))


def flow_cost(path: Path, levels: Levels) -> Fraction:
    """c_T + c_V: a flow's total contention, plus the distance of each of its levels from their mean."""
    along = [levels[node] for node in path[1:]]
    total, hops = sum(along), len(along)
    return total + Fraction(sum(abs(hops * level - total) for level in along), hops)


def linear_cost(paths: Iterable[Path], levels: Levels) -> Fraction:
    """A player's cost c^fn of eq. (16) over the paths of F^n; c_Lin of eq. (17) over all paths.

    It only approximates the rate: a path with levels (1, 2, 2) costs more than one with (2, 2, 2).
    """
    return sum((flow_cost(path, levels) for path in paths), Fraction(0))
