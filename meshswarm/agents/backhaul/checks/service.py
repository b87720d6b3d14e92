"""What a frame gives each station. The central answer and the referee score by this one rule."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from meshswarm.agents.backhaul.layout import DIRECTIONS, BackhaulProblem, Demands
from meshswarm.core.protocol import Allocation
from meshswarm.solvers import backhaul as bh


@dataclass(frozen=True)
class Service:
    """Nodes are numbered as in the network. `stations` are those that are up; `parents` has those served."""

    ids: Sequence[str]
    stations: Sequence[int]
    parents: Mapping[int, int]
    frame: bh.Frame
    demands: Demands
    delivered: Mapping[bh.Direction, Sequence[Fraction]]

    @property
    def unserved(self) -> list[str]:
        return [self.ids[node] for node in self.stations if node not in self.parents]

    @property
    def least_ratio(self) -> float:
        return float(min(map(self.satisfaction, self.stations), default=1))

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
                f"{direction}_jain": bh.jain_index(ratios),
                f"{direction}_demand": sum(self.demands[direction]),
                f"{direction}_slots": len(subframe),
            }
        served = [self.satisfaction(node) for node in self.parents]
        return {
            "throughput": each["uplink_throughput"] + each["downlink_throughput"],
            "least_ratio": self.least_ratio,
            "jain": min(each["uplink_jain"], each["downlink_jain"]),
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

    def _ratio(self, node: int, direction: bh.Direction) -> Fraction:
        demand = self.demands[direction][node]
        return self.delivered[direction][node] / demand if demand else Fraction(1)

    def _hops(self, node: int) -> int:
        hops = 0
        while node in self.parents:
            node, hops = self.parents[node], hops + 1
        return hops


def assess(
    ids: Sequence[str],
    base: int,
    parents: Mapping[int, int],
    frame: bh.Frame,
    demands: Demands,
    *,
    absent: Collection[int],
    whole: bool,
) -> Service:
    """Score a frame on the tree `parents`. A station that is up but outside the tree gets nothing."""
    nodes = range(len(ids))
    parent = [bh.NO_PARENT if node == base else parents.get(node, base) for node in nodes]
    wanted = {way: [0 if node in absent else demands[way][node] for node in nodes] for way in DIRECTIONS}
    delivered = {
        way: bh.deliver(parent, wanted[way], bh.link_slots(parent, subframe), whole=whole).per_node
        for way, subframe in zip(DIRECTIONS, (frame.uplink, frame.downlink), strict=True)
    }
    stations = [node for node in nodes if node != base and node not in absent]
    return Service(ids, stations, parents, frame, wanted, delivered)


def shortage_warning(shortage: bh.DofShortage) -> str:
    return (
        f"max-min takes secondary interference to be nulled, but the DOFs are too few in {shortage.slots:,} of "
        f"the frame's slots; {shortage.enough} at every node would do, and `scheduler: usp` works with any number"
    )


def _number(slots: Fraction) -> int | float:
    return int(slots) if slots.denominator == 1 else float(slots)


def service_of(
    problem: BackhaulProblem, parents: Mapping[int, int], frame: bh.Frame, period: int, absent: frozenset[str]
) -> Service:
    return assess(
        problem.network.ids,
        problem.layout.base,
        parents,
        frame,
        problem.demands(period),
        absent={problem.network.index[name] for name in absent},
        whole=problem.settings.scheduler == "max-min",
    )
