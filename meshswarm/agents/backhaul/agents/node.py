"""What the base station and the subscriber stations share: sensing, relaying, and adopting a grant.

Every exchange is a wave that the base station starts. A node passes it on, and answers when its children
have. So within an epoch all have given up one grant before any gets the next. A node that no message reaches
gives up its grant when it senses a newer epoch, or when its parent loses the tree or falls silent.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from meshswarm.agents.backhaul.messages import (
    FIRST_EPOCH,
    NO_EPOCH,
    BandwidthRequest,
    Beacon,
    Configuration,
    Epoch,
    Grant,
    Hello,
    Neighbourhood,
    NodeBrief,
    Report,
    Status,
    Survey,
    from_mask,
    to_mask,
)
from meshswarm.core.agent import Agent
from meshswarm.core.messages import Ack, Request, handler
from meshswarm.core.radio import Radio
from meshswarm.solvers import backhaul as bh

B = TypeVar("B", bound=NodeBrief)
A = TypeVar("A", Status, BandwidthRequest)

PROBES_PER_TIMEOUT = 4


def announced_backhaul(
    parent: tuple[int, ...], interferers: tuple[str, ...], dofs: tuple[int, ...]
) -> bh.Backhaul:
    return bh.Backhaul(parent, tuple(map(from_mask, interferers)), dofs)


class Node(Agent[B]):
    def setup(self) -> None:
        self.radio = Radio(self, Beacon, self._sensed)
        fresh = not self.incarnation
        self.beacon = Beacon(self.brief.number, FIRST_EPOCH if fresh else NO_EPOCH, lost=not fresh)
        self.tree: Configuration | None = None
        self.waves = 0
        """How many waves this node is in the middle of, keep-alives apart."""
        self.upset = False
        """It has noticed something that calls for a new survey."""
        self._surveyed = self._newest = NO_EPOCH
        self._reported: dict[str, int | None] | None = None
        """The life of each audible radio at the time of this epoch's report."""
        self._outdated = False
        self._silent: list[str] = []
        self._parent: str | None = None
        self._children: list[str] = []
        self._transmitting = False

    def switch_on(self) -> None:
        self.radio.emit(self.beacon)
        if self.recovery:
            self.spawn(self._try_idle_links())

    def serves(self, epoch: Epoch) -> bool:
        return self._surveyed == epoch and not (self.beacon.lost or self._outdated)

    # The survey.

    @handler
    async def on_survey(self, sender: str, survey: Survey) -> Report:
        if survey.epoch <= self._surveyed or survey.epoch < self._newest:
            return Report()
        return Report(await self.explore(survey, sender))

    async def explore(self, survey: Survey, asker: str | None) -> tuple[Neighbourhood, ...]:
        """Open an epoch, pass the survey on, and gather this node's findings with those that come back."""
        self._leave_tree()
        self._surveyed, self._reported, self._silent = survey.epoch, None, []
        self._outdated = self.upset = False
        self._show(survey.epoch, lost=False)
        with self.wave():
            await self.radio.hear(self.brief.audible)
            if not self.serves(survey.epoch):
                return ()
            brief, heard = self.brief, self.radio.heard
            self._reported = {radio: self.radio.life(radio) for radio in brief.audible}
            numbers = {radio: heard[radio].number for radio in brief.audible if radio in heard}
            neighbours = self._neighbours()
            reports = await self.ask([peer for peer in neighbours if peer != asker], survey)
        if self._surveyed != survey.epoch:
            return ()
        linked = [peer for peer in neighbours if peer in reports or peer == asker]
        self._silent = [peer for peer in neighbours if peer not in linked]
        links = tuple((numbers[peer], brief.ranging[peer]) for peer in linked)
        own = Neighbourhood(
            self.id, brief.number, brief.dofs, links, to_mask(numbers.values()), len(self._silent)
        )
        return (own, *(found for report in reports.values() for found in report.neighbourhoods))

    # Waves down the tree.

    async def configure(self, tree: Configuration, parent: str | None) -> bool:
        if not self.serves(tree.epoch):
            return False
        place, heard = tree.members.index(self.brief.number), self.radio.heard
        below = {member for member, above in zip(tree.members, tree.parent, strict=True) if above == place}
        self.tree, self._parent = tree, parent
        self._children = [peer for peer in self._neighbours() if heard[peer].number in below]
        if parent is not None:
            self._sensed(parent)
        with self.wave():
            return await self.relay(tree.epoch, tree) is not None

    async def relay(self, epoch: Epoch, request: Request[A]) -> list[A] | None:
        """The children's answers, or `None` as soon as this subtree is known not to be as it was surveyed."""
        if self.tree is None or not self.serves(epoch):
            return None
        if not (children := self._children):
            return []
        asking = self.spawn(self.ask(children, request))
        await self.until(lambda: asking.done() or not self.serves(epoch))
        if not self.serves(epoch):
            asking.cancel()
            return None
        answers = list(asking.result().values())
        return answers if len(answers) == len(children) and all(answer.intact for answer in answers) else None

    async def adopt(self, grant: Grant) -> bool:
        """Pass a grant on, and meanwhile derive this node's slots, beams and nulls from it."""
        if (tree := self.tree) is None or not self.serves(grant.epoch):
            return False
        with self.wave():
            relaying = self.spawn(self.relay(grant.epoch, grant))
            backhaul = await self.compute(
                announced_backhaul, tree.parent, tree.interferers, tree.dofs, cache=True
            )
            terms = bh.Grant(
                grant.scheduler, grant.uplink, grant.downlink, grant.uplink_slots, grant.downlink_slots
            )
            frame = await self.compute(bh.build_frame, backhaul, terms, cache=True)
            if self.serves(grant.epoch):
                self._transmitting = True
                self.note(
                    "adopt",
                    epoch=grant.epoch,
                    period=grant.period,
                    uplink=self._duties(frame.uplink, tree.members),
                    downlink=self._duties(frame.downlink, tree.members),
                )
            await self.until(relaying.done)
        return relaying.result() is not None and self.serves(grant.epoch)

    def release(self) -> None:
        if self._transmitting:
            self._transmitting = False
            self.note("release")

    @contextmanager
    def wave(self) -> Iterator[None]:
        self.waves += 1
        try:
            yield
        finally:
            self.waves -= 1

    def _duties(self, subframe: Sequence[bh.Slot], members: Sequence[int]) -> list[tuple[int, ...]]:
        """Rows of slot, 1 if it sends, peer, and the nodes that its DOFs aim at."""
        return [
            (duty.slot, int(duty.sends), members[duty.peer], *(members[aim] for aim in duty.aims))
            for duty in bh.duties(subframe, members.index(self.brief.number))
        ]

    # Noticing change.

    @handler
    def on_hello(self, sender: str, hello: Hello) -> Ack:
        return Ack()

    def on_new_brief(self) -> None:
        if self.recovery:
            self._lose_tree()

    def _sensed(self, radio: str) -> None:
        if not self.recovery:
            return
        beacon = self.radio.heard.get(radio)
        if beacon:
            self._newest = max(self._newest, beacon.epoch)
        if self._newest > self.beacon.epoch or (radio == self._parent and (beacon is None or beacon.lost)):
            self._lose_tree()
        if self._reported is not None and self.radio.life(radio) != self._reported.get(radio):
            self._outdate()

    async def _try_idle_links(self) -> None:
        while True:
            await self.until(lambda: self._silent or self.beacon.lost)
            await self.sleep(self.timing.timeout / PROBES_PER_TIMEOUT)
            epoch, lost = self._surveyed, self.beacon.lost
            peers = [peer for peer in self._neighbours() if lost or peer in self._silent]
            if await self.ask(peers, Hello(), enough=1) and not lost and epoch == self._surveyed:
                self._silent = []
                self._outdate()

    def _outdate(self) -> None:
        if not self._outdated:
            self._outdated = self.upset = True

    def _lose_tree(self) -> None:
        self._leave_tree()
        self._outdate()
        self._show(self.beacon.epoch, lost=True)

    def _leave_tree(self) -> None:
        self.release()
        self.tree, self._parent, self._children = None, None, []

    def _show(self, epoch: Epoch, *, lost: bool) -> None:
        if (beacon := Beacon(self.brief.number, epoch, lost)) != self.beacon:
            self.beacon = beacon
            self.radio.emit(beacon)

    def _neighbours(self) -> list[str]:
        return [radio for radio in self.brief.ranging if radio in self.radio.heard]
