"""Class controllers start and finish transfers, and an allocator grants rates, in emulated time.

Each message carries one event of every *replication*: an independent history of the same network.
A class's *progress* is the Mbit that a transfer would have received had it been there from the start.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated

from msgspec import Meta

from meshswarm.agents.messages import Data, Message, Request, handler
from meshswarm.agents.sharing.balanced_fair.settings import Sharing
from meshswarm.agents.sharing.balanced_fair.transfers import Traffic, arrivals
from meshswarm.agents.sharing.epochs import Disturbed, Epoch, Follower, Leader

ALLOCATOR = "allocator"
Amount = Annotated[float, Meta(ge=0, le=1e100)]
Count = Annotated[int, Meta(ge=0)]
State = tuple[int, ...]
RateRule = Callable[[State], list[float]]

_ROUNDING = 1 + 1e-12
_STATES_REMEMBERED = 50_000


class Grant(Data, frozen=True, array_like=True):
    """In one replication, each class has this rate for so many emulated seconds."""

    replication: Count
    seconds: Amount
    rates: tuple[Amount, ...]


class Outlook(Data, frozen=True, array_like=True):
    """In one replication: a class's transfers, when its next starts, and at what progress its next ends."""

    replication: Count
    transfers: Count
    next_start: Amount | None
    next_end: Amount | None


class Outlooks(Message, frozen=True):
    """The replications in which the sender started or finished a transfer; none if it has lost its state."""

    changed: list[Outlook] | None


class Grants(Request[Outlooks], frozen=True):
    """Rates up to the next event of each replication. Step 0 has none, and begins an epoch."""

    epoch: Epoch
    step: int
    grants: list[Grant]


class ClassBrief(Data, frozen=True):
    number: int
    traffic: Traffic


class AllocatorBrief(Data, frozen=True):
    """The allocator knows the rate region, but no load or law of sizes."""

    flows: tuple[str, ...]
    modes: list[list[float]]
    routes: list[tuple[int, ...]]
    sharing: Sharing
    replications: int
    transfers_each: int


def rate_rule(brief: AllocatorBrief) -> RateRule:
    """Each class's rate, given how many transfers each has."""
    from meshswarm.solvers.balanced_fair.balance import BalanceFunction
    from meshswarm.solvers.balanced_fair.region import RateRegion

    region = RateRegion(brief.modes, brief.routes)
    return region.max_min_rates if brief.sharing == "max-min" else BalanceFunction(region).rates


class Queue:
    """One class's transfers in one replication. They share the class's rate equally."""

    def __init__(self, coming: Iterator[tuple[float, float]]) -> None:
        self.clock = self.progress = 0.0
        self.ends: list[float] = []
        self._coming = coming
        self._next = next(coming, None)

    def serve(self, rate: float, seconds: float) -> bool:
        """Whether a transfer finished or started by the end."""
        ends, changed = self.ends, False
        self.clock += seconds
        if ends:
            self.progress += rate / len(ends) * seconds
        while ends and ends[0] <= self.progress * _ROUNDING:
            heapq.heappop(ends)
            changed = True
        if not changed and self._next and self._next[0] <= self.clock * _ROUNDING:
            heapq.heappush(ends, self.progress + self._next[1])
            self._next, changed = next(self._coming, None), True
        return changed

    def outlook(self, replication: int) -> Outlook:
        start = self._next[0] if self._next else None
        return Outlook(replication, len(self.ends), start, self.ends[0] if self.ends else None)


class ClassController(Follower[ClassBrief]):
    leader = ALLOCATOR

    def setup(self) -> None:
        super().setup()
        self._queues: list[Queue] = []
        self._last: tuple[Epoch, int] = ((-1, 0), 0)

    @handler
    def on_grants(self, sender: str, message: Grants) -> Outlooks | None:
        own, traffic = self.brief.number, self.brief.traffic
        if message.step == 0:
            self._last = (message.epoch, 0)
            self._queues = [
                Queue(arrivals(traffic, self.random("transfers", number)))
                for number in range(traffic.replications)
            ]
            return Outlooks([queue.outlook(number) for number, queue in enumerate(self._queues)])
        if self._last != (message.epoch, message.step - 1):
            return Outlooks(None)
        queues = self._queues
        if any(grant.replication >= len(queues) or len(grant.rates) <= own for grant in message.grants):
            return None
        self._last = (message.epoch, message.step)
        return Outlooks(
            [
                queues[grant.replication].outlook(grant.replication)
                for grant in message.grants
                if queues[grant.replication].serve(grant.rates[own], grant.seconds)
            ]
        )


class History:
    """What the allocator knows of one replication."""

    def __init__(self, number: int, classes: int) -> None:
        self.number = number
        self.clock = 0.0
        self.finished = 0
        self.counts = [0] * classes
        self._progress = [0.0] * classes
        self._starts = [math.inf] * classes
        self._ends = [math.inf] * classes

    def learn(self, flow: int, outlook: Outlook) -> None:
        self.finished += max(0, self.counts[flow] - outlook.transfers)
        self.counts[flow] = outlook.transfers
        self._starts[flow] = math.inf if outlook.next_start is None else outlook.next_start
        self._ends[flow] = math.inf if outlook.next_end is None else outlook.next_end

    def is_over(self, transfers: int) -> bool:
        """A history that starts and ends empty is a whole number of busy cycles, and so needs no warm-up."""
        return not any(self.counts) and (self.finished >= transfers or min(self._starts) == math.inf)

    def grant(self, rates: tuple[float, ...]) -> Grant:
        """Pass the time until the next transfer starts or ends."""
        seconds = min(self._starts) - self.clock
        speeds = [
            (flow, rates[flow] / count) for flow, count in enumerate(self.counts) if count and rates[flow]
        ]
        for flow, speed in speeds:
            seconds = min(seconds, (self._ends[flow] - self._progress[flow]) / speed)
        seconds = max(seconds, 0.0)
        self.clock += seconds
        for flow, speed in speeds:
            self._progress[flow] += speed * seconds
        return Grant(self.number, seconds, rates)


class Allocator(Leader[AllocatorBrief]):
    @property
    def followers(self) -> Sequence[str]:
        return self.brief.flows

    async def lead(self) -> None:
        brief = self.brief
        rule = await self.compute(rate_rule, brief)
        known: dict[State, tuple[float, ...]] = {}
        histories = [History(number, len(brief.flows)) for number in range(brief.replications)]
        await self._tell(histories, Grants(self.epoch, 0, []))
        step = 0
        while running := [history for history in histories if not history.is_over(brief.transfers_each)]:
            await self.next_step()
            step += 1
            states = [tuple(history.counts) for history in running]
            if len(known) > _STATES_REMEMBERED:
                known.clear()
            if new := [state for state in states if state not in known]:
                known |= await self.compute(_rates_in, rule, new)
            grants = [history.grant(known[state]) for history, state in zip(running, states, strict=True)]
            await self._tell(histories, Grants(self.epoch, step, grants))
            self.note("grants", grants=grants, counts=[history.counts for history in running])

    async def _tell(self, histories: list[History], grants: Grants) -> None:
        for flow, answer in (await self.ask_all(self.present, grants)).items():
            if answer.changed is None or any(one.replication >= len(histories) for one in answer.changed):
                raise Disturbed
            number = self.brief.flows.index(flow)
            for outlook in answer.changed:
                histories[outlook.replication].learn(number, outlook)


def _rates_in(rule: RateRule, states: list[State]) -> dict[State, tuple[float, ...]]:
    return {state: tuple(rule(state)) for state in states}
