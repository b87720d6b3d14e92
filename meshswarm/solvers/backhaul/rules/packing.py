"""Which links of a tree share one slot, and whom their ends null. Link v joins v to its parent.

Every station works this out for every slot, so the common case avoids flows. If each node can null c others,
any 2c + 1 links that do not meet fit together: stand them in a circle, and let each end null the opposite ends
of the next c links. Only a slot with more links needs a `SlotPacking`.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from meshswarm.solvers.backhaul.model import Backhaul
from meshswarm.solvers.backhaul.rules.nulls import SlotPacking, interference_masks, members


class Packed(NamedTuple):
    """One slot. `busy` has a bit for each end of a link. Without `nulls`, the links null round the circle."""

    links: Sequence[int]
    busy: int
    nulls: Mapping[int, int] | None


class Packer:
    def __init__(self, backhaul: Backhaul) -> None:
        self._parent, self._dofs = parent, dofs = backhaul.parent, backhaul.dofs
        self._masks = masks = interference_masks(backhaul.interferers)
        self._always_fit = 2 * min(dofs) - 1
        links = [(link, above) if above >= 0 else (link, link) for link, above in enumerate(parent)]
        self._ends = [1 << link | 1 << above for link, above in links]
        self._spare = [dofs[link] + dofs[above] - 2 for link, above in links]
        # Lower and upper ends lie side by side in one number, so that one step counts a link's pairs.
        self._sides = [1 << link | 1 << above + len(parent) for link, above in links]
        self._rivals = [masks[above] | masks[link] << len(parent) for link, above in links]

    def fill(self, offered: Iterable[int]) -> Packed:
        """Admit each link in turn that fits with those before it."""
        ends, rivals, spare = self._ends, self._rivals, self._spare
        links: list[int] = []
        packing = None
        busy = active = unused = 0
        for link in offered:
            if busy & ends[link]:
                continue
            left = unused + spare[link] - (rivals[link] & active).bit_count()
            if left < 0:
                continue
            if len(links) >= self._always_fit:
                packing = packing or self._as_flow(Packed(links, busy, None))
                if not packing.admit(link, self._parent[link]):
                    continue
            links.append(link)
            busy, active, unused = busy | ends[link], active | self._sides[link], left
        return Packed(links, busy, packing.nulls if packing else None)

    def empty(self) -> SlotPacking:
        return SlotPacking(self._masks, self._dofs)

    def packed(self, packing: SlotPacking) -> Packed:
        links = [link for link, _ in packing.links]
        return Packed(links, sum(self._ends[link] for link in links), packing.nulls)

    def nulled(self, slot: Packed, link: int, node: int) -> Iterable[int]:
        """The nodes that one end of a link nulls."""
        if slot.nulls is not None:
            return members(slot.nulls[node])
        links, in_range = slot.links, self._masks[node]
        start = links.index(link) + 1
        if node == link:
            ahead = [self._parent[other] for other in [*links, *links][start : start + len(links) // 2]]
        else:
            ahead = [*links, *links][start : start + (len(links) - 1) // 2]
        return [other for other in ahead if in_range >> other & 1]

    def _as_flow(self, circle: Packed) -> SlotPacking:
        pairs, nulls = [(link, self._parent[link]) for link in circle.links], {}
        for pair in pairs:
            for node in pair:
                nulls[node] = 0
                for other in self.nulled(circle, pair[0], node):
                    nulls[node] |= 1 << other
        packing = self.empty()
        packing.resume(pairs, nulls)
        return packing
