"""A station of the data plane (Appendix D): it wins control slots, reserves data slots and forwards packets.

Time is counted in ticks: one for each control slot of a frame, then one for its whole data subframe. A station
puts on the air the tick of its next act, and acts when no neighbour has an earlier one still to come. Data
travels on the air. Scheduling packets are messages, sent once, so message faults can cost a handshake.
"""

import random
from collections import deque
from collections.abc import Iterator
from itertools import count

from meshswarm.agents.range_control.messages import (
    Burst,
    Carrier,
    Packet,
    Schedule,
    SchedulingBrief,
    Subframe,
)
from meshswarm.core.agent import Agent
from meshswarm.core.messages import handler
from meshswarm.core.radio import Radio
from meshswarm.solvers.range_control.election import is_elected
from meshswarm.solvers.range_control.reservations import Frames, Scheduler, SchedulingPacket, is_received

_SAVE_EVERY = 4


def arrivals(rng: random.Random, rate: float, slots: int) -> Iterator[int]:
    """The slots, from 0, of a Poisson stream of `rate` packets a slot."""
    moment = 0.0
    while (moment := moment + rng.expovariate(rate)) < slots:
        yield int(moment)


class SchedulingStation(Agent[SchedulingBrief]):
    def setup(self) -> None:
        brief = self.brief
        self.radio = Radio(self, Carrier, self._on_air)
        self._rivals = dict(brief.rivals)
        frames = Frames(brief.control_slots, brief.data_slots)
        self.scheduler = Scheduler(brief.rank, self._rivals, frames, brief.election_seed)
        self._ticks = brief.control_slots + 1
        self._after = {hop.flow: hop.after for hop in brief.hops}
        self.queues: dict[str, deque[Packet]] = {hop.after: deque() for hop in brief.hops if hop.after}
        self._unacknowledged: list[Burst] = []
        self._announced: list[tuple[int, str]] = []
        self._schedules: dict[tuple[int, str], SchedulingPacket] = {}
        self._subframes: dict[int, dict[str, Subframe]] = {}
        self._acks: list[int] = []
        self._released: list[int] = []
        self._arrived = self._dropped = 0

    def on_new_brief(self) -> None:
        self._rivals.update(self.brief.rivals)

    async def run(self) -> None:
        if not self.brief.hops:
            return
        first = await self._first_frame()
        acts = self._acts(first)
        tick = next(acts)
        self.radio.emit(Carrier(tick, self.brief.range2))
        current = first - 1
        while current < self.brief.frames:
            frame, place = divmod(tick, self._ticks)
            await self._wait_for(tick)
            if frame > current:
                current = frame
                await self._enter(frame)
            slot = frame * self.brief.control_slots + place
            await self._hear_before(slot)
            tick = next(acts)
            if place < self.brief.control_slots:
                self.radio.emit(Carrier(tick, self.brief.range2, spoke=slot if self._speak(slot) else None))
            else:
                self.radio.emit(Carrier(tick, self.brief.range2, data=self._transmit(frame)))

    async def _first_frame(self) -> int:
        """A station that returns, or comes late, starts after any frame that it or a neighbour has begun."""
        self.radio.emit(Carrier(0, self.brief.range2))
        await self.radio.hear(self.brief.neighbours)
        if not self.incarnation:
            return 0
        begun = [carrier.next // self._ticks + 1 for carrier in self.radio.heard.values()]
        return min(max([self.load("frame", int) or 0, *begun]), self.brief.frames)

    def _acts(self, first: int) -> Iterator[int]:
        """The ticks at which it acts. One subframe after the last frame carries that frame's acknowledgements."""
        brief = self.brief
        for frame in count(first):
            for place in range(brief.control_slots if frame < brief.frames else 0):
                slot = frame * brief.control_slots + place
                if is_elected(brief.rank, self._rivals[brief.rank], slot, brief.election_seed):
                    yield frame * self._ticks + place
            yield frame * self._ticks + brief.control_slots

    async def _wait_for(self, tick: int) -> None:
        behind: list[str] = []

        def caught_up() -> bool:
            heard = self.radio.heard
            behind[:] = (
                other for other in self.brief.neighbours if other in heard and heard[other].next < tick
            )
            return not behind

        await self.radio.until(caught_up, what="the end of a slot", whom=behind)

    def _on_air(self, other: str) -> None:
        carrier, neighbour = self.radio.heard.get(other), self.brief.neighbours.get(other)
        if carrier and neighbour and neighbour.distance2 <= carrier.range2:
            if carrier.spoke is not None:
                self._announced.append((carrier.spoke, other))
            if carrier.data:
                self._subframes.setdefault(carrier.data.frame, {})[other] = carrier.data

    # The control subframe.

    @handler
    def on_schedule(self, sender: str, schedule: Schedule) -> None:
        self._schedules[schedule.slot, sender] = schedule.packet

    async def _hear_before(self, slot: int) -> None:
        """The air shows that a packet was sent. If it is not here after a short wait, it is lost."""
        due = sorted(sent for sent in self._announced if sent[0] < slot)
        self._announced = [sent for sent in self._announced if sent[0] >= slot]
        await self.until(lambda: all(sent in self._schedules for sent in due), timeout=self.timing.retry)
        for sent in due:
            if packet := self._schedules.get(sent):
                self.scheduler.hear(packet)
        self._schedules = {sent: packet for sent, packet in self._schedules.items() if sent[0] >= slot}

    def _speak(self, slot: int) -> bool:
        brief, failed = self.brief, self.scheduler.failed_handshakes
        queued = {brief.neighbours[after].rank: len(queue) for after, queue in self.queues.items()}
        if packet := self.scheduler.speak(slot, queued):
            covered = [other for other, near in brief.neighbours.items() if near.distance2 <= brief.range2]
            self.send(covered, Schedule(slot, packet))
        if self.scheduler.failed_handshakes > failed:
            self.note("handshakes-failed", count=self.scheduler.failed_handshakes - failed)
        return packet is not None

    # The data subframe.

    def _transmit(self, frame: int) -> Subframe:
        brief, bursts = self.brief, []
        by_rank = {brief.neighbours[after].rank: after for after in self.queues}
        for slot in range(frame * brief.data_slots, (frame + 1) * brief.data_slots):
            rank = self.scheduler.receiver_in(slot) if frame < brief.frames else None
            if rank is not None and (queue := self.queues[by_rank[rank]]):
                bursts.append(Burst(slot, by_rank[rank], queue.popleft()))
        self._unacknowledged += bursts
        held = len(self._unacknowledged) + sum(map(len, self.queues.values()))
        subframe = Subframe(
            frame, tuple(bursts), tuple(self._acks), held, self._arrived, self._dropped, tuple(self._released)
        )
        self._acks, self._released, self._arrived, self._dropped = [], [], 0, 0
        self._subframes.setdefault(frame, {})[self.id] = subframe
        return subframe

    async def _enter(self, frame: int) -> None:
        """Count the frame, and settle the data subframe before it."""
        brief = self.brief
        if frame < brief.frames:
            await self.step(frame + 1)
        if any(other not in self.radio.heard for other in brief.neighbours):
            # Frames take no time: a station left alone would finish before its neighbour returned.
            await self.sleep(self.timing.retry)
        if frame % _SAVE_EVERY == 0 or self.incarnation:
            self.save("frame", frame + _SAVE_EVERY - frame % _SAVE_EVERY)
        heard = self._subframes.get(frame - 1, {})
        self._subframes = {later: found for later, found in self._subframes.items() if later >= frame}
        if self.id not in heard:
            return
        start = (frame - 1) * brief.data_slots
        self._settle(heard, start)
        self._receive(heard)
        for flow, rate in brief.rates.items():
            for offset in arrivals(self.random("arrivals", flow, frame - 1), rate, brief.data_slots):
                self._arrived += 1
                self.enqueue(Packet(flow, start + offset))

    def _settle(self, heard: dict[str, Subframe], start: int) -> None:
        """A packet sent before `start` and not acknowledged by now goes back to the head of its queue."""
        for burst in reversed([burst for burst in self._unacknowledged if burst.slot < start]):
            if burst.receiver in heard and burst.slot in heard[burst.receiver].acks:
                self._released.append(burst.slot)
            else:
                self.queues[burst.receiver].appendleft(burst.packet)
        self._unacknowledged = [burst for burst in self._unacknowledged if burst.slot >= start]

    def _receive(self, heard: dict[str, Subframe]) -> None:
        sending: dict[int, dict[int, Burst]] = {}
        for sender, subframe in enumerate(heard.values()):
            for burst in subframe.bursts:
                sending.setdefault(burst.slot, {})[sender] = burst
        own = list(heard).index(self.id)
        for slot, bursts in sorted(sending.items()):
            for sender, burst in bursts.items():
                if burst.receiver == self.id and is_received(sender, own, bursts, range(len(heard))):
                    self._acks.append(slot)
                    self.enqueue(burst.packet)

    def enqueue(self, packet: Packet) -> None:
        if (after := self._after[packet.flow]) is None:
            return
        if len(self.queues[after]) < self.brief.buffer:
            self.queues[after].append(packet)
        else:
            self._dropped += 1
