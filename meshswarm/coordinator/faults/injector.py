"""What each kind of fault does, and how it is undone."""

from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any

import msgspec

from meshswarm.broker import control
from meshswarm.broker.impairments import Rule
from meshswarm.coordinator.deployment.hosts import HostPool, RemoteHost
from meshswarm.coordinator.deployment.placement import Placement
from meshswarm.coordinator.faults.kinds import AnyFault, Drift, Move, dump_fault
from meshswarm.coordinator.faults.targets import destinations, relocated
from meshswarm.core.protocol import Protocol
from meshswarm.errors import InputError

Undo = Callable[[], Awaitable[None]]


class Injector:
    def __init__(self, protocol: Protocol[Any], pool: HostPool, placement: Placement) -> None:
        self.warnings: list[str] = []
        self._protocol, self._pool, self._placement = protocol, pool, placement
        self._launcher = pool.launcher
        self._rules: dict[int, Rule] = {}
        self._pauses: Counter[str] = Counter()
        self._cuts: Counter[str] = Counter()
        self._broker_stops = 0

    async def apply(self, fault: AnyFault, number: int, aimed_at: list[str] | None) -> Undo:
        agents = aimed_at or []
        match fault:
            case Move():
                network = self._protocol.network
                home = {agent: network.points[network.index[agent]] for agent in agents}
                await self._move(destinations(self._protocol, fault, agents))
                return partial(self._move, home)
            case Drift():
                await self._drift(agents, fault.rate)
                return partial(self._drift, agents, 1.0)
        match fault.kind:
            case "crash" | "kill-host":
                return partial(self._placement.release, await self._crash(agents, fault.kind == "kill-host"))
            case "leave":
                await self._leave(agents)
                return partial(self._placement.release, agents)
            case "join":
                await self._placement.release(agents)
                return partial(self._leave, agents)
            case "pause":
                await self._pause(agents, 1)
                return partial(self._pause, agents, -1)
            case "disconnect":
                return await self._disconnect(agents, number)
            case "restart-broker":
                if self._broker_stops or await self._launcher.switch_broker(False):
                    self._broker_stops += 1
                    return self._start_broker
                return self._impair(Rule(number, "outage"))
        return self._impair(msgspec.convert({**dump_fault(fault), "fault": number, "agents": aimed_at}, Rule))

    async def reopen_lines(self) -> None:
        """Undo what would keep hosts from handing in the rest of their journal."""
        if self._broker_stops:
            await self._launcher.switch_broker(True)
        for host in self._pool.alive:
            if host.frozen:
                await self._launcher.pause(host.name, False)
            if self._cuts[host.name]:
                await self._launcher.disconnect(host.name, False)

    def _impair(self, rule: Rule) -> Undo:
        async def undo() -> None:
            del self._rules[rule.fault]
            self._publish_rules()

        self._rules[rule.fault] = rule
        self._publish_rules()
        return undo

    def _publish_rules(self) -> None:
        order = self._pool.standing[control.Impair] = control.Impair(tuple(self._rules.values()))
        self._pool.tell_all(order)

    def _alone(self, agent: str) -> RemoteHost | None:
        host = self._placement.host_of(agent)
        return host if host and self._launcher.isolates and len(host.agents) == 1 else None

    async def _crash(self, agents: list[str], whole_hosts: bool) -> list[str]:
        held: list[str] = []
        for agent in agents:
            if agent in held:
                continue
            host = self._placement.host_of(agent) if whole_hosts else self._alone(agent)
            if host and await self._launcher.kill(host.name):
                self._placement.hold(host.agents)
                held += host.agents
                await self._placement.lose(host, "a fault killed it")
            else:
                self._placement.stop(agent, "crash")
                held.append(agent)
        return held

    async def _leave(self, agents: list[str]) -> None:
        for agent in agents:
            self._placement.stop(agent, "leave")

    async def _pause(self, agents: list[str], change: int) -> None:
        for agent in agents:
            self._pauses[agent] += change
            paused = self._pauses[agent] > 0
            if (host := self._alone(agent)) is None:
                self._placement.act(agent, "pause" if paused else "resume")
            elif host.frozen != paused and await self._launcher.pause(host.name, paused):
                host.frozen = paused
                self._pool.record("life", agent, "pause" if paused else "resume", {"host": host.name})

    async def _drift(self, agents: list[str], rate: float) -> None:
        for agent in agents:
            self._placement.act(agent, "drift", rate)

    async def _disconnect(self, agents: list[str], number: int) -> Undo:
        names = list(dict.fromkeys(host.name for agent in agents if (host := self._placement.host_of(agent))))
        if not names:
            self.warnings.append(f"faults[{number}] (disconnect) hit nobody: its agents were down")
        for name in names:
            if not self._cuts[name] and not await self._launcher.disconnect(name, True):
                return self._impair(Rule(number, "partition", tuple(agents)))
            self._cuts[name] += 1
            self._pool.hosts[name].cut_off = self._pool.hosts[name].cut_off or []

        async def reconnect() -> None:
            self._cuts.subtract(names)
            for host in [self._pool.hosts[name] for name in names if not self._cuts[name]]:
                waiting, host.cut_off = host.cut_off or [], None
                if host.gone:
                    await self._placement.release(waiting)
                else:
                    await self._launcher.disconnect(host.name, False)

        return reconnect

    async def _start_broker(self) -> None:
        self._broker_stops -= 1
        if not self._broker_stops:
            await self._launcher.switch_broker(True)

    async def _move(self, positions: Mapping[str, tuple[float, float]]) -> None:
        try:
            moved = relocated(self._protocol, positions)
            members = moved.members()
        except InputError as error:
            self.warnings.append(f"{', '.join(positions)} did not move, since then {error.cause}")
            return
        self._protocol = moved
        self._pool.record("move", data={"positions": dict(positions)})
        self._placement.rebrief(members)
