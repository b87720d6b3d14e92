"""Checks a subframe against the definition of feasibility. It shares only data types with the schedulers."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations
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


def assemble(
    adopted: Mapping[int, Iterable[Duty]], length: int, direction: Direction
) -> tuple[tuple[Slot, ...], list[Violation]]:
    """The subframe that nodes' own duties add up to, and where the two ends of a link disagree.

    A link is in the subframe only if both ends adopted it, since otherwise it carries nothing.
    """
    claims: list[defaultdict[Pair, list[int]]] = [defaultdict(list) for _ in range(length)]
    aims: list[set[Pair]] = [set() for _ in range(length)]
    violations = []
    for node in sorted(adopted):
        for duty in adopted[node]:
            link = (node, duty.peer) if duty.sends else (duty.peer, node)
            if 0 <= duty.slot < length:
                claims[duty.slot][link].append(node)
                aims[duty.slot].update((node, target) for target in duty.aims)
            else:
                violations.append(Violation("length", direction, duty.slot, (link,), (node,)))
    slots = []
    for index, claimed in enumerate(claims):
        agreed = []
        for link, ends in sorted(claimed.items()):
            if absent := [end for end in link if end not in ends]:
                violations.append(Violation("agreement", direction, index, (link,), (ends[0], absent[0])))
            else:
                agreed.append(link)
        slots.append(Slot(tuple(agreed), tuple(sorted(aims[index]))))
    return tuple(slots), violations


def verify(backhaul: Backhaul, subframe: Sequence[Slot], direction: Direction) -> list[Violation]:
    """Every violation in a subframe, in slot order.

    Links must be the tree's and point the right way, share no node, and have a beam at both ends. A sender
    in range of another link's receiver must null it or be nulled by it. No node may exceed its DOFs. Give
    the true interferers and DOFs here, not those that the stations reported.
    """
    upward = [(node, above) for node, above in enumerate(backhaul.parent) if above >= 0]
    routes = set(upward) if direction == "uplink" else {(above, node) for node, above in upward}
    in_range = {(node, other) for node, others in enumerate(backhaul.interferers) for other in others}
    dofs = dict(enumerate(backhaul.dofs))
    return [
        Violation(rule, direction, index, links, nodes)
        for index, slot in enumerate(subframe)
        for rule, links, nodes in _faults(slot, routes, in_range, dofs)
    ]


def _faults(
    slot: Slot, routes: set[Pair], in_range: set[Pair], dofs: Mapping[int, int]
) -> Iterator[tuple[Rule, tuple[Pair, ...], tuple[int, ...]]]:
    aimed = set(slot.dofs)
    for link in slot.links:
        if link not in routes:
            yield "tree", (link,), link
        for beam in (link, (link[1], link[0])):
            if beam not in aimed:
                yield "beams", (link,), beam
    for one, other in combinations(slot.links, 2):
        if shared := [node for node in one if node in other]:
            yield "primary", (one, other), (shared[0],)
    for one, other in permutations(slot.links, 2):
        if one[0] in other or one[1] in other:
            continue
        either_way = {(one[0], other[1]), (other[1], one[0])}
        if either_way & in_range and not either_way & aimed:
            yield "secondary", (one, other), (one[0], other[1])
    used: defaultdict[int, int] = defaultdict(int)
    for node, _ in aimed:
        used[node] += 1
    for node in sorted(used):
        if used[node] > dofs.get(node, 0):
            yield "dofs", tuple(link for link in slot.links if node in link), (node,)
