"""The base station: it surveys the network, builds the tree, and grants slots period by period."""

from collections.abc import Sequence
from itertools import count

from meshswarm.agents.backhaul.agents.node import Node
from meshswarm.agents.backhaul.messages import (
    BaseBrief,
    Configuration,
    Epoch,
    Grant,
    Neighbourhood,
    Poll,
    Survey,
    from_mask,
    to_mask,
)
from meshswarm.solvers.backhaul import rules

_PROMPT_REBUILDS = 10


def plan_tree(epoch: Epoch, found: Sequence[Neighbourhood], brief: BaseBrief) -> Configuration:
    """The tree over the nodes that reported. `found` is in order of number, so arrival order plays no part."""
    places = {node.number: place for place, node in enumerate(found)}
    links = [{places[peer]: length for peer, length in node.links} for node in found]
    interferers = [[places[peer] for peer in from_mask(node.interferers) if peer in places] for node in found]
    dofs = tuple(node.dofs for node in found)
    parent = rules.build_tree(brief.tree, links, interferers, dofs, places[brief.number])
    return Configuration(epoch, tuple(places), parent, tuple(map(to_mask, interferers)), dofs)


def _consistent(found: Sequence[Neighbourhood]) -> bool:
    """Whether the reports fit together. They do not if a node failed, restarted or moved in mid-survey."""
    places = {node.number: place for place, node in enumerate(found)}
    if not found or len(places) < len(found):
        return False
    if any(peer not in places for node in found for peer, _ in node.links):
        return False
    return not rules.unreachable([{places[peer] for peer, _ in node.links} for node in found])


class BaseStation(Node[BaseBrief]):
    def setup(self) -> None:
        super().setup()
        self._period = self.load("period", int) or 1
        self._stepped = 0
        self._failures = 0
        self._missed_someone = False

    async def run(self) -> None:
        self.switch_on()
        for number in count(1):
            if tree := await self._organise((self.incarnation, number)):
                await self._serve(tree)
            await self._back_off()

    async def _organise(self, epoch: Epoch) -> Configuration | None:
        self.note("survey", epoch=epoch)
        found = sorted(await self.explore(Survey(epoch), None), key=lambda node: node.number)
        if not (self.serves(epoch) and _consistent(found)):
            return None
        self._missed_someone = any(node.silent for node in found)
        tree = await self.compute(plan_tree, epoch, found, self.brief)
        pairs = zip(found, tree.parent, strict=True)
        parents = {node.id: found[above].id for node, above in pairs if above != rules.NO_PARENT}
        names = {node.number: node.id for node in found}
        silent = [(node.id, names[peer]) for node in found for peer in node.silent if peer in names]
        self.note("tree", epoch=epoch, parents=parents, silent=silent)
        return tree if await self.configure(tree, None) else None

    async def _serve(self, tree: Configuration) -> None:
        """Returns when the tree no longer fits. The next tree takes up the same period."""
        while await self._schedule(tree, self._period):
            self._failures = 0
            if self._period == self.brief.periods:
                await self._watch(tree.epoch)
                return
            self._period += 1
            self.save("period", self._period)

    async def _schedule(self, tree: Configuration, period: int) -> bool:
        if period > self._stepped:
            self._stepped = period
            await self.step(period)
        self.begin_period(tree.epoch, period)
        self.note("poll", period=period)
        if (requests := await self.relay(tree.epoch, Poll(tree.epoch, period))) is None:
            return False
        wanted = {number: (up, down) for request in requests for number, up, down in request.demands}
        uplink, downlink = zip(*(wanted.get(number, (0, 0)) for number in tree.members), strict=True)
        brief = self.brief
        terms = await self.compute(
            lambda: rules.make_grant(
                tree.parent, brief.scheduler, uplink, downlink, brief.slots, uplink_slots=brief.uplink_slots
            )
        )
        self.note("grant", epoch=tree.epoch, period=period, uplink_slots=terms.uplink_slots)
        split = terms.uplink_slots, terms.downlink_slots
        if done := await self.adopt(
            Grant(tree.epoch, period, terms.scheduler, terms.uplink, terms.downlink, *split)
        ):
            self.note("period-done", period=period)
        return done

    async def _watch(self, epoch: Epoch) -> None:
        """The last grant stays in force until something changes."""
        if self._missed_someone:
            # A burst of losses can hide a neighbour from one survey, so give it time to be found.
            await self.until(lambda: not self.serves(epoch), timeout=2 * self.timing.timeout)
        while self.serves(epoch):
            await self.rest(until=lambda: self.waves or not self.serves(epoch))
            await self.until(lambda: not self.waves)

    async def _back_off(self) -> None:
        """Trying ever more seldom lets a run that can never finish a period end as stalled."""
        self._failures += 1
        if not self.recovery:
            await self.until(lambda: False, what="a tree that it does not rebuild without recovery")
        elif (excess := self._failures - _PROMPT_REBUILDS) > 0:
            what = f"another try, after {self._failures} trees on which no period was completed"
            await self.until(lambda: False, timeout=self.timing.timeout * 2**excess, what=what)
