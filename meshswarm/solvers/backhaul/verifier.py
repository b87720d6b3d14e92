"""Checks a subframe against the definition of feasibility. It shares only data types with the schedulers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from meshswarm.solvers.backhaul.model import Backhaul, Direction, Duty, Pair, Slot

Rule = Literal["tree", "primary", "secondary", "beams", "dofs", "agreement", "length"]

_CAUSES: dict[Rule, str] = {
    "tree": "the routing tree has no link from {0} to {1} in this direction",
    "primary": "{0} is on two links at once",
    "secondary": "{0} interferes with {1}, and neither nulls the other",
    "beams": "{0} aims no beam at {1}",
    "dofs": "{0} uses more DOFs than it has",
    "agreement": "{0} adopted the slot and {1} did not",
    "length": "{0} adopted a slot outside the subframe",
}


@dataclass(frozen=True, slots=True)
class Violation:
    """A broken rule, with the slot, the (from, to) links and the nodes at fault."""

    rule: Rule
    direction: Direction
    slot: int
    links: tuple[Pair, ...]
    nodes: tuple[int, ...]

    def describe(self, names: Sequence[str]) -> str:
        """One line for a person, with `names[i]` for node i."""

        def name(node: int) -> str:
            return names[node] if 0 <= node < len(names) else f"unknown node {node}"

        links = " and ".join(f"{name(sender)} -> {name(receiver)}" for sender, receiver in self.links)
        place = ", ".join(part for part in (f"{self.direction} slot {self.slot}", links) if part)
        return f"{place}: {_CAUSES[self.rule].format(*map(name, self.nodes))}"


def duties(subframe: Sequence[Slot], node: int) -> tuple[Duty, ...]:
    """One node's part of a subframe: the slots in which it sends or receives. `assemble` is the reverse."""
    return tuple(
        Duty(
            index,
            peer=receiver if sender == node else sender,
            sends=sender == node,
            aims=tuple(target for owner, target in slot.dofs if owner == node),
        )
        for index, slot in enumerate(subframe)
        for sender, receiver in slot.links
        if node in (sender, receiver)
    )


def assemble(
    adopted: Mapping[int, Iterable[Duty]], length: int, direction: Direction
) -> tuple[tuple[Slot, ...], list[Violation]]:
    """The subframe that nodes' own duties add up to, and where the two ends of a link disagree.

    A link is in the subframe only if both ends adopted it, since otherwise it carries nothing.
    """
    rows = {node: [(d.slot, d.sends, d.peer, *d.aims) for d in own] for node, own in adopted.items()}
    return assemble_rows(rows, length, direction)


def assemble_rows(
    adopted: Mapping[int, Iterable[Sequence[int]]], length: int, direction: Direction
) -> tuple[tuple[Slot, ...], list[Violation]]:
    """`assemble`, for duties as the journal has them: see `DutyRow`."""
    sent: list[set[Pair]] = [set() for _ in range(length)]
    received: list[set[Pair]] = [set() for _ in range(length)]
    aims: list[set[Pair]] = [set() for _ in range(length)]
    violations = []
    for node in sorted(adopted):
        for index, sends, peer, *targets in adopted[node]:
            link = (node, peer) if sends else (peer, node)
            if 0 <= index < length:
                (sent if sends else received)[index].add(link)
                for target in targets:
                    aims[index].add((node, target))
            else:
                violations.append(Violation("length", direction, index, (link,), (node,)))
    slots = []
    for index, (by_sender, by_receiver) in enumerate(zip(sent, received, strict=True)):
        for link in sorted(by_sender ^ by_receiver):
            ends = link if link in by_sender else link[::-1]
            violations.append(Violation("agreement", direction, index, (link,), ends))
        slots.append(Slot(tuple(sorted(by_sender & by_receiver)), tuple(sorted(aims[index]))))
    return tuple(slots), violations


def verify(backhaul: Backhaul, subframe: Sequence[Slot], direction: Direction) -> list[Violation]:
    """Every violation in a subframe, in slot order.

    Links must be the tree's and point the right way, share no node, and have a beam at both ends. A sender
    in range of another link's receiver must null it or be nulled by it. No node may exceed its DOFs. Give
    the true interferers and DOFs here, not those that the stations reported.
    """
    upward = [(node, above) for node, above in enumerate(backhaul.parent) if above >= 0]
    routes = set(upward) if direction == "uplink" else {(above, node) for node, above in upward}
    in_range: defaultdict[int, set[int]] = defaultdict(set)
    for node, others in enumerate(backhaul.interferers):
        in_range[node].update(others)
        for other in others:
            in_range[other].add(node)
    dofs = dict(enumerate(backhaul.dofs))
    return [
        Violation(rule, direction, index, links, nodes)
        for index, slot in enumerate(subframe)
        for rule, links, nodes in _faults(slot, routes, in_range, dofs)
    ]


def _faults(
    slot: Slot, routes: set[Pair], in_range: Mapping[int, set[int]], dofs: Mapping[int, int]
) -> Iterator[tuple[Rule, tuple[Pair, ...], tuple[int, ...]]]:
    aimed = set(slot.dofs)
    for link in slot.links:
        if link not in routes:
            yield "tree", (link,), link
        for beam in (link, (link[1], link[0])):
            if beam not in aimed:
                yield "beams", (link,), beam
    if len({node for link in slot.links for node in link}) < 2 * len(slot.links):
        for one, other in combinations(slot.links, 2):
            if shared := [node for node in one if node in other]:
                yield "primary", (one, other), (shared[0],)
    for one in slot.links:
        sender, near = one[0], in_range[one[0]]
        for other in slot.links:
            victim = other[1]
            exposed = victim in near and (sender, victim) not in aimed and (victim, sender) not in aimed
            if exposed and sender not in other and one[1] not in other:
                yield "secondary", (one, other), (sender, victim)
    used: defaultdict[int, int] = defaultdict(int)
    for node, _ in aimed:
        used[node] += 1
    for node in sorted(used):
        if used[node] > dofs.get(node, 0):
            yield "dofs", tuple(link for link in slot.links if node in link), (node,)
