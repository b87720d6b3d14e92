"""A class's controller starts and finishes its transfers, in emulated time."""

import heapq
from collections.abc import Iterator
from itertools import chain, islice

from meshswarm.agents.balanced_fair.messages import (
    ALLOCATOR,
    Backlog,
    ClassBrief,
    Grants,
    Outlook,
    Outlooks,
    Resume,
)
from meshswarm.core.epochs.leader import Follower
from meshswarm.core.epochs.messages import Epoch
from meshswarm.core.messages import Ack, handler
from meshswarm.solvers.balanced_fair.rules.traffic import arrivals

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

    def resume(self, backlog: Backlog) -> None:
        """Draw the past transfers again. Of those since the class was last idle, the latest to end are left."""
        transfers = chain([self._next] if self._next else [], self._coming)
        sizes = [size for _, size in islice(transfers, backlog.started)]
        self._next = next(transfers, None)
        ends = sorted(mark + size for mark, size in zip(backlog.marks[::-1], sizes[::-1], strict=False))
        self.clock, self.progress, self.ends = (
            backlog.clock,
            backlog.progress,
            ends[len(ends) - backlog.transfers :],
        )

    def outlook(self, replication: int) -> Outlook:
        start = self._next[0] if self._next else None
        return Outlook(replication, len(self.ends), start, self.ends[0] if self.ends else None)


class ClassController(Follower[ClassBrief]):
    leader = ALLOCATOR

    def setup(self) -> None:
        super().setup()
        self._queues: list[Queue] = []
        self._last: tuple[Epoch, int] = ((-1, 0), 0)

    def _begin(self, epoch: Epoch, step: int) -> None:
        traffic, self._last = self.brief.traffic, (epoch, step)
        self._queues = [
            Queue(arrivals(traffic.load, traffic.mean_size, traffic.sizes, self.random("transfers", number)))
            for number in range(traffic.replications)
        ]

    @handler
    def on_resume(self, sender: str, message: Resume) -> Ack:
        self._begin(message.epoch, message.step)
        for queue, backlog in zip(self._queues, message.backlogs, strict=False):
            queue.resume(backlog)
        return Ack()

    @handler
    def on_grants(self, sender: str, message: Grants) -> Outlooks | None:
        own = self.brief.number
        if message.step == 0:
            self._begin(message.epoch, 0)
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
