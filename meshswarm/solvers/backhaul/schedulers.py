"""From a grant to a frame: the computation that every station repeats and that must agree everywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

from meshswarm.errors import InputError, suggest
from meshswarm.solvers.backhaul.model import Backhaul, Duty, Frame, Grant, Scheduler, Slot
from meshswarm.solvers.backhaul.nulls import SlotPacking, fit_together, interference_masks
from meshswarm.solvers.backhaul.tree import Tree


@dataclass(frozen=True, slots=True)
class DofShortage:
    """In `slots` slots the DOFs cannot null all interference. `enough` at every node would."""

    slots: int
    enough: int


def build_frame(backhaul: Backhaul, grant: Grant) -> Frame:
    """The links (Gamma) and DOFs (Lambda) of every slot. Equal arguments give equal frames: cache freely.

    - `usp` offers each slot to the links in rising order of satisfaction, shallower first (Algorithm 5).
    - `first-fit` offers each slot to the unsatisfied links from the top of the tree down.
    - `no-reuse` gives each slot to the least satisfied link alone.
    - `max-min` places every granted slot, even where interference cannot be nulled: see `dof_shortage`.

    Slots are capacity in a frame that repeats, so their order need not follow a packet up the tree.
    """
    if grant.scheduler not in get_args(Scheduler):
        raise InputError(
            f"there is no scheduler called {grant.scheduler!r}",
            hint=suggest(grant.scheduler, get_args(Scheduler)),
        )
    tree = Tree(backhaul.parent)
    if not len(backhaul.parent) == len(backhaul.interferers) == len(backhaul.dofs):
        raise InputError("parents, interferers and DOFs must each have one entry per node")
    if min(backhaul.dofs) < 1:
        raise InputError("a node has no DOF", hint="Every node needs at least one, for its beam.")
    masks = interference_masks(backhaul.interferers)

    def subframe(granted: Sequence[int], length: int) -> tuple[Slot, ...]:
        packings = [SlotPacking(masks, backhaul.dofs) for _ in range(length)]
        if grant.scheduler == "max-min":
            _colour_links(tree, tree.link_demands(granted), packings)
        else:
            _pack_greedily(tree, tree.link_demands(granted), packings, grant.scheduler)
        return tuple(packing.slot() for packing in packings)

    # Interference is mutual, so turning every link round leaves the same pairs to null.
    downlink = tuple(
        Slot(tuple(sorted((above, node) for node, above in slot.links)), slot.dofs)
        for slot in subframe(grant.downlink, grant.downlink_slots)
    )
    return Frame(subframe(grant.uplink, grant.uplink_slots), downlink)


def duties(subframe: Sequence[Slot], node: int) -> tuple[Duty, ...]:
    """One node's part of a subframe: the slots in which it sends or receives."""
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


def dof_shortage(backhaul: Backhaul, grant: Grant) -> DofShortage | None:
    """Whether the DOFs are too few for a grant's frame, which only `max-min` can cause.

    The test is exact for the frame that `build_frame` gives; it does not search other frames for the same
    grant. The paper's K >= ceil(max |N_i| / 2) + 1 suffices for any frame but is far from necessary: it
    would reject the paper's own example with K = 3.
    """
    if grant.scheduler != "max-min" or not (slots := _slots_short_of_dofs(backhaul, grant)):
        return None
    # More DOFs give another frame, so each count is tried on its own frame.
    enough = min(backhaul.dofs) + 1
    while _slots_short_of_dofs(replace(backhaul, dofs=(enough,) * len(backhaul.dofs)), grant):
        enough += 1
    return DofShortage(slots, enough)


def _slots_short_of_dofs(backhaul: Backhaul, grant: Grant) -> int:
    frame = build_frame(backhaul, grant)
    masks = interference_masks(backhaul.interferers)
    return sum(not fit_together(slot.links, masks, backhaul.dofs) for slot in frame.uplink + frame.downlink)


def _pack_greedily(
    tree: Tree, needed: Sequence[int], packings: Sequence[SlotPacking], scheduler: Scheduler
) -> None:
    given = [0] * len(needed)
    for packing in packings:
        waiting = [link for link in tree.stations if given[link] < needed[link]]
        if scheduler != "first-fit":
            # The sort is stable, so ties stay in top-down order.
            waiting.sort(key=lambda link: given[link] / needed[link])
        for link in waiting[:1] if scheduler == "no-reuse" else waiting:
            if packing.admit(link, tree.parent[link]):
                given[link] += 1


def _colour_links(tree: Tree, needed: Sequence[int], packings: Sequence[SlotPacking]) -> None:
    """Edge colouring from the top down, which cannot fail on a tree unless a node is overloaded.

    When a link's turn comes only its parent end is in use, so any slots free there will do. It takes the
    emptiest in which it can be nulled, to need few DOFs.
    """
    busy: list[set[int]] = [set() for _ in needed]
    for link in tree.stations:
        above = tree.parent[link]
        free = [index for index in range(len(packings)) if index not in busy[above]]
        if len(free) < needed[link]:
            raise InputError(f"the grant keeps node {above} busy for more than {len(packings)} slots")
        free.sort(key=lambda index: len(packings[index].links))
        taken = busy[link]
        for index in free:
            if len(taken) == needed[link]:
                break
            if packings[index].admit(link, above):
                taken.add(index)
        for index in [index for index in free if index not in taken][: needed[link] - len(taken)]:
            packings[index].force(link, above)
            taken.add(index)
        busy[above] |= taken
