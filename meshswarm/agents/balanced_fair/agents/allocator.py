"""The allocator grants each class its rate, in emulated time.

Each message carries one event of every *replication*: an independent history of the same network.
A class's *progress* is the Mbit that a transfer would have received had it been there from the start.
"""

import math
from collections.abc import Callable, Sequence

from meshswarm.agents.balanced_fair.messages import (
    AllocatorBrief,
    Backlog,
    Grant,
    Grants,
    Outlook,
    Outlooks,
    Resume,
    State,
)
from meshswarm.core.epochs.leader import Leader
from meshswarm.core.epochs.steps import Disturbed

RateRule = Callable[[State], list[float]]

_STATES_REMEMBERED = 50_000


def rate_rule(brief: AllocatorBrief) -> RateRule:
    """Each class's rate, given how many transfers each has."""
    from meshswarm.solvers.balanced_fair.rules import sharing

    return sharing.rate_rule(brief.modes, brief.routes, brief.sharing)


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
        self._speeds: list[tuple[int, float]] = []
        self._started = [0] * classes
        self._marks: list[list[float]] = [[] for _ in range(classes)]

    def learn(self, flow: int, outlook: Outlook) -> None:
        if outlook.transfers > self.counts[flow]:
            self._started[flow] += 1
            self._marks[flow].append(self._progress[flow])
        else:
            self.finished += self.counts[flow] - outlook.transfers
            if not outlook.transfers:
                self._marks[flow].clear()
        self.counts[flow] = outlook.transfers
        self._starts[flow] = math.inf if outlook.next_start is None else outlook.next_start
        self._ends[flow] = math.inf if outlook.next_end is None else outlook.next_end

    def backlog(self, flow: int) -> Backlog:
        return Backlog(
            self.clock, self._progress[flow], self._started[flow], self.counts[flow], self._marks[flow]
        )

    def is_over(self, transfers: int) -> bool:
        """A history that starts and ends empty is a whole number of busy cycles, and so needs no warm-up."""
        return not any(self.counts) and (self.finished >= transfers or min(self._starts) == math.inf)

    def grant(self, rates: tuple[float, ...]) -> Grant:
        """The rates, until the next transfer starts or ends. Only that length depends on what is to come."""
        seconds = min(self._starts) - self.clock
        self._speeds = [
            (flow, rates[flow] / count) for flow, count in enumerate(self.counts) if count and rates[flow]
        ]
        for flow, speed in self._speeds:
            if (left := (self._ends[flow] - self._progress[flow]) / speed) < seconds:
                seconds = left
        return Grant(self.number, max(seconds, 0.0), rates)

    def pass_time(self, seconds: float) -> None:
        self.clock += seconds
        for flow, speed in self._speeds:
            self._progress[flow] += speed * seconds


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
        answers = await self.ask_all(self.present, grants)
        changes = {
            flow: await self._changes(flow, answer, histories, grants) for flow, answer in answers.items()
        }
        for grant in grants.grants:
            histories[grant.replication].pass_time(grant.seconds)
        for flow, changed in changes.items():
            number = self.brief.flows.index(flow)
            for outlook in changed:
                if outlook.replication >= len(histories):
                    raise Disturbed
                histories[outlook.replication].learn(number, outlook)

    async def _changes(
        self, flow: str, answer: Outlooks, histories: list[History], grants: Grants
    ) -> list[Outlook]:
        """A controller that has crashed and returned is told where it stood, so that the epoch goes on."""
        if answer.changed is None:
            backlogs = [history.backlog(self.brief.flows.index(flow)) for history in histories]
            await self.ask_all([flow], Resume(grants.epoch, grants.step - 1, backlogs))
            answer = (await self.ask_all([flow], grants))[flow]
        if answer.changed is None:
            raise Disturbed
        return answer.changed


def _rates_in(rule: RateRule, states: list[State]) -> dict[State, tuple[float, ...]]:
    return {state: tuple(rule(state)) for state in states}
