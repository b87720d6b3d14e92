"""The allocator grants each class its rate, in emulated time.

Each message carries one event of every *replication*: an independent history of the same network.
A class's *progress* is the Mbit that a transfer would have received had it been there from the start.
"""

import math
from collections.abc import Callable, Sequence

from meshswarm.agents.balanced_fair.messages import AllocatorBrief, Grant, Grants, Outlook, State
from meshswarm.core.epochs.leader import Disturbed, Leader

RateRule = Callable[[State], list[float]]

_STATES_REMEMBERED = 50_000


def rate_rule(brief: AllocatorBrief) -> RateRule:
    """Each class's rate, given how many transfers each has."""
    from meshswarm.solvers.balanced_fair.balance import BalanceFunction
    from meshswarm.solvers.balanced_fair.region import RateRegion

    region = RateRegion(brief.modes, brief.routes)
    return region.max_min_rates if brief.sharing == "max-min" else BalanceFunction(region).rates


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
