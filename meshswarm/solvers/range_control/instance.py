"""The whole problem as a central observer sees it, and the score of any choice of ranges.

The checks rest on this module, so it does its own arithmetic and shares none with `rules`.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations, pairwise

from meshswarm.errors import InputError
from meshswarm.solvers.range_control.geometry import Point, squared, squared_distance

Path = tuple[int, ...]
Ranges2 = tuple[float, ...]
"""The vector r: a squared range for every node, 0 for a node on no flow."""


@dataclass(frozen=True)
class Score:
    """What the paper's formulas give for one choice of ranges."""

    hidden: dict[tuple[int, int], tuple[int, ...]]
    """By link, the active nodes that its sender hears and its receiver does not."""
    contention: tuple[int, ...]
    """c_j by node; 0 where a node receives nothing."""
    flow_rates: tuple[Fraction, ...]
    """The bound of eq. (10) by flow."""
    total_rate: Fraction
    """lambda_T."""
    flow_costs: tuple[Fraction, ...]
    """c_T + c_V by flow."""
    linear_cost: Fraction
    """c_Lin."""
    bottleneck_cost: int
    """c_NTC."""
    transport_capacity: float
    """Definition 1: the sum over flows of rate times the straight distance from source to destination."""


class Instance:
    """Located nodes, the r_max of each (not squared), and flows on fixed paths."""

    def __init__(
        self, points: Iterable[Point], max_ranges: Iterable[float], paths: Iterable[Iterable[int]]
    ) -> None:
        self.points = tuple(points)
        self.max_ranges = tuple(max_ranges)
        self.paths: tuple[Path, ...] = tuple(tuple(path) for path in paths)
        if len(self.max_ranges) != len(self.points):
            raise InputError(f"{len(self.points)} nodes have {len(self.max_ranges)} largest ranges")
        if not all(0 <= limit < math.inf for limit in self.max_ranges):
            raise InputError("every largest range must be finite and not negative")
        for flow, path in enumerate(self.paths):
            self._check_path(flow, path)
        self.degrees = dict(sorted(Counter(link for path in self.paths for link in pairwise(path)).items()))
        """d(i,j) for each link."""
        self.active = tuple(sorted({receiver for _, receiver in self.degrees}))
        """The nodes that receive on some flow."""

    def _check_path(self, flow: int, path: Path) -> None:
        if len(path) < 2 or len(set(path)) < len(path):
            raise InputError(f"flow {flow} needs two or more nodes, none repeated")
        if not all(0 <= node < len(self.points) for node in path):
            raise InputError(f"flow {flow} names a node outside 0 to {len(self.points) - 1}")
        for one, other in pairwise(path):
            limit = min(self.max_ranges[one], self.max_ranges[other])
            if squared_distance(self.points[one], self.points[other]) > squared(limit):
                raise InputError(
                    f"flow {flow}: the link from node {one} to node {other} is longer than {limit:g}",
                    hint="Each end of a link must be able to reach the other.",
                )

    @cached_property
    def reach2(self) -> dict[int, dict[int, float]]:
        """For each node on a flow, in order, the squared distance to the others that it covers at r_max."""
        reach2: dict[int, dict[int, float]] = {node: {} for node in sorted(self._partners)}
        for one, other in combinations(reach2, 2):
            distance2 = squared_distance(self.points[one], self.points[other])
            if distance2 <= self.max_power[one]:
                reach2[one][other] = distance2
            if distance2 <= self.max_power[other]:
                reach2[other][one] = distance2
        return reach2

    @cached_property
    def _partners(self) -> dict[int, set[int]]:
        partners: dict[int, set[int]] = {}
        for sender, receiver in self.degrees:
            partners.setdefault(sender, set()).add(receiver)
            partners.setdefault(receiver, set()).add(sender)
        return partners

    def covered(self, node: int, range2: float) -> set[int]:
        """The nodes on flows that hear `node`. The boundary is covered, and no node hears itself."""
        return {other for other, distance2 in self.reach2[node].items() if distance2 <= range2}

    @cached_property
    def min_power(self) -> Ranges2:
        """MinPower, r_min: the farthest predecessor or successor. Both games start here."""
        return tuple(
            max((self.reach2[node][partner] for partner in self._partners.get(node, ())), default=0.0)
            for node in range(len(self.points))
        )

    @cached_property
    def max_power(self) -> Ranges2:
        """MaxPower, r_max, for the nodes that are on a flow."""
        used = {node for path in self.paths for node in path}
        return tuple(squared(limit) if node in used else 0.0 for node, limit in enumerate(self.max_ranges))

    @cached_property
    def controlled(self) -> tuple[tuple[int, ...], ...]:
        """S^fn of eq. (5) by flow: the ends of the links that interfere with a link into one of its nodes.

        The paper names the two-hop interference model without defining it. Here two links interfere when an
        end of one is, or covers at r_max, an end of the other.
        """
        zones = {node: {node, *partners} for node, partners in self._partners.items()}
        for one, reach2 in self.reach2.items():
            for other in reach2:
                zones[one].update((other,), self._partners[other])
                zones[other].update((one,), self._partners[one])
        ends = ({end for link in self.degrees if link[1] in path[1:] for end in link} for path in self.paths)
        return tuple(tuple(sorted({node for end in own for node in zones[end]})) for own in ends)

    @cached_property
    def affected(self) -> tuple[tuple[int, ...], ...]:
        """F^n of eq. (6) by flow: those whose S^fm shares a node with its own, itself among them."""
        scopes = [set(nodes) for nodes in self.controlled]
        return tuple(
            tuple(flow for flow, other in enumerate(scopes) if not own.isdisjoint(other)) for own in scopes
        )

    def infeasible_nodes(self, ranges2: Sequence[float]) -> tuple[int, ...]:
        """The nodes whose range is not between r_min and r_max."""
        if len(ranges2) != len(self.points):
            raise InputError(f"{len(self.points)} nodes have {len(ranges2)} ranges")
        limits = enumerate(zip(self.min_power, ranges2, self.max_power, strict=True))
        return tuple(node for node, (least, range2, most) in limits if not least <= range2 <= most)

    def hidden(self, ranges2: Sequence[float]) -> dict[tuple[int, int], tuple[int, ...]]:
        """Every link's hidden nodes. Infeasible ranges are refused: eq. (9) could divide by zero."""
        if wrong := self.infeasible_nodes(ranges2):
            raise InputError(f"the range of node {wrong[0]} is not between its r_min and r_max")
        heard: dict[int, set[int]] = {node: set() for node in self.reach2}
        for node in self.active:
            for listener in self.covered(node, ranges2[node]):
                heard[listener].add(node)
        return {link: tuple(sorted(heard[link[0]] - heard[link[1]])) for link in self.degrees}

    def score(self, ranges2: Sequence[float]) -> Score:
        """The rates and costs at feasible ranges."""
        hidden, contention = self.hidden(ranges2), [0] * len(self.points)
        for link, degree in self.degrees.items():
            contention[link[1]] += degree * len(hidden[link])
        along = [[contention[node] for node in path[1:]] for path in self.paths]
        rates, costs = tuple(map(rate_of, along)), tuple(map(cost_of, along))
        spans = (math.dist(self.points[path[0]], self.points[path[-1]]) for path in self.paths)
        return Score(
            hidden=hidden,
            contention=tuple(contention),
            flow_rates=rates,
            total_rate=sum(rates, Fraction(0)),
            flow_costs=costs,
            linear_cost=sum(costs, Fraction(0)),
            bottleneck_cost=sum(map(max, along)),
            transport_capacity=math.fsum(rate * span for rate, span in zip(rates, spans, strict=True)),
        )

    def player_costs(self, score: Score) -> tuple[Fraction, ...]:
        """c^fn of eq. (16) by flow."""
        return tuple(sum((score.flow_costs[flow] for flow in flows), Fraction(0)) for flows in self.affected)


def rate_of(levels: Sequence[int]) -> Fraction:
    """Eq. (10), for a flow with these contention levels after its source."""
    return Fraction(1, 5 * max(levels))


def cost_of(levels: Sequence[int]) -> Fraction:
    """The total contention and the contention variation of eq. (15), for a flow with these levels."""
    hops, total = len(levels), sum(levels)
    excess = sum(hops * level - total for level in levels if hops * level > total)
    return total + Fraction(2 * excess, hops)  # as much lies below the mean as above it
