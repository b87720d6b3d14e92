"""GM-RBDS (Appendix D): a station reserves data slots for its links by request, grant and confirmation.

A data slot carries one packet. The paper gives the policy in three lines; the choices made here:

- A request lists the slots in which its sender cannot send. So, as in the paper's analysis, a handshake fails
  only over a grant that the sender hears, or makes, after its request.
- A newer request replaces an unanswered one, so a lost packet costs slots but never blocks a link.
- Requests are served in the order of their first arrival, and grants are confirmed in order of arrival.
- A grant starts no earlier than the frame in which its sender is next elected, and so can confirm it.
- A grant ends within `HORIZON` frames of that start. It may be short; the rest is requested again.
  This keeps tables and packets bounded under overload.
- A confirmation is a copy of the grant, so one clashing slot fails all of it. Nothing cancels a failed grant:
  its slots stay reserved for those who heard it.
- A station grants no slot named in any grant or confirmation that it has heard. It sends in no slot that
  it has heard granted to another sender. An overheard confirmation does not stop it from sending.
"""

from collections.abc import Callable, Mapping
from itertools import islice

from meshswarm.agents.range_control.messages import HORIZON, Demand, Framing, Grant, Schedule


class Scheduler:
    """One station's reservations. It holds no packets and sends nothing: its owner does both.

    A frame is its control slots, then its data slots, and each kind is counted from 0 across all frames.
    `next_win` gives the first control slot after a given one in which a given sender is elected.
    """

    def __init__(self, node: str, framing: Framing, next_win: Callable[[str, int], int]) -> None:
        self._node = node
        self._framing = framing
        self._next_win = next_win
        self._requests: dict[str, Demand] = {}
        self._offers: dict[str, Grant] = {}
        self._sends: dict[int, str] = {}
        self._cannot_send: set[int] = set()
        self._cannot_grant: set[int] = set()

    def receiver_in(self, data_slot: int) -> str | None:
        """The node that this station has confirmed it will send to in this slot."""
        return self._sends.get(data_slot)

    def hear(self, sender: str, schedule: Schedule) -> None:
        for request in schedule.requests:
            if request.receiver == self._node:
                self._requests[sender] = request
        for grant in schedule.grants:
            self._cannot_grant.update(grant.slots)
            if grant.sender == self._node:
                self._offers[grant.receiver] = grant
            else:
                self._cannot_send.update(grant.slots)
        for confirmation in schedule.confirmations:
            self._cannot_grant.update(confirmation.slots)

    def speak(self, control_slot: int, queued: Mapping[str, int]) -> Schedule | None:
        """In a slot that it has won: confirm, grant and request, in that order. `None` is nothing to say.

        `queued` is the length of each outgoing link's queue, by receiver, counting packets that have a slot.
        """
        now = self._next_data_slot(control_slot)
        self._forget_before(now)
        confirmations = self._confirm(now)
        grants = self._grant(control_slot)
        requests = self._request(queued)
        if not (requests or grants or confirmations):
            return None
        return Schedule(control_slot, requests, grants, confirmations)

    def _next_data_slot(self, control_slot: int) -> int:
        return control_slot // self._framing.control_slots * self._framing.data_slots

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
        self._offers.clear()
        return tuple(confirmations)

    def _grant(self, control_slot: int) -> tuple[Grant, ...]:
        grants = []
        for sender, request in self._requests.items():
            start = self._next_data_slot(self._next_win(sender, control_slot))
            window = range(start, start + HORIZON * self._framing.data_slots)
            reserved = self._cannot_grant.union(request.busy)
            if slots := tuple(islice((slot for slot in window if slot not in reserved), request.count)):
                self._cannot_grant.update(slots)
                self._cannot_send.update(slots)
                grants.append(Grant(sender, self._node, slots))
        self._requests.clear()
        return tuple(grants)

    def _request(self, queued: Mapping[str, int]) -> tuple[Demand, ...]:
        booked = list(self._sends.values())
        wanted = ((receiver, length - booked.count(receiver)) for receiver, length in queued.items())
        return tuple(
            Demand(receiver, count, tuple(sorted(self._cannot_send)))
            for receiver, count in wanted
            if count > 0
        )
