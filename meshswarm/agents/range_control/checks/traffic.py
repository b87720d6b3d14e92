"""Follows the packets of `rbds` from the air, and works out for itself which of them collided."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, ClassVar

import msgspec

from meshswarm.agents.range_control.layout import TrafficProblem
from meshswarm.agents.range_control.messages import Burst, Carrier, Schedule, Subframe
from meshswarm.broker.records import Record
from meshswarm.core.referee import Outcome, Referee
from meshswarm.core.scene import Bar, Glyph, Line, Scene
from meshswarm.solvers.range_control.election import is_elected

_FRAMES_KEPT = 4
"""A packet is sent, acknowledged and released in three frames, and a neighbour may be one ahead."""
_GROWTH_TOLERATED = 0.05
_FEWEST_FRAMES_TO_JUDGE = 30
_ROWS_DRAWN = 40


@dataclass
class Books:
    """One life of one station."""

    held: int = 0
    frame: int = -1
    sent: dict[int, Burst] = field(default_factory=dict)
    acknowledged: set[int] = field(default_factory=set)
    """The slots of packets that it holds though their receiver has taken them."""
    confirmed: dict[int, str] = field(default_factory=dict)

    @property
    def queue(self) -> int:
        return self.held - len(self.acknowledged)


class TrafficReferee(Referee[TrafficProblem]):
    checks: ClassVar = {
        "election": "only the winner of a two-hop election sends in a control slot, and only within its range",
        "reserved": "data is sent only in slots that the receiver granted and the sender confirmed in this life",
        "reception": "a packet is received exactly when the receiver hears no other sender and is silent itself",
        "conserved": "every packet is delivered, queued, dropped at a full queue or lost in a crash",
    }
    final_checks: ClassVar = {"frames": "every station on a flow has counted all frames"}

    def setup(self) -> None:
        self.books = {node: Books() for node in self.protocol.network.ids}
        self.counts: Counter[str] = Counter()
        self._delivered: Counter[str] = Counter()
        self._granted: dict[tuple[str, str], set[int]] = {}
        self._on_air: dict[str, dict[int, Burst]] = {node: {} for node in self.books}
        self._backlog = [0, 0]
        self._frame = 0
        self._doubtful_until = -1
        self._ends = {flow: path[-1] for flow, path in self.protocol.layout.paths.items()}

    def disturb(self) -> None:
        """Around a crash, a move or a broken broker, stations may differ on what was on the air."""
        super().disturb()
        self._doubtful_until = self._frame + _FRAMES_KEPT

    def note_handshakes_failed(self, agent: str, count: int) -> None:
        self.counts["failed_handshakes"] += count

    def on_send(self, record: Record) -> None:
        if record.kind != "schedule":
            return
        protocol, agent, schedule = self.protocol, record.agent, msgspec.convert(record.data, Schedule)
        ids, node = protocol.network.ids, protocol.network.index[agent]
        if schedule.slot // protocol.settings.control_slots > self._doubtful_until:
            if not is_elected(node, protocol.rivals[node], schedule.slot, protocol.world.seed):
                self.fail("election", f"{agent} sent in control slot {schedule.slot}, which it did not win")
            if far := [other for other in record.to or ids if agent not in protocol.heard[other]]:
                self.fail("election", f"{agent} sent a scheduling packet to {far[0]}, beyond its range")
        now = schedule.slot // protocol.settings.control_slots * protocol.settings.data_slots
        past = now - _FRAMES_KEPT * protocol.settings.data_slots
        for grant in schedule.packet.grants:
            link = (ids[grant.sender], agent)
            self._granted[link] = {slot for slot in self._granted.get(link, ()) if slot >= past}
            self._granted[link].update(grant.slots)
        for grant in schedule.packet.confirmations:
            self.counts["handshakes"] += 1
            receiver = ids[grant.receiver]
            if (
                not self._granted.get((agent, receiver), set()).issuperset(grant.slots)
                and not self.records_lost
            ):
                self.fail("reserved", f"{agent} confirmed slots that {receiver} did not grant")
            self.books[agent].confirmed.update(dict.fromkeys(grant.slots, receiver))

    def on_air(self, agent: str, emission: dict[str, Any] | None) -> None:
        if emission is None:
            self.counts["lost"] += self.books[agent].queue
            self.books[agent] = Books()
        elif "data" in emission and (subframe := msgspec.convert(emission, Carrier).data):
            self._frame = max(self._frame, subframe.frame)
            self._balance(agent, subframe, self._take_in(agent, subframe))
            self._send_out(agent, subframe)

    def _take_in(self, agent: str, subframe: Subframe) -> int:
        """How many packets the station took for forwarding in the frame before."""
        size, heard = self.protocol.settings.data_slots, self.protocol.heard[agent]
        certain = subframe.frame > self._doubtful_until and self.books[agent].frame == subframe.frame - 1
        start, taken = (subframe.frame - 1) * size, 0
        for slot in sorted({*range(start, start + size), *subframe.acks}):
            senders = [other for other in (agent, *heard) if slot in self._on_air[other]]
            callers = [other for other in senders if self._on_air[other][slot].receiver == agent]
            if certain and (slot in subframe.acks) != (len(senders) == len(callers) == 1):
                did = "took a packet" if slot in subframe.acks else "missed its packet"
                self.fail("reception", f"{agent} {did} in data slot {slot}, with these sending: {senders}")
            if slot not in subframe.acks:
                self.counts["collisions"] += len(callers) * (len(senders) > 1)
            elif callers:
                taken += self._accept(agent, callers[0], self._on_air[callers[0]][slot])
        return taken

    def _accept(self, agent: str, sender: str, burst: Burst) -> bool:
        if burst.slot in self.books[sender].sent:
            self.books[sender].acknowledged.add(burst.slot)
        else:
            self.counts["lost"] -= 1  # it got out before its sender crashed
        if self._ends[burst.packet.flow] != agent:
            return True
        self._delivered[burst.packet.flow] += 1
        self.counts["delay"] += burst.slot - burst.packet.born
        return False

    def _balance(self, agent: str, subframe: Subframe, taken: int) -> None:
        books, settings = self.books[agent], self.protocol.settings
        due = books.held + subframe.arrived + taken - subframe.dropped - len(subframe.released)
        certain = subframe.frame > self._doubtful_until
        if subframe.held != due and certain:
            self.fail(
                "conserved", f"{agent} holds {subframe.held} packets in frame {subframe.frame}, not {due}"
            )
        if not books.acknowledged.issuperset(subframe.released) and certain:
            self.fail("conserved", f"{agent} gave up a packet that nobody took, in frame {subframe.frame}")
        books.acknowledged.difference_update(subframe.released)
        unheard = {slot for slot in books.acknowledged if slot < (subframe.frame - 1) * settings.data_slots}
        if unheard and certain:
            self.fail("conserved", f"{agent} kept a packet that was taken in data slot {min(unheard)}")
        books.acknowledged -= unheard
        books.held, books.frame = subframe.held, subframe.frame
        self.counts.update(offered=subframe.arrived, dropped=subframe.dropped, duplicated=len(unheard))
        self.counts["longest_queue"] = max(self.counts["longest_queue"], books.held)
        third, last = max(settings.frames // 3, 1), settings.frames
        if 0 <= (part := (last - subframe.frame) // third) < 2:
            self._backlog[part] += books.held

    def _send_out(self, agent: str, subframe: Subframe) -> None:
        books, size = self.books[agent], self.protocol.settings.data_slots
        for burst in subframe.bursts:
            if books.confirmed.get(burst.slot) != burst.receiver:
                self.fail(
                    "reserved", f"{agent} sent to {burst.receiver} in data slot {burst.slot}, unreserved"
                )
        self.counts["transmissions"] += len(subframe.bursts)
        past, bursts = (
            (subframe.frame - _FRAMES_KEPT) * size,
            {burst.slot: burst for burst in subframe.bursts},
        )
        recent = {slot: burst for slot, burst in self._on_air[agent].items() if slot >= past}
        self._on_air[agent] = recent | bursts
        books.sent = {slot: burst for slot, burst in books.sent.items() if slot >= past} | bursts
        books.confirmed = {slot: receiver for slot, receiver in books.confirmed.items() if slot >= past}

    @property
    def _slots(self) -> int:
        return max(self._frame, 1) * self.protocol.settings.data_slots

    def value(self) -> float:
        return self._delivered.total() / self._slots

    def scene(self) -> Scene:
        protocol, size = self.protocol, self.protocol.settings.data_slots
        ids, whole = protocol.network.ids, protocol.layout.whole
        longest = max(1, *(books.queue for books in self.books.values()))
        glyphs = {node: Glyph("idle", size=0.0) for node in ids}
        for node in whole.radios:
            queue = self.books[ids[node]].queue
            group = "packets queued" if queue else "queues empty"
            glyphs[ids[node]] = Glyph(group, queue / longest, round(math.sqrt(protocol.ranges2[node]), 6))
        frame = min(
            (self.books[ids[node]].frame for node in whole.radios if ids[node] not in self.down), default=0
        )
        start, used, bars = min(frame, protocol.settings.frames - 1) * size, Counter[tuple[str, str]](), []
        for sender in [ids[node] for node in whole.radios][:_ROWS_DRAWN]:
            for slot, burst in self._on_air[sender].items():
                if start <= slot < start + size:
                    used[sender, burst.receiver] += 1
                    others = {burst.receiver, *protocol.heard[burst.receiver]} - {sender}
                    clash = any(slot in self._on_air[other] for other in others)
                    bars.append(Bar(sender, slot - start, 1, "collision" if clash else "data"))
        links = [(ids[sender], ids[receiver]) for sender, receiver in whole.degrees]
        lines = [
            Line(*link, "data" if used[link] else "link", used[link] / size, arrow=True) for link in links
        ]
        unit = "metres" if protocol.network.geographic else "the network's units"
        caption = (
            f"Ring: range, in {unit}. Size: packets queued, up to {longest}. Width: slots used of {size}."
        )
        return Scene(glyphs, lines, caption, bars, "data slot of the frame")

    def conclude(self) -> Outcome:
        protocol, counts, delivered = self.protocol, self.counts, self._delivered.total()
        settings, ids = protocol.settings, protocol.network.ids
        for node in (ids[node] for node in protocol.layout.whole.radios):
            if node not in self.down and self.books[node].frame != settings.frames:
                self.fail("frames", f"{node} stopped in frame {self.books[node].frame} of {settings.frames}")
        third = max(settings.frames // 3, 1)
        late, middle = (total / third for total in self._backlog)
        growth, offered = (late - middle) / (third * settings.data_slots), counts["offered"] / self._slots
        # A bounded backlog wanders too, by about its square root.
        growing = growth > _GROWTH_TOLERATED * offered and late - middle > 3 * math.sqrt(middle)
        judged = self._frame == settings.frames >= _FEWEST_FRAMES_TO_JUDGE
        stable = not (growing or counts["dropped"]) if judged else None
        allocation = {
            node: {"queue": books.queue} for node, books in self.books.items() if node not in self.down
        }
        tallies = ("offered", "dropped", "lost", "duplicated", "transmissions", "collisions", "handshakes")
        metrics = {
            "bound": math.fsum(protocol.bounds.values()),
            "offered_rate": offered,
            "delay_slots": counts["delay"] / delivered if delivered else None,
            "queue_growth": growth if judged else None,
            "stable": stable,
            "delivered": delivered,
            "queued": sum(books.queue for books in self.books.values()),
            **{name: counts[name] for name in (*tallies, "failed_handshakes", "longest_queue")},
            "flow_rates": {flow: self._delivered[flow] / self._slots for flow in self._ends},
        }
        outcome = Outcome(allocation, metrics)
        if counts["dropped"]:
            outcome.warnings.append(f"full queues dropped {counts['dropped']:,} packets")
        elif stable is False:
            outcome.warnings.append(f"the queues are still growing, by {growth:.3g} packets a data slot")
        return outcome
