"""GM-RBDS (Appendix D): a station reserves data slots for its links by request, grant and confirmation.

A data slot carries one packet. The paper gives the policy in three lines; the choices made here:

- A request lists the slots in which its sender cannot send. So, as in the paper's analysis, a handshake fails
  only over a grant that the sender hears, or makes, after its request.
- A newer request replaces an unanswered one, so a lost packet costs slots but never blocks a link.
- Requests are served in the order of their first arrival, and grants are confirmed in order of arrival.
- A grant starts no earlier than the frame in which its sender is next elected, and so can confirm it.
- A grant ends within `Frames.horizon` frames of that start. It may be short; the rest is requested again.
  This keeps tables and packets bounded under overload.
- A confirmation is a copy of the grant, so one clashing slot fails all of it. Nothing cancels a failed grant:
  its slots stay reserved for those who heard it.
- A station grants no slot named in any grant or confirmation that it has heard. It sends in no slot that
  it has heard granted to another sender. An overheard confirmation does not stop it from sending.
"""

from collections.abc import Collection, Container, Mapping
from dataclasses import dataclass
from itertools import islice

from meshswarm.errors import InputError
from meshswarm.solvers.range_control.election import is_elected, next_election


@dataclass(frozen=True)
class Frames:
    """A frame is its control slots, then its data slots. Each kind is counted from 0 across all frames.

    The paper gives no sizes. Rates are per data slot, so control slots cost no throughput.
    """

    control_slots: int = 16
    data_slots: int = 16
    horizon: int = 32

    def __post_init__(self) -> None:
        if min(self.control_slots, self.data_slots, self.horizon) < 1:
            raise InputError("a frame needs a control slot, a data slot, and a horizon of 1 or more")

    def next_data_slot(self, control_slot: int) -> int:
        """The first data slot after this control slot."""
        return control_slot // self.control_slots * self.data_slots


@dataclass(frozen=True)
class Request:
    """A link's sender asks for `count` data slots, none of them in `busy`."""

    receiver: int
    count: int
    busy: tuple[int, ...]


@dataclass(frozen=True)
class Grant:
    """The data slots that a link's receiver offers. Repeated by its sender, it is the confirmation."""

    sender: int
    receiver: int
    slots: tuple[int, ...]


@dataclass(frozen=True)
class SchedulingPacket:
    """What an elected station broadcasts to all within its range."""

    origin: int
    requests: tuple[Request, ...] = ()
    grants: tuple[Grant, ...] = ()
    confirmations: tuple[Grant, ...] = ()


def earliest_free_slots(count: int, window: range, reserved: Container[int]) -> tuple[int, ...]:
    """The first `count` slots of `window` that are not reserved, or as many as there are."""
    return tuple(islice((slot for slot in window if slot not in reserved), count))


def is_received(sender: int, receiver: int, sending: Collection[int], heard: Container[int]) -> bool:
    """Whether a data packet arrives, given all the nodes `sending` in its slot and those the receiver hears.

    It collides if the receiver sends too, or hears another sender. The handshake cannot always prevent that:
    a node may be heard by a receiver whose grants it cannot hear, and two handshakes may cross.
    """
    clash = any(other == receiver or (other != sender and other in heard) for other in sending)
    return sender in heard and not clash


class Scheduler:
    """One station's reservations. It holds no packets and sends nothing: its owner does both.

    In each control slot, broadcast what `speak` returns and pass every packet heard to `hear`. In each data
    slot, send a packet from the queue of the link that `receiver_in` names.
    """

    def __init__(self, node: int, rivals: Mapping[int, Collection[int]], frames: Frames, seed: int) -> None:
        """`rivals` holds the two-hop rivals of this node and of each node that sends data to it."""
        self.node = node
        self.confirmed_handshakes = 0
        self.failed_handshakes = 0
        self._rivals = rivals
        self._frames = frames
        self._seed = seed
        self._requests: dict[int, Request] = {}
        self._offers: dict[int, Grant] = {}
        self._sends: dict[int, int] = {}
        self._cannot_send: set[int] = set()
        self._cannot_grant: set[int] = set()

    def receiver_in(self, data_slot: int) -> int | None:
        """The node that this station has confirmed it will send to in this slot."""
        return self._sends.get(data_slot)

    def hear(self, packet: SchedulingPacket) -> None:
        """Take note of a neighbour's scheduling packet. Hearing it twice in a row changes nothing."""
        for request in packet.requests:
            if request.receiver == self.node:
                self._requests[packet.origin] = request
        for grant in packet.grants:
            self._cannot_grant.update(grant.slots)
            if grant.sender == self.node:
                self._offers[grant.receiver] = grant
            else:
                self._cannot_send.update(grant.slots)
        for confirmation in packet.confirmations:
            self._cannot_grant.update(confirmation.slots)

    def speak(self, control_slot: int, queued: Mapping[int, int]) -> SchedulingPacket | None:
        """Confirm, grant and request, in that order; `None` if not elected or with nothing to say.

        `queued` is the length of each outgoing link's queue, by receiver, counting packets that have a slot.
        """
        if not is_elected(self.node, self._rivals[self.node], control_slot, self._seed):
            return None
        now = self._frames.next_data_slot(control_slot)
        self._forget_before(now)
        confirmations = self._confirm(now)
        grants = self._grant(control_slot)
        requests = self._request(queued)
        if not (requests or grants or confirmations):
            return None
        return SchedulingPacket(self.node, requests, grants, confirmations)

    def _forget_before(self, now: int) -> None:
        self._sends = {slot: receiver for slot, receiver in self._sends.items() if slot >= now}
        self._cannot_send = {slot for slot in self._cannot_send if slot >= now}
        self._cannot_grant = {slot for slot in self._cannot_grant if slot >= now}

    def _confirm(self, now: int) -> tuple[Grant, ...]:
        confirmations = []
        for offer in self._offers.values():
            if all(slot >= now and slot not in self._cannot_send for slot in offer.slots):
                self._sends.update(dict.fromkeys(offer.slots, offer.receiver))
                self._cannot_send.update(offer.slots)
                confirmations.append(offer)
        self.confirmed_handshakes += len(confirmations)
        self.failed_handshakes += len(self._offers) - len(confirmations)
        self._offers.clear()
        return tuple(confirmations)

    def _grant(self, control_slot: int) -> tuple[Grant, ...]:
        grants = []
        for sender, request in self._requests.items():
            confirmed_in = next_election(sender, self._rivals[sender], control_slot, self._seed)
            start = self._frames.next_data_slot(confirmed_in)
            window = range(start, start + self._frames.horizon * self._frames.data_slots)
            if slots := earliest_free_slots(request.count, window, self._cannot_grant.union(request.busy)):
                self._cannot_grant.update(slots)
                self._cannot_send.update(slots)
                grants.append(Grant(sender, self.node, slots))
        self._requests.clear()
        return tuple(grants)

    def _request(self, queued: Mapping[int, int]) -> tuple[Request, ...]:
        busy = tuple(sorted(self._cannot_send))
        booked = list(self._sends.values())
        wanted = ((receiver, queued[receiver] - booked.count(receiver)) for receiver in sorted(queued))
        return tuple(Request(receiver, count, busy) for receiver, count in wanted if count > 0)
