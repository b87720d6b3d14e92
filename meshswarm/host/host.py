"""A host runs the agents that a coordinator assigns to it, for one run."""

import asyncio
import logging
from typing import Any, assert_never

import msgspec

from meshswarm.broker import control
from meshswarm.broker.channel import SEGMENTS, Channel
from meshswarm.broker.clock import Clock
from meshswarm.broker.envelope import Framer, unpack
from meshswarm.broker.link import Connector
from meshswarm.broker.topics import Topics, level
from meshswarm.core.agent import Agent
from meshswarm.core.runtime.port import Port
from meshswarm.core.runtime.services import HostServices
from meshswarm.errors import MeshswarmError
from meshswarm.registry import find_protocol

_ORDERS = msgspec.msgpack.Decoder(control.Order)
_CONNECTING_AT_ONCE = 64
_WELCOME_TIMEOUT = 10.0
_COORDINATOR_TIMEOUT = 30.0
_FAREWELL_TIMEOUT = 5.0

log = logging.getLogger(__name__)


class Host:
    _services: HostServices

    def __init__(self, connector: Connector, name: str, run: str) -> None:
        self._connector = connector
        self._name = name
        self._run = run
        self._clock = Clock(virtual=connector.virtual)
        self._framer = Framer(run)
        self._orders: asyncio.Queue[control.Order | None] = asyncio.Queue()
        self._programs: dict[str, type[Agent[Any]]] = {}
        self._ports: dict[str, Port] = {}
        self._agents: dict[str, Agent[Any]] = {}
        self._started = False

    async def serve(self) -> bool:
        """Returns whether the coordinator saw the run through, rather than falling silent."""
        topics = Topics(self._run)
        try:
            link = await self._connector.connect(
                f"meshswarm-{self._run}-host-{level(self._name)}", self._receive
            )
        except BaseException:
            self._clock.close()
            raise
        self._channel = Channel(
            link, topics.reports(self._name), self._name, self._framer, self._clock, self._queue
        )
        watchdog = asyncio.create_task(self._watch_coordinator())
        try:
            await link.subscribe([topics.orders(self._name)])
            self._channel.send(control.Hello())
            try:
                stopped = await self._obey()
            except MeshswarmError as error:
                log.error("%s", error)
                self._channel.send(control.Refuse(str(error)))
                stopped = False
            self._halt()
            self._channel.send(control.Bye())
            while self._channel.backlog and self._channel.silence < _FAREWELL_TIMEOUT and not watchdog.done():
                await asyncio.sleep(0.005)
            return stopped
        finally:
            watchdog.cancel()
            self._halt()
            self._channel.close()
            self._clock.close()
            link.close()

    def leave(self) -> None:
        """Stop serving, with the journal whole. The coordinator then starts these agents elsewhere."""
        self._orders.put_nowait(None)

    def _receive(self, topic: str, payload: bytes) -> None:
        if (segment := self._framer.open(payload, SEGMENTS)) and segment.host == self._name:
            self._channel.receive(segment)
        elif self._programs:
            self._services.recorder.tally.rejected += 1

    def _queue(self, data: bytes) -> None:
        if order := unpack(data, _ORDERS):
            self._orders.put_nowait(order)

    async def _watch_coordinator(self) -> None:
        while self._channel.silence < (_COORDINATOR_TIMEOUT if self._programs else _WELCOME_TIMEOUT):
            await asyncio.sleep(1)
        log.warning("the coordinator of run %s has fallen silent", self._run)
        self.leave()

    async def _obey(self) -> bool:
        while order := await self._orders.get():
            match order:
                case control.Setup():
                    programs = find_protocol(order.protocol).agents
                    self._services = HostServices(self._run, order, self._clock, self._channel)
                    self._programs = {program.__name__: program for program in programs}
                case control.Assign():
                    await self._assign(order.agents)
                case control.Start():
                    self._started = True
                    self._clock.start()
                    for port in self._ports.values():
                        self._begin(port)
                case control.Impair():
                    self._services.impairments.replace(order.rules)
                case control.Links():
                    await self._relink(order)
                case control.Act():
                    self._act(order)
                case control.Rebrief():
                    await self._rebrief(order.agent)
                case control.Release():
                    self._services.release(order.step)
                case control.Stop():
                    return True
                case _:
                    assert_never(order)
        return False

    async def _assign(self, assignments: tuple[control.Assignment, ...]) -> None:
        ports = [Port(self._services, assignment) for assignment in assignments]
        for start in range(0, len(ports), _CONNECTING_AT_ONCE):
            group = ports[start : start + _CONNECTING_AT_ONCE]
            await asyncio.gather(*(self._connect(port) for port in group))
        for port in ports:
            self._ports[port.id] = port
            if self._started:
                self._begin(port)
        self._channel.send(control.Ready(len(ports)))

    async def _connect(self, port: Port) -> None:
        client_id = f"meshswarm-{self._run}-{port.assignment.incarnation}-{level(port.id)}"
        while True:
            try:
                port.link = await self._connector.connect(client_id, port.receive, port.air.hello)
                break
            except MeshswarmError:
                # In mid-run the broker may be restarting.
                if not self._started or self._channel.silence > _COORDINATOR_TIMEOUT:
                    raise
                await asyncio.sleep(0.2)
        await port.subscribe()

    def _begin(self, port: Port) -> None:
        port.event("life", "start", {"incarnation": port.assignment.incarnation, "host": self._name})
        try:
            agent = self._agents[port.id] = self._programs[port.assignment.program](port)
        except Exception as error:
            port.scheduler.fail(error)
            return
        port.scheduler.spawn(agent._live())
        # Early messages wait until `run` has taken its first step.
        port.scheduler.loop.call_soon(port.begin)

    def _act(self, order: control.Act) -> None:
        if (port := self._ports.get(order.agent)) is None:
            return
        port.event("life", order.action, {"rate": order.rate} if order.action == "drift" else None)
        if order.action in ("pause", "resume"):
            port.hold(order.action == "pause")
        elif order.action == "drift":
            port.scheduler.drift(order.rate)
        else:
            agent = self._agents.pop(port.id, None)
            if order.action == "leave" and agent and not port.scheduler.paused:
                agent._leave()
            self._ports.pop(port.id).close()

    async def _relink(self, order: control.Links) -> None:
        if medium := self._services.medium:
            medium.update(order.changes, order.down)
            if order.changes and medium.kind == "radio":
                await asyncio.gather(*(port.subscribe() for port in self._ports.values()))

    async def _rebrief(self, assignment: control.Assignment) -> None:
        if agent := self._agents.get(assignment.id):
            port = agent.port
            port.air.tune(assignment.hears)
            await port.subscribe()
            port.air.hello()
            port.scheduler.dispatch(agent._rebrief, assignment)
            self._channel.send(
                control.Ready(0)
            )  # it may now be in range of a dead radio, whose silence it missed

    def _halt(self) -> None:
        for port in self._ports.values():
            if waiting := port.scheduler.waiting():
                port.event("life", "halt", {"waiting": waiting})
            port.close()
        self._ports.clear()
        if self._programs:
            self._programs = {}
            self._services.recorder.close()
