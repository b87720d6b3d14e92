"""A station's packets: one first-in, first-out queue for each outgoing link, and those not yet acknowledged."""

import random
from collections import deque
from collections.abc import Iterable, Iterator, Mapping

from meshswarm.agents.range_control.messages import Burst, Hop, Packet, Subframe


def arrivals(rng: random.Random, rate: float, slots: int) -> Iterator[int]:
    """The slots, from 0, of a Poisson stream of `rate` packets a slot."""
    moment = 0.0
    while (moment := moment + rng.expovariate(rate)) < slots:
        yield int(moment)


class Queues:
    def __init__(self, node: str, hops: Iterable[Hop], buffer: int) -> None:
        self._node, self._buffer = node, buffer
        self._after = {hop.flow: hop.after for hop in hops}
        self._waiting: dict[str, deque[Packet]] = {after: deque() for after in self._after.values() if after}
        self._unacknowledged: list[Burst] = []
        self._acks: list[int] = []
        self._released: list[int] = []
        self._arrived = self._dropped = 0

    def lengths(self) -> dict[str, int]:
        return {after: len(queue) for after, queue in self._waiting.items()}

    def transmit(self, frame: int, reserved: Iterable[tuple[int, str]]) -> Subframe:
        """Send a packet in each reserved slot whose link has one."""
        bursts = tuple(
            Burst(slot, receiver, self._waiting[receiver].popleft())
            for slot, receiver in reserved
            if self._waiting[receiver]
        )
        self._unacknowledged += bursts
        held = len(self._unacknowledged) + sum(map(len, self._waiting.values()))
        subframe = Subframe(
            frame, bursts, tuple(self._acks), held, self._arrived, self._dropped, tuple(self._released)
        )
        self._acks, self._released, self._arrived, self._dropped = [], [], 0, 0
        return subframe

    def settle(self, heard: Mapping[str, Subframe], start: int) -> None:
        """A packet sent before `start` and not acknowledged by now goes back to the head of its queue."""
        for burst in reversed([burst for burst in self._unacknowledged if burst.slot < start]):
            if burst.receiver in heard and burst.slot in heard[burst.receiver].acks:
                self._released.append(burst.slot)
            else:
                self._waiting[burst.receiver].appendleft(burst.packet)
        self._unacknowledged = [burst for burst in self._unacknowledged if burst.slot >= start]

    def receive(self, heard: Iterable[Subframe]) -> None:
        """`heard` has this station's own subframe too, since it cannot send and receive at once.

        The handshake cannot prevent every collision: a node may be heard by a receiver whose grants it cannot
        hear, and two handshakes may cross.
        """
        sending: dict[int, list[Burst]] = {}
        for subframe in heard:
            for burst in subframe.bursts:
                sending.setdefault(burst.slot, []).append(burst)
        for slot in sorted(sending):
            burst, *others = sending[slot]
            if burst.receiver == self._node and not others:
                self._acks.append(slot)
                self.enqueue(burst.packet)

    def admit(self, packet: Packet) -> None:
        """A packet reaches its source."""
        self._arrived += 1
        self.enqueue(packet)

    def enqueue(self, packet: Packet) -> None:
        if (after := self._after[packet.flow]) is None:
            return
        if len(self._waiting[after]) < self._buffer:
            self._waiting[after].append(packet)
        else:
            self._dropped += 1
