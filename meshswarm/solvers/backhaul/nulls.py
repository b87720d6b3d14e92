"""DOF assignment: which end nulls each secondary interference in a slot.

Every transmitter in range of another link's receiver makes a pair that one of the two must null, and a
node can null K - 1 others. The paper solves a new maximum flow for each candidate link. Here the flow of
the links already admitted is kept, and each new pair costs at most one augmenting path. Both admit the
same links. Sets of nodes are bit masks, which are quick and have a fixed order.
"""

from collections.abc import Collection, Iterator, Sequence

from meshswarm.solvers.backhaul.model import Pair, Slot


def interference_masks(interferers: Sequence[Collection[int]]) -> list[int]:
    """For each node, a bit for every other node that it lists or that lists it."""
    masks = [0] * len(interferers)
    for node, others in enumerate(interferers):
        for other in others:
            if other != node:
                masks[node] |= 1 << other
                masks[other] |= 1 << node
    return masks


def least_dofs(links: Sequence[Pair], interferers: Sequence[Collection[int]]) -> int | None:
    """The least K, the same at all nodes, that lets (from, to) links share a slot. None if two touch."""
    if len({node for link in links for node in link}) < 2 * len(links):
        return None
    masks = interference_masks(interferers)
    dofs = 1
    while not fit_together(links, masks, [dofs] * len(masks)):
        dofs += 1
    return dofs


def fit_together(links: Sequence[Pair], masks: Sequence[int], dofs: Sequence[int]) -> bool:
    """Whether the links can all be active in one slot."""
    packing = SlotPacking(masks, dofs)
    return all(packing.admit(sender, receiver) for sender, receiver in links)


class SlotPacking:
    """The links of one slot, with as many of their interfering pairs nulled as the DOFs allow."""

    def __init__(self, masks: Sequence[int], dofs: Sequence[int]) -> None:
        self.links: list[Pair] = []
        self._masks = masks
        self._dofs = dofs
        self._senders = 0
        self._receivers = 0
        self._nulls: dict[int, int] = {}  # active node -> the nodes it nulls
        self._free = 0  # active nodes with a DOF to spare
        self._stuck = 0  # active nodes that no exchange of nulls can give a spare DOF

    def admit(self, sender: int, receiver: int) -> bool:
        """Add the link if it meets no other and all interference can be nulled. Else change nothing."""
        if sender in self._nulls or receiver in self._nulls:
            return False
        # Most refusals end here: only the newcomer can null a pair that it forms with a stuck node.
        if (self._masks[sender] & self._receivers & self._stuck).bit_count() >= self._dofs[sender]:
            return False
        if (self._masks[receiver] & self._senders & self._stuck).bit_count() >= self._dofs[receiver]:
            return False
        before = self._nulls.copy(), self._free
        if not all(self._null(*pair) for pair in self._open(sender, receiver)):
            self._nulls, self._free = before
            return False
        self._close(sender, receiver)
        return True

    def force(self, sender: int, receiver: int) -> None:
        """Add a link that meets no other, even if some interference stays."""
        for pair in self._open(sender, receiver):
            self._null(*pair)
        self._close(sender, receiver)

    def slot(self) -> Slot:
        """The links with their beams and nulls."""
        beams = [beam for a, b in self.links for beam in ((a, b), (b, a))]
        nulls = [(node, other) for node, mask in self._nulls.items() for other in _members(mask)]
        return Slot(tuple(sorted(self.links)), tuple(sorted(beams + nulls)))

    def _open(self, sender: int, receiver: int) -> list[Pair]:
        """Bring in both ends' DOFs, and list the pairs that the link adds."""
        for node in (sender, receiver):
            self._aim(node, 0)
        disturbed = [(sender, other) for other in _members(self._masks[sender] & self._receivers)]
        return disturbed + [(receiver, other) for other in _members(self._masks[receiver] & self._senders)]

    def _close(self, sender: int, receiver: int) -> None:
        self.links.append((sender, receiver))
        self._senders |= 1 << sender
        self._receivers |= 1 << receiver
        relievable, known = self._free, 0
        while relievable != known:
            known = relievable
            for node, nulled in self._nulls.items():
                if nulled & relievable:
                    relievable |= 1 << node
        self._stuck = (self._senders | self._receivers) & ~relievable

    def _aim(self, node: int, nulled: int) -> None:
        self._nulls[node] = nulled
        if nulled.bit_count() < self._dofs[node] - 1:
            self._free |= 1 << node
        else:
            self._free &= ~(1 << node)

    def _null(self, one: int, other: int) -> bool:
        """Null a pair from either end, handing earlier nulls to their other ends to make room."""
        takes_on = {one: other, other: one}
        queue = [one, other]
        seen = 1 << one | 1 << other | self._stuck
        for node in queue:
            if self._free >> node & 1:
                while node != one and node != other:
                    giver = takes_on[node]
                    self._aim(node, self._nulls[node] | 1 << giver)
                    self._nulls[giver] &= ~(1 << node)
                    node = giver
                self._aim(node, self._nulls[node] | 1 << takes_on[node])
                return True
            if fresh := self._nulls[node] & ~seen:
                seen |= fresh
                for taker in _members(fresh):
                    takes_on[taker] = node
                    queue.append(taker)
        return False


def _members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
