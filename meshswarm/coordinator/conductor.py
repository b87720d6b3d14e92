"""Takes one run from its first host to its last record."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from meshswarm.broker import control
from meshswarm.broker.clock import Clock
from meshswarm.broker.records import Record
from meshswarm.coordinator.document import Document
from meshswarm.coordinator.faults import FaultList
from meshswarm.coordinator.fleet import HOST_PATIENCE, Fleet
from meshswarm.coordinator.judge import SETTLING_TIMEOUTS, Judge
from meshswarm.coordinator.launchers import Launcher
from meshswarm.coordinator.merge import Merger
from meshswarm.coordinator.plan import Plan
from meshswarm.coordinator.result import Status
from meshswarm.coordinator.spool import Spool
from meshswarm.coordinator.swarm import Swarm
from meshswarm.coordinator.timeline import Timeline
from meshswarm.errors import EnvironmentFailure, InputError

_TICK = 0.05
_BROKER_PATIENCE = 20.0


@dataclass(frozen=True)
class Ending:
    status: Status
    reason: str = ""
    failure: EnvironmentFailure | None = None


class Conductor:
    """Create it inside the event loop that will run it."""

    def __init__(
        self,
        plan: Plan,
        run: str,
        launcher: Launcher,
        judge: Judge,
        interrupted: Callable[[], bool],
        *,
        virtual: bool,
    ) -> None:
        scenario = plan.scenario
        setup = control.Setup(
            protocol=plan.protocol.name,
            seed=scenario.seed,
            recovery=scenario.recovery,
            timing=plan.protocol.world.timing,
            agents=tuple(member.id for member in plan.members),
            breakpoints=tuple(sorted({fault.at_step for fault in scenario.faults if fault.at_step})),
        )
        self.started_at: float | None = None
        self._plan, self._run, self._judge, self._interrupted = plan, run, judge, interrupted
        self._clock = Clock(virtual=virtual)
        self._merger = Merger(self._take)
        self.fleet = Fleet(run, launcher, self._clock, self._merger, setup)
        self.swarm = Swarm(self.fleet, plan.members)
        self.timeline = Timeline(plan, self.fleet, self.swarm)
        timing = scenario.timing
        self._stall = timing.stall or (10 if scenario.recovery else 2) * timing.timeout + 2 * timing.pace
        self._settling = SETTLING_TIMEOUTS * timing.timeout
        self._host_patience = max(HOST_PATIENCE, self._settling)

    async def conduct(self, hosts: int | None, spool: Spool | None, on_tick: Callable[[], None]) -> Ending:
        fleet = self.fleet
        try:
            ending = Ending("interrupted")
            if await self._assemble(hosts):
                self.started_at = time.perf_counter()
                self._clock.start()
                await self.timeline.begin()
                self.swarm.start()
                try:
                    ending = await self._watch(spool, on_tick)
                except EnvironmentFailure as failure:
                    ending = Ending("interrupted", str(failure), failure)
            await self.timeline.close()
            await fleet.dismiss()
            return ending
        finally:
            fleet.close()
            self._clock.close()
            await asyncio.sleep(0)  # lets the link say goodbye before its broker goes
            await fleet.launcher.close()

    async def _assemble(self, hosts: int | None) -> bool:
        """False if the run was interrupted first: building an image or waiting for hosts can take minutes."""

        async def assemble() -> None:
            await self.fleet.connect(
                await self.fleet.launcher.start(self._run), self.swarm.silence_the_stopped
            )
            await self.swarm.assemble(hosts, self.timeline.late_joiners)

        task = asyncio.create_task(assemble())
        while not (await asyncio.wait([task], timeout=_TICK))[0]:
            if self._interrupted() and not task.cancelling():
                task.cancel()
        if not task.cancelled():
            task.result()
        return not self._interrupted()

    def _take(self, records: list[Record]) -> None:
        self._judge.take(records)
        if self._judge.errors or (not self._judge.awake and self._finished()):
            self.fleet.changed.set()

    def _finished(self) -> bool:
        events = [t for t in (self.timeline.last_disturbance, self.swarm.last_change) if t is not None]
        return (
            not self._judge.awake
            and not self._judge.referee.paused
            and not self.timeline.unfinished
            and self.swarm.settled
            and (not events or min(self._clock.now(), self._merger.horizon) >= max(events) + self._settling)
        )

    async def _watch(self, spool: Spool | None, on_tick: Callable[[], None]) -> Ending:
        judge, fleet, clock, limit = self._judge, self.fleet, self._clock, self._plan.scenario.timing.limit
        progress, idle_since = judge.progress, clock.patient()
        connected_at = next_chores = clock.now()
        while True:
            self.timeline.raise_error()
            if self._interrupted():
                return Ending("interrupted")
            if judge.errors:
                return Ending("stalled", "an agent failed")
            if self._finished():
                return Ending("finished")
            if limit is not None and clock.now() > limit:
                return Ending("stalled", f"it ran past its limit of {limit:g} s")
            if judge.progress != progress or not judge.awake or self._excused():
                progress, idle_since = judge.progress, clock.patient()
            elif clock.patient() - idle_since > self._stall:
                return Ending("stalled", f"no progress for {self._stall:g} s")
            if fleet.link.connected or self.timeline.eventful:
                connected_at = clock.now()
            elif clock.now() - connected_at > _BROKER_PATIENCE:
                raise EnvironmentFailure(
                    f"the broker went away, and did not return in {_BROKER_PATIENCE:g} s"
                )
            await self._tend_hosts()
            if not clock.virtual and clock.now() >= next_chores:
                next_chores = clock.now() + 1
                self.swarm.silence_the_stopped()
                fleet.call()  # spare hosts may join at any time, and `tail` finds the run by it
            if spool:
                spool.serve(self._inject)
            on_tick()
            await fleet.next_change(_TICK)

    def _excused(self) -> bool:
        fleet = self.fleet
        busy = any(host.computing for host in fleet.alive)
        return busy or self.timeline.eventful or not fleet.link.connected or not self.swarm.settled

    async def _tend_hosts(self) -> None:
        fleet = self.fleet
        fleet.check_launches()
        for host in fleet.alive:
            if reason := fleet.trouble(host, self._host_patience):
                if sum(other.gone for other in fleet.hosts.values()) > 2 * len(self._plan.members) + 100:
                    raise EnvironmentFailure(f"hosts keep dying; the last was {host.name}: {reason}")
                await self.swarm.lose(host, reason)
        self.swarm.rehome()
        self._merger.drain()

    def _inject(self, request: Any) -> str:
        try:
            (fault,) = Document({}).validate(FaultList, {"faults": [request]}).faults
        except InputError as error:
            error.key = error.key[2:]
            raise
        return f"{fault.kind} injected as fault {self.timeline.add(fault)}"
