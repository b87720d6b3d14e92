"""The order in which neighbours negotiate in netma-plus, so that distant ones can do so at the same time.

Each cell lends its reading to one neighbour at a time, round by round and always in the same order. An access
point moves when it holds the readings of all the cells it affects. Two that affect one cell thus never move
together, nobody waits in a circle, and timing changes no decision.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable, Sequence
from typing import Any
from zlib import crc32

from msgspec.structs import replace

from meshswarm.agents.channel_power.messages import Agenda, Convene, Margin, Offer, Settled
from meshswarm.core.agent import Agent
from meshswarm.core.messages import Ack, Request, handler
from meshswarm.core.radio import Radio

Negotiate = Callable[[int, dict[str, Margin]], Awaitable[bool]]


class Neighbourhood:
    """`negotiate` gets the round and the margins, and returns whether one more round is needed."""

    def __init__(
        self,
        agent: Agent[Any],
        radio: Radio[Any],
        agenda: Agenda,
        margin_for: Callable[[str, int], Margin],
        negotiate: Negotiate,
    ) -> None:
        self.agenda = agenda
        self.round = agenda.first
        self.neighbours: Sequence[str] = ()
        self._agent, self._radio = agent, radio
        self._margin_for, self._negotiate = margin_for, negotiate
        self._offers: dict[int, dict[str, Margin]] = {}
        self._settled: dict[str, int] = {}
        self._own_turn = self._lent = 0
        self._tasks: list[asyncio.Task[Any]] = []
        self._begun = False
        agent.listen(self)

    async def play(self) -> None:
        self._begun = True
        self._start_generation()
        while True:
            await self._agent.until(self._finished)
            await self._agent.rest(until=lambda: not self._finished())

    def start_afresh(self, first: int, last: int) -> None:
        if self._begun and self._agent.recovery:
            self._follow(Agenda(self.agenda.generation + 1, first, last))

    def current(self, agenda: Agenda) -> bool:
        self._follow(agenda)
        return (agenda.generation, agenda.first) == (self.agenda.generation, self.agenda.first)

    async def tell(self, neighbours: Sequence[str], request: Request[Ack], *, all_air: bool = False) -> None:
        """No time-out is needed: a neighbour that dies falls silent, and that starts a new generation."""
        await self._agent.ask(
            neighbours, request, timeout=math.inf, after=self._radio.marks() if all_air else ()
        )

    def _finished(self) -> bool:
        return min(self.round, self._lent) > self.agenda.last

    def _follow(self, agenda: Agenda) -> None:
        if agenda <= self.agenda:
            return
        extended = replace(agenda, last=self.agenda.last) == self.agenda
        self.agenda = agenda
        if not extended:
            self._offers, self._settled = {}, {}
        if self._begun and extended:
            self._tasks = [task for task in self._tasks if not task.done()]
            self._tasks.append(self._agent.spawn(self.tell(self.neighbours, Convene(agenda))))
        elif self._begun:
            self._start_generation()

    def _start_generation(self) -> None:
        for task in self._tasks:
            task.cancel()
        self.neighbours = [other for other in self._agent.brief.gains if other in self._radio.heard]
        self.round = self._lent = self.agenda.first
        self._own_turn = 0
        self._tasks = [self._agent.spawn(self._lend()), self._agent.spawn(self._borrow())]

    async def _lend(self) -> None:
        agent = self._agent
        if self.agenda.generation:
            # Once all have answered, none will still move on a reading of the generation before.
            await self.tell(self.neighbours, Convene(self.agenda))
        order = sorted([agent.id, *self.neighbours], key=lambda name: (crc32(name.encode()), name))
        while True:
            await agent.until(lambda: self._lent <= self.agenda.last)
            for borrower in order:
                await self._lend_to(borrower, self._lent)
            self._lent += 1

    async def _lend_to(self, borrower: str, number: int) -> None:
        if borrower == self._agent.id:
            self._own_turn = number
        else:
            await self.tell((borrower,), Offer(self.agenda, number, self._margin_for(borrower, number)))
        await self._agent.until(
            lambda: self._settled.get(borrower, 0) >= number,
            what="the end of a negotiation",
            whom=(borrower,),
        )

    async def _borrow(self) -> None:
        agent = self._agent
        while True:
            await agent.until(lambda: self._own_turn == self.round)
            offers = self._offers.setdefault(self.round, {})
            await self._gather(offers)
            margins = {other: offers[other] for other in self.neighbours}
            if again := await self._negotiate(self.round, margins):
                self._follow(replace(self.agenda, last=self.round + 1))
            self._offers.pop(self.round)
            self._settled[agent.id] = self.round
            await self.tell(self.neighbours, Settled(self.agenda, self.round), all_air=again)
            self.round += 1

    async def _gather(self, offers: dict[str, Margin]) -> None:
        missing = list(self.neighbours)

        def complete() -> bool:
            while missing and missing[-1] in offers:
                missing.pop()
            return not missing

        await self._agent.until(complete, what="an offer", whom=missing)

    @handler
    def on_convene(self, sender: str, message: Convene) -> Ack:
        self._follow(message.agenda)
        return Ack()

    @handler
    def on_offer(self, sender: str, offer: Offer) -> Ack:
        if self.current(offer.agenda):
            self._offers.setdefault(offer.round, {})[sender] = offer.margin
        return Ack()

    @handler
    def on_settled(self, sender: str, message: Settled) -> Ack:
        if self.current(message.agenda):
            self._settled[sender] = max(message.round, self._settled.get(sender, 0))
        return Ack()
