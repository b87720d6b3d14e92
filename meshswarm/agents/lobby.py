"""A host that nobody launched: it answers coordinators' calls, and serves one run after another."""

import asyncio
import logging
import re
from collections import deque

import msgspec

from meshswarm.agents.host import Host
from meshswarm.agents.registry import protocol_names
from meshswarm.broker.control import WIRE_VERSION, Call
from meshswarm.broker.envelope import Framer
from meshswarm.broker.link import Link, Receiver
from meshswarm.broker.mqtt import BrokerUnreachable, MqttConnector
from meshswarm.broker.topics import ANY_CALL, level, run_of

_CALLS = msgspec.msgpack.Decoder(Call)
_RUN_ID = re.compile(r"[\w-]{1,64}", re.ASCII)

log = logging.getLogger(__name__)


async def serve_runs(connector: MqttConnector, name: str, *, once: bool = False, wait: float = 0.0) -> None:
    """`wait` is how many seconds to keep trying a broker that is not up yet."""
    calls: asyncio.Queue[str] = asyncio.Queue(maxsize=1)
    handled: deque[str] = deque(maxlen=1000)
    busy = False

    def hear(topic: str, payload: bytes) -> None:
        run = run_of(topic)
        if busy or calls.full() or run in handled or not _RUN_ID.fullmatch(run):
            return
        if (call := Framer(run).open(payload, _CALLS)) is None or not call.open:
            return
        if call.wire != WIRE_VERSION:
            log.warning("run %s speaks wire version %d, and this host %d", run, call.wire, WIRE_VERSION)
        elif call.protocol not in protocol_names():
            log.warning("run %s needs the protocol %r, which is not installed here", run, call.protocol)
        else:
            calls.put_nowait(run)
            return
        handled.append(run)

    link = await _connect(connector, f"meshswarm-lobby-{level(name)}", hear, wait)
    try:
        await link.subscribe([ANY_CALL])
        log.info("%s waits for a run on %s", name, connector.address)
        visits = 0
        while True:
            run = await calls.get()
            busy, visits = True, visits + 1
            log.info("%s joins run %s", name, run)
            try:
                # A name of its own for each visit lets a host that was given up join the same run afresh.
                finished = await Host(connector, name if visits == 1 else f"{name}-{visits}", run).serve()
            except BrokerUnreachable as error:
                log.warning("%s", error)
                finished = False
            log.info("%s has left run %s", name, run)
            if finished and once:
                return
            busy = False
    finally:
        link.close()


async def _connect(connector: MqttConnector, client_id: str, receive: Receiver, wait: float) -> Link:
    deadline = asyncio.get_running_loop().time() + wait
    while True:
        try:
            return await connector.connect(client_id, receive)
        except BrokerUnreachable:
            if asyncio.get_running_loop().time() >= deadline:
                raise
            await asyncio.sleep(0.5)
