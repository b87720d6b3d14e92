"""One class's transfers as the seed and the grants say they must go."""

import heapq
import math
from collections.abc import Iterator
from random import Random

from meshswarm.agents.balanced_fair.messages import Traffic

_EARLY, _LATE = 1 - 1e-9, 1 + 1e-9
_NEVER = (math.inf, 0.0)
_PARETO_SPAN = 1000


def transfers_of(traffic: Traffic, draw: Random) -> Iterator[tuple[float, float]]:
    """The start and size of each transfer, by inverting the laws' distribution functions."""
    # Pareto's law with shape 3/2, between 1 and its span.
    mass = 1 - _PARETO_SPAN**-1.5
    pareto_mean = 3 * (1 - _PARETO_SPAN**-0.5) / mass
    start = 0.0
    while traffic.load:
        start -= math.log(1 - draw.random()) * traffic.mean_size / traffic.load
        match traffic.sizes:
            case "fixed":
                size = 1.0
            case "exponential":
                size = -math.log(1 - draw.random())
            case "heavy-tailed":
                size = (1 - mass * draw.random()) ** (-2 / 3) / pareto_mean
        yield start, size * traffic.mean_size


class Ledger:
    """One class in one replication."""

    __slots__ = ("carried", "coming", "due", "ends", "finished", "progress", "spent")

    def __init__(self, coming: Iterator[tuple[float, float]]) -> None:
        self.coming = coming
        self.due = next(coming, _NEVER)
        self.ends: list[float] = []
        self.finished = 0
        self.progress = self.carried = 0.0
        self.spent = 0.0
        """The seconds that transfers have been in progress, summed over them."""

    def enter(self, rate: float, seconds: float, clock: float, count: int) -> str:
        """Book a grant, after which the class had `count` transfers. Returns what was wrong, if anything."""
        ends = self.ends
        if held := len(ends):
            self.progress += rate / held * seconds
            self.carried += rate * seconds
            self.spent += held * seconds
            if self.progress > ends[0] * _LATE:
                return "kept a transfer that had all its data"
        if clock > self.due[0] * _LATE:
            return "missed the start of a transfer"
        while len(ends) > count:
            self.finished += 1
            if self.progress < heapq.heappop(ends) * _EARLY:
                return "finished a transfer that lacked data"
        while len(ends) < count:
            if clock < self.due[0] * _EARLY:
                return "started a transfer before its time"
            heapq.heappush(ends, self.progress + self.due[1])
            self.due = next(self.coming, _NEVER)
        return ""
