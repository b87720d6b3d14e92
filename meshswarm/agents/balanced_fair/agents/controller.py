"""A class's controller starts and finishes its transfers, in emulated time."""

import heapq
from collections.abc import Iterator

from meshswarm.agents.balanced_fair.messages import (
    ALLOCATOR,
    ClassBrief,
    Grants,
    Outlook,
    Outlooks,
    arrivals,
)
from meshswarm.core.epochs.leader import Epoch, Follower
from meshswarm.core.messages import handler

_ROUNDING = 1 + 1e-12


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
