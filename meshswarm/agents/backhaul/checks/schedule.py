"""Checks and scores the slots that the stations adopted, against the true geometry and the true demands."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import networkx as nx

from meshswarm.agents.backhaul.checks.links import GrantId, LinkReferee
from meshswarm.agents.backhaul.checks.scene import draw
from meshswarm.agents.backhaul.checks.service import Service, service_of, shortage_warning
from meshswarm.agents.backhaul.layout import DIRECTIONS, Layout, some_names
from meshswarm.core.referee import Outcome
from meshswarm.core.scene import Scene
from meshswarm.solvers import backhaul as bh

Rows = Sequence[Sequence[int]]

_CHECK_OF_RULE = {"length": "agreement"}


@dataclass
class _Round:
    """One grant, and the duties that each node has derived from it so far."""

    id: GrantId
    parents: Mapping[int, int]
    layout: Layout
    """As it was when the tree was built. A node that a later move affects gives up its grant."""
    lengths: tuple[int, int]
    adopted: dict[int, tuple[Rows, Rows]] = field(default_factory=dict)
    verified: bool = False


class BackhaulReferee(LinkReferee):
    checks: ClassVar = {
        **LinkReferee.checks,
        "tree": "the tree leads to the base station over radio links, and slots are used only along it",
        "primary": "no node is on two links in one slot",
        "secondary": "a sender in range of another link's receiver nulls it or is nulled by it",
        "beams": "every active link has a beam at both ends",
        "dofs": "no node uses more degrees of freedom than it has",
        "agreement": "parent and child adopt the same slots, all within the frame",
    }
    final_checks: ClassVar = {
        "served": "every station that can reach the base station transmits on the last period's grant"
    }

    def setup(self) -> None:
        super().setup()
        self._tree: tuple[list[int], dict[int, int], Layout] | None = None
        self._round: _Round | None = None
        self._service: Service | None = None
        self._value: float | None = None
        self._lost: set[str] = set()
        self._trees = self._periods = self._period_messages = self._period_repeats = 0
        self._period_seconds = 0.0
        self._polled = (0.0, 0, 0)
        self._first_poll: tuple[float, int] | None = None
        self._short_of_dofs: tuple[list[int], int] | None = None

    def on_air(self, agent: str, emission: dict[str, Any] | None) -> None:
        if emission and emission["lost"]:
            self._lost.add(agent)
            self._value = None if self._value is None else 0.0

    def note_tree(self, agent: str, epoch: list[int], parents: dict[str, str]) -> None:
        self._trees += 1
        layout = self.protocol.layout
        numbered = {self.index[child]: self.index[parent] for child, parent in parents.items()}
        rooted = _rooted(numbered, layout.base)
        for child, parent in numbered.items():
            if child not in rooted:
                self.fail("tree", f"the parents of {self.ids[child]} do not lead to the base station")
            elif not self.may_be_linked(self.ids[child], self.ids[parent]):
                self.fail("tree", f"{self.ids[child]} is out of range of its parent {self.ids[parent]}")
        self._tree = (list(epoch), rooted, layout)

    def note_poll(self, agent: str, period: int) -> None:
        self._polled = (self.now, self.sent, self.repeated)
        self._first_poll = self._first_poll or (self.now, self.sent)

    def note_grant(self, agent: str, epoch: list[int], period: int, uplink_slots: int) -> None:
        if self._round and not self._round.verified:
            self._verify(self._round, self._round.adopted, self._round.layout)
        if self._tree and self._tree[0] == list(epoch):
            lengths = (uplink_slots, self.protocol.settings.slots - uplink_slots)
            self._round = _Round((epoch[0], epoch[1], period), self._tree[1], self._tree[2], lengths)

    def note_adopt(self, agent: str, epoch: list[int], period: int, uplink: Rows, downlink: Rows) -> None:
        self.begin_using(agent, grant := (epoch[0], epoch[1], period))
        self._lost.discard(agent)
        if (current := self._round) is None or current.id != grant:
            return
        current.adopted[self.index[agent]] = (uplink, downlink)
        current.verified = False
        if len(current.adopted) > len(current.parents):
            self._score(current.parents, self._verify(current, current.adopted, current.layout), period)

    def note_period_done(self, agent: str, period: int) -> None:
        self._periods += 1
        self._period_seconds += self.now - self._polled[0]
        self._period_messages += self.sent - self._polled[1]
        self._period_repeats += self.repeated - self._polled[2]

    def value(self) -> float | None:
        return self._value

    def scene(self) -> Scene:
        return draw(self.ids, self.protocol.layout.base, self._service, self._lost, self.down)

    def conclude(self) -> Outcome:
        self.judge_the_stale()
        parents, frame, period = self._in_force()
        service = self._score(parents, frame, period)
        self._lost.update(service.unserved)
        reachable = [self.ids[node] for node in self._reachable(self._cuts()) if node in service.stations]
        late = service.unserved if period == self.protocol.periods else reachable
        if missed := [station for station in reachable if station in late]:
            self.fail("served", f"{some_names(missed)} could reach the base station, but ended unserved")
        warnings = []
        if cut_off := [station for station in service.unserved if station not in reachable]:
            warnings.append(f"cut off from the base station, and unserved: {some_names(cut_off)}")
        if self._short_of_dofs and (shortage := self.protocol.dof_shortage(*self._short_of_dofs)):
            warnings.append(shortage_warning(shortage))
        setup_seconds, setup_messages = self._first_poll or (None, None)
        control = {
            "trees_built": self._trees,
            "setup_messages": setup_messages,
            "setup_seconds": setup_seconds,
            "messages_per_period": self._period_messages / self._periods if self._periods else None,
            "repeats_per_period": self._period_repeats / self._periods if self._periods else None,
            "seconds_per_period": round(self._period_seconds / self._periods, 6) if self._periods else None,
        }
        return Outcome(
            service.allocation(), service.metrics() | control, {"schedule": service.schedule()}, warnings
        )

    def _in_force(self) -> tuple[dict[int, int], bh.Frame, int]:
        """The part of the latest grant that is in use and joined to the base station, checked as nodes now stand."""
        if (current := self._round) is None:
            return {}, bh.Frame((), ()), 1
        layout = self.protocol.layout
        if not current.verified:
            self._verify(current, current.adopted, current.layout)
        active = {node for node in current.adopted if self.using.get(self.ids[node]) == current.id}
        linked = {
            child: parent
            for child, parent in current.parents.items()
            if {child, parent} <= active and parent in layout.neighbours[child]
        }
        parents = _rooted(linked, layout.base)
        if layout is not current.layout and not self.unsettled:
            current.verified = False
        return parents, self._verify(current, active & {layout.base, *parents}, layout), current.id[2]

    def _verify(self, current: _Round, nodes: Collection[int], layout: Layout) -> bh.Frame:
        """The frame that these nodes' duties add up to. Duties towards other members of the tree lie idle."""
        idle = {layout.base, *current.parents} - set(nodes)
        parent = tuple(current.parents.get(node, bh.NO_PARENT) for node in range(len(self.ids)))
        truth = bh.Backhaul(parent, layout.interferers, layout.dofs)
        subframes = []
        for side, direction in enumerate(DIRECTIONS):
            duties = {
                node: [
                    bh.Duty(slot, peer, bool(sends), tuple(aims))
                    for slot, sends, peer, *aims in current.adopted[node][side]
                    if peer not in idle
                ]
                for node in nodes
            }
            subframe, violations = bh.assemble(duties, current.lengths[side], direction)
            subframes.append(subframe)
            for violation in () if current.verified else violations + bh.verify(truth, subframe, direction):
                self._report(violation, current)
        current.verified = True
        return bh.Frame(*subframes)

    def _report(self, violation: bh.Violation, current: _Round) -> None:
        period = current.id[2]
        self.fail(
            _CHECK_OF_RULE.get(violation.rule, violation.rule),
            f"period {period}, {violation.describe(self.ids)}",
        )
        if violation.rule == "secondary" and self.protocol.settings.scheduler == "max-min":
            self._short_of_dofs = self._short_of_dofs or (self._reachable(), period)

    def _score(self, parents: Mapping[int, int], frame: bh.Frame, period: int) -> Service:
        self._service = service_of(self.protocol, parents, frame, period, frozenset(self.down))
        self._value = self._service.least_ratio
        return self._service

    def _reachable(self, cuts: Sequence[Collection[int]] = ()) -> list[int]:
        return self.protocol.layout.reachable({self.index[agent] for agent in self.down}, cuts)

    def _cuts(self) -> list[Collection[int]]:
        """The groups of nodes that a fault still in force parts from the rest."""
        cuts: list[Collection[int]] = []
        for fault in self.faults.values():
            hit = [self.index[agent] for agent in fault.data.get("agents", self.ids)]
            if fault.kind in ("partition", "disconnect"):
                cuts.append(set(hit))
            elif fault.kind == "outage" or (fault.kind in ("loss", "corrupt") and fault.data["rate"] == 1):
                cuts += [] if "messages" in fault.data else [{node} for node in hit]
        return cuts


def _rooted(parents: Mapping[int, int], base: int) -> dict[int, int]:
    """The part of `parents` that leads to the base station."""
    tree = nx.DiGraph((parent, child) for child, parent in parents.items() if child != base)
    tree.add_node(base)
    return {node: parents[node] for node in sorted(nx.descendants(tree, base))}
