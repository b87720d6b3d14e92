"""Injects each fault when its time or step comes, and heals it afterwards."""

import asyncio
from collections.abc import Coroutine, Sequence
from typing import Any

from meshswarm.broker import control
from meshswarm.coordinator.deployment.hosts import HostPool
from meshswarm.coordinator.deployment.placement import Placement
from meshswarm.coordinator.faults.injector import Injector, Undo
from meshswarm.coordinator.faults.kinds import AnyFault, dump_fault
from meshswarm.coordinator.faults.targets import Targets
from meshswarm.core.protocol import Member, Protocol
from meshswarm.core.referee import MESSAGE_FAULTS
from meshswarm.errors import InputError

# A live fault starts just after it is read, between two message arrivals, so that a replay can repeat it.
_LIVE_DELAY = 0.010037
_RESTART_SECONDS = 0.5


class Timeline:
    def __init__(
        self,
        protocol: Protocol[Any],
        members: Sequence[Member],
        faults: Sequence[AnyFault],
        pool: HostPool,
        placement: Placement,
    ) -> None:
        self.faults = list(faults)
        self.last_event = 0.0
        self.last_disturbance: float | None = None
        """When a fault that the swarm must notice, so not a mere message fault, last began or ended."""
        self._pool = pool
        self._targets = Targets(protocol, members)
        self._injector = Injector(protocol, pool, placement)
        self._lasting: dict[int, Undo] = {}
        self._healers: dict[int, asyncio.Task[None]] = {}
        self._tasks: dict[asyncio.Task[None], bool] = {}
        """What is still to come, and whether the run must wait for it."""
        self._released = 0
        self._fired: set[int] = set()
        self._warnings: list[str] = []
        self._error: BaseException | None = None
        pool.on_reached = self._reached

    @property
    def late_joiners(self) -> list[str]:
        joins = [(number, fault) for number, fault in enumerate(self.faults) if fault.kind == "join"]
        return [agent for number, fault in joins for agent in self._targets.of(fault, number, {}) or ()]

    @property
    def eventful(self) -> bool:
        """Whether a fault has yet to start or end at a known time."""
        return bool(self._tasks)

    @property
    def unfinished(self) -> bool:
        return any(self._tasks.values())

    @property
    def warnings(self) -> list[str]:
        unfired = [(number, fault) for number, fault in enumerate(self.faults) if number not in self._fired]
        return (
            self._warnings
            + self._injector.warnings
            + [f"faults[{n}] ({fault.kind}) never came: the run ended first" for n, fault in unfired]
        )

    async def begin(self) -> None:
        """Call just before the agents start, so that a lasting message fault hits their first message."""
        for number, fault in enumerate(self.faults):
            if fault.at_step is not None:
                continue
            if not fault.at and fault.kind in (*MESSAGE_FAULTS, "partition", "outage"):
                await self._inject(number)
            else:
                self._spawn(self._inject_after(fault.at or 0.0, number), fault)

    def add(self, fault: AnyFault) -> int:
        """Schedule a fault of a live run, and return its number. `faults` gets it with its start filled in."""
        self._targets.check(fault, ())
        if fault.at_step is not None or fault.kind == "join":
            cause = "a live fault cannot be a join or wait for a step"
            raise InputError(cause, hint="List it in the scenario, or heal a crash instead.")
        wait = max(fault.at or 0.0, self._pool.clock.now() + _LIVE_DELAY) - self._pool.clock.now()
        self.faults.append(fault := fault.model_copy(update={"at": round(self._pool.clock.now() + wait, 6)}))
        self._spawn(self._inject_after(wait, len(self.faults) - 1), fault)
        return len(self.faults) - 1

    def raise_error(self) -> None:
        if self._error:
            raise self._error

    async def close(self) -> None:
        tasks = list(self._tasks)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._injector.reopen_lines()

    def _spawn(self, work: Coroutine[Any, Any, None], fault: AnyFault | None) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks[task] = fault is None or fault.kind not in MESSAGE_FAULTS
        task.add_done_callback(self._done)
        return task

    def _done(self, task: asyncio.Task[None]) -> None:
        del self._tasks[task]
        if not task.cancelled():
            self._error = self._error or task.exception()

    def _reached(self, step: int) -> None:
        if step > self._released:
            self._released = step
            self._spawn(self._pass_breakpoint(step), None)

    async def _pass_breakpoint(self, step: int) -> None:
        for number, fault in enumerate(self.faults):
            if fault.at_step == step and fault.after:
                self._spawn(self._inject_after(fault.after, number), fault)
            elif fault.at_step == step:
                await self._inject(number)
        self._pool.standing[control.Release] = control.Release(step)
        self._pool.tell_all(control.Release(step))

    async def _inject_after(self, seconds: float, number: int) -> None:
        await asyncio.sleep(seconds)
        await self._inject(number)

    async def _inject(self, number: int) -> None:
        fault = self.faults[number]
        self._fired.add(number)
        if fault.kind == "heal":
            for lasting in self._lasting:
                self._heal_in(0, lasting)
            return
        agents = self._targets.of(fault, number, self._pool.holders)
        if agents == []:
            self._warnings.append(f"faults[{number}] ({fault.kind}) hit nobody: no agent held that role yet")
            return
        details = {**dump_fault(fault), "fault": number, **({"agents": agents} if agents else {})}
        self._announce("fault", fault, details)
        self._lasting[number] = await self._injector.apply(fault, number, agents)
        duration = (
            _RESTART_SECONDS if fault.kind == "restart-broker" and fault.duration is None else fault.duration
        )
        if duration is not None:
            self._heal_in(duration, number)

    def _heal_in(self, seconds: float, number: int) -> None:
        async def heal() -> None:
            await asyncio.sleep(seconds)
            del self._healers[number]
            undo = self._lasting.pop(number)
            self._announce("heal", self.faults[number], {"fault": number})
            await undo()
            self._mark_time(self.faults[number])

        if earlier := self._healers.get(number):
            earlier.cancel()
        self._healers[number] = self._spawn(heal(), self.faults[number])

    def _announce(self, type_: str, fault: AnyFault, details: dict[str, Any]) -> None:
        self._pool.record(type_, kind=fault.kind, data=details)
        self._mark_time(fault)

    def _mark_time(self, fault: AnyFault) -> None:
        self.last_event = self._pool.clock.now()
        if fault.kind not in MESSAGE_FAULTS:
            self.last_disturbance = self.last_event
