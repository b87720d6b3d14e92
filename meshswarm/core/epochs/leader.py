"""One leader counts the rounds of its followers, and begins anew when the swarm is no longer the same.

An *epoch* is one attempt with fixed members and a fixed network. It depends on nothing that came before
it, so the last one ends just as a run without faults would among the same members.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, TypeVar

from meshswarm.core.agent import Agent
from meshswarm.core.messages import Ack, R, Request, handler

B = TypeVar("B")
Epoch = tuple[int, int]
"""The leader's incarnation, and how many epochs it began before in that life."""

_PATIENCE = 3
"""Time-outs within an epoch. It has so many requests that with one, a burst of loss would end most epochs."""
_WATCHES_PER_TIMEOUT = 4


class RollCall(Request[Ack], frozen=True):
    """Are you there?"""


class Announce(Request[Ack], frozen=True):
    """The sender has come back, or has `moved`: its radio is no longer what it was."""

    moved: bool


class Disturbed(Exception):
    """The epoch cannot go on."""


class Leader(Agent[B], ABC):
    def setup(self) -> None:
        self.epoch: Epoch = (self.incarnation, 0)
        self.present: tuple[str, ...] = ()
        self._steps = 0
        self._changed = self._calling = self._idle = False

    @property
    @abstractmethod
    def followers(self) -> Sequence[str]: ...

    @abstractmethod
    async def lead(self) -> None:
        """Take those `present` through one epoch."""

    async def run(self) -> None:
        if self.recovery:
            self.spawn(self._seek_the_absent())
            self.spawn(self._watch_while_idle())
        for count in itertools.count():
            self.epoch, self._idle, self._calling = (self.incarnation, count), False, True
            self.present = tuple(await self.ask(self.followers, RollCall()))
            self._changed = self._calling = False
            self.note("epoch", present=self.present)
            try:
                await self.lead()
            except Disturbed:
                continue
            self.note("epoch-done")
            self._idle = True
            await self.rest(until=lambda: self._changed)

    async def next_step(self) -> None:
        self._steps += 1
        await self.step(self._steps)

    async def ask_all(self, peers: Sequence[str], request: Request[R]) -> dict[str, R]:
        """Every peer's answer, or else the end of the epoch."""
        answers = await self.ask(peers, request, timeout=_PATIENCE * self.timing.timeout)
        if len(answers) < len(peers) or self._changed:
            raise Disturbed
        return answers

    def on_new_brief(self) -> None:
        self._changed = True

    @handler
    def on_announce(self, sender: str, announcement: Announce) -> Ack:
        self._changed |= announcement.moved
        return Ack()

    async def _seek_the_absent(self) -> None:
        interval = self.timing.timeout / _WATCHES_PER_TIMEOUT
        while True:
            await self.sleep(interval)
            epoch, present = self.epoch, set(self.present)
            if not self._calling and (absent := [peer for peer in self.followers if peer not in present]):
                found = await self.ask(absent, RollCall(), enough=1, timeout=interval)
                self._changed |= bool(found) and epoch == self.epoch

    async def _watch_while_idle(self) -> None:
        while True:
            await self.sleep(self.timing.timeout / _WATCHES_PER_TIMEOUT)
            if self._idle:
                epoch, present = self.epoch, self.present
                answers = await self.ask(present, RollCall())
                self._changed |= len(answers) < len(present) and epoch == self.epoch


class Follower(Agent[B]):
    leader: ClassVar[str]

    def setup(self) -> None:
        self._moved = False

    async def run(self) -> None:
        if self.incarnation:
            # The leader does not call one that said goodbye. Its last life may also have missed a move.
            await self.ask_one(self.leader, Announce(moved=self._missed_a_move()), timeout=math.inf)
        self.save("brief", repr(self.brief))
        while True:
            await self.rest(until=lambda: self._moved)
            self._moved = False
            brief = repr(self.brief)
            await self.ask_one(self.leader, Announce(moved=True), timeout=math.inf)
            self.save("brief", brief)

    def _missed_a_move(self) -> bool:
        return self.load("brief", str) not in (None, repr(self.brief))

    def on_new_brief(self) -> None:
        self._moved = True

    @handler
    def on_roll_call(self, sender: str, _: RollCall) -> Ack:
        return Ack()
