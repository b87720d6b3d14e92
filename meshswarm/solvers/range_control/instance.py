"""The whole problem as a central observer sees it, and the score of any choice of ranges."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations, pairwise

from meshswarm.errors import InputError
from meshswarm.solvers.range_control.contention import (
    Link,
    bottleneck_cost,
    contention_levels,
    flow_cost,
    flow_rate,
    hidden_nodes,
    total_rate,
)
from meshswarm.solvers.range_control.moves import Knowledge
from meshswarm.solvers.range_control.radio import (
    Path,
    Point,
    Radio,
    affected_flows,
    controlled_nodes,
    interference_zone,
    squared,
    squared_distance,
)

Ranges2 = tuple[float, ...]
"""The vector r: a squared range for every node, 0 for a node on no flow."""


@dataclass(frozen=True)
class Score:
    """What the paper's formulas give for one choice of ranges."""

    links: tuple[Link, ...]
    contention: tuple[int, ...]
    """c_j by node; 0 where a node receives nothing."""
    flow_rates: tuple[Fraction, ...]
    """The bound of eq. (10) by flow."""
    total_rate: Fraction
    """lambda_T."""
    player_costs: tuple[Fraction, ...]
    """c^fn by flow."""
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
    def radios(self) -> dict[int, Radio]:
        """The radio of each node that is on a flow, in node order."""
        used = sorted({node for path in self.paths for node in path})
        limits2 = self.max_power
        reach2: dict[int, dict[int, float]] = {node: {} for node in used}
        for one, other in combinations(used, 2):
            distance2 = squared_distance(self.points[one], self.points[other])
            if distance2 <= limits2[one]:
                reach2[one][other] = distance2
            if distance2 <= limits2[other]:
                reach2[other][one] = distance2
        partners: dict[int, set[int]] = {node: set() for node in used}
        for sender, receiver in self.degrees:
            partners[sender].add(receiver)
            partners[receiver].add(sender)
        return {node: Radio(node, reach2[node], tuple(sorted(partners[node]))) for node in used}

    @cached_property
    def min_power(self) -> Ranges2:
        """MinPower, r_min: the shortest ranges that break no flow. Both games start here."""
        radios = self.radios
        return tuple(radios[node].min_range2 if node in radios else 0.0 for node in range(len(self.points)))

    @cached_property
    def max_power(self) -> Ranges2:
        """MaxPower, r_max, for the nodes that are on a flow."""
        used = {node for path in self.paths for node in path}
        return tuple(squared(limit) if node in used else 0.0 for node, limit in enumerate(self.max_ranges))

    @cached_property
    def controlled(self) -> tuple[tuple[int, ...], ...]:
        """S^fn by flow."""
        zones = {
            node: interference_zone(
                {
                    other.node: other.partners
                    for other in self.radios.values()
                    if other is radio or other.node in radio.reach2 or node in other.reach2
                }
            )
            for node, radio in self.radios.items()
        }
        return tuple(
            controlled_nodes(zones[end] for link in self.degrees if link[1] in path[1:] for end in link)
            for path in self.paths
        )

    @cached_property
    def affected(self) -> tuple[tuple[int, ...], ...]:
        """F^n by flow."""
        return tuple(affected_flows(own, self.controlled) for own in self.controlled)

    def infeasible_nodes(self, ranges2: Sequence[float]) -> tuple[int, ...]:
        """The nodes whose range is not between r_min and r_max."""
        if len(ranges2) != len(self.points):
            raise InputError(f"{len(self.points)} nodes have {len(ranges2)} ranges")
        limits = enumerate(zip(self.min_power, ranges2, self.max_power, strict=True))
        return tuple(node for node, (least, range2, most) in limits if not least <= range2 <= most)

    def links(self, ranges2: Sequence[float]) -> tuple[Link, ...]:
        """Every link with its hidden nodes. Infeasible ranges are refused: eq. (9) could divide by zero."""
        if wrong := self.infeasible_nodes(ranges2):
            raise InputError(f"the range of node {wrong[0]} is not between its r_min and r_max")
        heard: dict[int, list[int]] = {node: [] for node in self.radios}
        for node in self.active:
            radio = self.radios[node]
            for listener in radio.reach2:
                if radio.covers(listener, ranges2[node]):
                    heard[listener].append(node)
        return tuple(
            Link(sender, receiver, degree, hidden_nodes(heard[sender], heard[receiver]))
            for (sender, receiver), degree in self.degrees.items()
        )

    def knowledge(self, flow: int, ranges2: Sequence[float]) -> Knowledge:
        """All that the controller of `flow` can learn from the stations of S^fn and the flows of F^n."""
        paths = [self.paths[other] for other in self.affected[flow]]
        receivers = {node for path in paths for node in path[1:]}
        return Knowledge(
            path=self.paths[flow],
            paths=paths,
            links=[link for link in self.links(ranges2) if link.receiver in receivers],
            radios={node: self.radios[node] for node in self.controlled[flow] if node in self.active},
        )

    def score(self, ranges2: Sequence[float]) -> Score:
        """The rates and costs at feasible ranges."""
        links = self.links(ranges2)
        levels = contention_levels(links)
        rates = tuple(flow_rate(path, levels) for path in self.paths)
        costs = [flow_cost(path, levels) for path in self.paths]
        spans = (math.dist(self.points[path[0]], self.points[path[-1]]) for path in self.paths)
        return Score(
            links=links,
            contention=tuple(levels.get(node, 0) for node in range(len(self.points))),
            flow_rates=rates,
            total_rate=total_rate(self.paths, levels),
            player_costs=tuple(sum((costs[flow] for flow in flows), Fraction(0)) for flows in self.affected),
            linear_cost=sum(costs, Fraction(0)),
            bottleneck_cost=bottleneck_cost(self.paths, levels),
            transport_capacity=math.fsum(rate * span for rate, span in zip(rates, spans, strict=True)),
        )
