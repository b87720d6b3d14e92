"""Rebuilds the journals of the runs on a broker by listening to their hosts. It publishes nothing.

Hosts report every message, and also what the wire cannot show: which copies a fault destroyed at the receiver.
The coordinator keeps its `fault` records to itself, so those are worked out from its orders.
"""

import asyncio
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import msgspec

from meshswarm.broker import control
from meshswarm.broker.channel import SEGMENTS, Segment
from meshswarm.broker.envelope import Framer, unpack
from meshswarm.broker.impairments import Rule
from meshswarm.broker.link import Connector
from meshswarm.broker.records import Record
from meshswarm.broker.topics import ROOT
from meshswarm.coordinator.deployment.merge import Merger

_TICK = 0.1
_HOST_PATIENCE = 2.0
_RUN_PATIENCE = 30.0
_MAX_RUNS = 100
_MAX_STREAMS = 2000
_MAX_PIECES = 500

_REPORTS = msgspec.msgpack.Decoder(control.Report)
_ORDERS = msgspec.msgpack.Decoder(control.Order)
_RECORDS = msgspec.msgpack.Decoder(list[Record])

Listener = Callable[[str, list[Record]], None]


@dataclass
class _Stream:
    """One direction of a channel, overheard: it may be joined halfway, and cannot ask for a repeat."""

    seq: int = 0
    pieces: list[bytes] = field(default_factory=list)

    def missed(self, segment: Segment) -> bool:
        return self.seq > 0 and segment.seq > self.seq + 1

    def take(self, segment: Segment) -> bytes | None:
        if segment.seq <= self.seq:
            return None
        if self.missed(segment) or len(self.pieces) >= _MAX_PIECES:
            self.pieces.clear()
        self.seq = segment.seq
        self.pieces.append(segment.data)
        if segment.more:
            return None
        whole, self.pieces = b"".join(self.pieces), []
        return whole


class TappedRun:
    def __init__(self, release: Callable[[list[Record]], None]) -> None:
        self.heard_at = time.monotonic()
        self.ended = False
        self._merger = Merger(release)
        self._streams: dict[tuple[str, str], _Stream] = {}
        self._hosts: dict[str, float] = {}
        """When each host that still reports was last heard."""
        self._rules: dict[int, Rule | None] = {}
        """`None` once healed: the same order goes to every host, and a slow host's copy may come late."""
        self._dismissed: set[str] = set()
        self._now = 0.0
        self._announced = self._stopping = False

    def hear(self, direction: str, segment: Segment) -> None:
        self.heard_at, self._now = time.monotonic(), max(self._now, segment.t)
        if self.ended or not segment.seq or len(self._streams) > _MAX_STREAMS:
            return
        stream = self._streams.setdefault((direction, segment.host), _Stream())
        if stream.missed(segment):
            self._add(segment.t, "gap", "unheard", host=segment.host)
        if (data := stream.take(segment)) is None:
            return
        if direction == "report":
            self._read_report(segment.host, unpack(data, _REPORTS))
        else:
            self._read_order(segment.t, segment.host, unpack(data, _ORDERS))

    def tend(self) -> None:
        """Stop waiting for hosts that have fallen silent, and notice the end."""
        for host, heard_at in list(self._hosts.items()):
            if time.monotonic() - heard_at > _HOST_PATIENCE:
                self._add(self._now, "gap", "silent", host=host)
                self._forget(host)
        if self._stopping and not self._hosts and not self.ended:
            self.ended = True
            self._add(self._now, "run", "end")
        if not self._hosts:
            self._merger.drain()

    def _read_report(self, host: str, report: control.Report | None) -> None:
        if isinstance(report, control.Batch):
            self._hosts[host] = time.monotonic()
            self._merger.add(unpack(report.records, _RECORDS) or ())
            self._merger.promise(host, report.upto)
        elif isinstance(report, control.Bye):
            self._stopping = host in self._dismissed
            self._forget(host)

    def _read_order(self, t: float, host: str, order: control.Order | None) -> None:
        match order:
            case control.Setup() if not self._announced:
                self._announced = True
                self._add(
                    t, "run", "start", protocol=order.protocol, seed=order.seed, agents=len(order.agents)
                )
            case control.Stop():
                self._dismissed.add(host)
            case control.Impair():
                self._compare(t, {rule.fault: rule for rule in order.rules})
            case control.Act(action="resume"):
                self._add(t, "heal", "pause", agents=[order.agent])
            case control.Act():
                self._add(t, "fault", order.action, agents=[order.agent])

    def _compare(self, t: float, rules: dict[int, Rule]) -> None:
        for number, rule in self._rules.items():
            if rule and number not in rules:
                self._rules[number] = None
                self._add(t, "heal", rule.kind, fault=number)
        for number, rule in rules.items():
            if number not in self._rules:
                self._rules[number] = rule
                self._merger.add([Record(t, "fault", kind=rule.kind, data=msgspec.to_builtins(rule))])

    def _forget(self, host: str) -> None:
        self._hosts.pop(host, None)
        self._merger.forget(host)

    def _add(self, t: float, type_: str, kind: str, **data: object) -> None:
        self._merger.add([Record(t, type_, kind=kind, data=data)])


async def tap(connector: Connector, listener: Listener, listening: Callable[[], None], *, once: bool) -> None:
    """Calls `listener` with a run's id and its next records. With `once`, returns when a run has ended."""
    runs: dict[str, TappedRun] = {}
    heard: list[tuple[str, list[Record]]] = []

    def receive(topic: str, payload: bytes) -> None:
        _, run, direction, _ = topic.split("/")
        segment = Framer(run).open(payload, SEGMENTS)
        if segment and run not in runs and len(runs) < _MAX_RUNS:
            runs[run] = TappedRun(lambda records: heard.append((run, records)))
        if segment and run in runs:
            runs[run].hear(direction, segment)

    link = await connector.connect(f"meshswarm-tail-{secrets.token_hex(4)}", receive)
    try:
        await link.subscribe([f"{ROOT}/+/report/+", f"{ROOT}/+/order/+"])
        listening()
        while not (once and any(tapped.ended for tapped in runs.values())):
            await asyncio.sleep(_TICK)
            for run, tapped in list(runs.items()):
                tapped.tend()
                if time.monotonic() - tapped.heard_at > _RUN_PATIENCE:
                    del runs[run]
            # Here, not in `receive`, so that the listener's exceptions end the tap.
            for run, records in heard:
                listener(run, records)
            heard.clear()
    finally:
        link.close()
