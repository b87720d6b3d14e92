"""What a frame gives each station. The central answer and the referee score by this one rule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from meshswarm.agents.backhaul.layout import DIRECTIONS, BackhaulProblem, Demands
from meshswarm.core.protocol import Allocation
from meshswarm.solvers.backhaul.metrics import deliver, jain_index, link_slots, routes
from meshswarm.solvers.backhaul.model import NO_PARENT, Direction, Frame


@dataclass(frozen=True)
class Service:
    """Nodes are numbered as in the network. `stations` are those that are up; `parents` has those served."""

    ids: Sequence[str]
    stations: Sequence[int]
    parent: Sequence[int]
    """For every node. Those outside the tree hang from the base station, by links with no slots."""
    parents: Mapping[int, int]
    frame: Frame
    demands: Demands
    delivered: Mapping[Direction, Sequence[Fraction]]
    whole: bool
    """Whether a slot serves one station only, as under `max-min`."""

    @property
    def unserved(self) -> list[str]:
        return [self.ids[node] for node in self.stations if node not in self.parents]

    @property
    def least_ratio(self) -> float:
        return float(min(map(self.satisfaction, self.stations), default=1))

    @cached_property
    def loads(self) -> dict[Direction, list[int]]:
        """The slots that each node would be busy for, if every demand were met."""
        return {way: node_loads(self.parent, self.demands[way]) for way in DIRECTIONS}

    @property
    def headroom(self) -> float | None:
        """The factor on every demand that the network is known to carry in full. Below 1, it is overloaded.

        A subframe that meets its demands in a third of its slots can be run three times over. `max-min` spreads
        its links over all slots, and is limited only by its busiest node.
        """
        factors = []
        for way, subframe in zip(DIRECTIONS, (self.frame.uplink, self.frame.downlink), strict=True):
            if any(self.demands[way]):
                least = min(self._ratio(node, way) for node in self.stations)
                used = max(self.loads[way]) if self.whole else sum(bool(slot.links) for slot in subframe)
                factors.append(float(least) if least < 1 else len(subframe) / used)
        return min(factors, default=None)

    def satisfaction(self, node: int) -> Fraction:
        """A station's ratio in its worse direction."""
        return min(self._ratio(node, direction) for direction in DIRECTIONS)

    def allocation(self) -> Allocation:
        return {
            self.ids[node]: {
                "parent": self.ids[self.parents[node]] if node in self.parents else None,
                **{direction: _number(self.delivered[direction][node]) for direction in DIRECTIONS},
            }
            for node in self.stations
        }

    def metrics(self) -> dict[str, Any]:
        each: dict[str, Any] = {}
        for direction, subframe in zip(DIRECTIONS, (self.frame.uplink, self.frame.downlink), strict=True):
            ratios = [self._ratio(node, direction) for node in self.stations]
            each |= {
                f"{direction}_throughput": _number(sum(self.delivered[direction], Fraction())),
                f"{direction}_least_ratio": float(min(ratios, default=1)),
                f"{direction}_jain": jain_index(ratios),
                f"{direction}_demand": sum(self.demands[direction]),
                f"{direction}_slots": len(subframe),
            }
        served = [self.satisfaction(node) for node in self.parents]
        return {
            "throughput": each["uplink_throughput"] + each["downlink_throughput"],
            "least_ratio": self.least_ratio,
            "jain": min(each["uplink_jain"], each["downlink_jain"]),
            "headroom": self.headroom,
            **each,
            "tree_height": max(map(self._hops, self.parents), default=0),
            "unserved": len(self.unserved),
            "served_least_ratio": float(min(served, default=0)),
        }

    def schedule(self) -> dict[str, list[dict[str, list[list[str]]]]]:
        def named(pairs: Sequence[tuple[int, int]]) -> list[list[str]]:
            return [[self.ids[one], self.ids[other]] for one, other in pairs]

        return {
            direction: [{"links": named(slot.links), "dofs": named(slot.dofs)} for slot in subframe]
            for direction, subframe in zip(DIRECTIONS, (self.frame.uplink, self.frame.downlink), strict=True)
        }

    def _ratio(self, node: int, direction: Direction) -> Fraction:
        demand = self.demands[direction][node]
        return self.delivered[direction][node] / demand if demand else Fraction(1)

    def _hops(self, node: int) -> int:
        hops = 0
        while node in self.parents:
            node, hops = self.parents[node], hops + 1
        return hops


def node_loads(parent: Sequence[int], demands: Sequence[int]) -> list[int]:
    """Each hop of each slot of traffic keeps both of its ends busy."""
    loads = [0] * len(parent)
    for station, path in routes(parent).items():
        for link in path:
            loads[link] += demands[station]
            loads[parent[link]] += demands[station]
    return loads


def service_of(
    problem: BackhaulProblem, parents: Mapping[int, int], frame: Frame, period: int, absent: frozenset[str]
) -> Service:
    """Score a frame on the tree `parents`. A station that is up but outside the tree gets nothing."""
    ids, base, demands = problem.network.ids, problem.layout.base, problem.demands(period)
    whole = problem.settings.scheduler == "max-min"
    parent = [NO_PARENT if node == base else parents.get(node, base) for node in range(len(ids))]
    wanted = {
        way: [0 if name in absent else demands[way][node] for node, name in enumerate(ids)]
        for way in DIRECTIONS
    }
    delivered = {
        way: deliver(parent, wanted[way], link_slots(parent, subframe), whole=whole).per_node
        for way, subframe in zip(DIRECTIONS, (frame.uplink, frame.downlink), strict=True)
    }
    stations = [node for node, name in enumerate(ids) if node != base and name not in absent]
    return Service(ids, stations, parent, parents, frame, wanted, delivered, whole)


def _number(slots: Fraction) -> int | float:
    return int(slots) if slots.denominator == 1 else float(slots)
