import json
import random
from collections import Counter, deque
from itertools import combinations
from pathlib import Path

import pytest

from meshswarm.errors import InputError
from meshswarm.solvers.range_control.election import is_elected, next_election, ticket, two_hop_rivals
from meshswarm.solvers.range_control.game import play
from meshswarm.solvers.range_control.instance import Instance
from meshswarm.solvers.range_control.moves import ntc_move
from meshswarm.solvers.range_control.reservations import (
    Frames,
    Grant,
    Request,
    Scheduler,
    SchedulingPacket,
    earliest_free_slots,
    is_received,
)

CASES = json.loads((Path(__file__).parents[1] / "cases/range-control.json").read_text())["cases"]
INPUTS = {case["name"]: case["input"] for case in CASES}
CHAIN = {node: [other for other in (node - 1, node + 1) if 0 <= other < 7] for node in range(7)}
RIVALS = {node: two_hop_rivals(node, CHAIN) for node in CHAIN}
FRAMES = Frames(control_slots=2, data_slots=4, horizon=3)
SEED = 5


class Stations:
    """Stations of the chain, each made to speak at its next election."""

    def __init__(self):
        self.schedulers = {node: Scheduler(node, RIVALS, FRAMES, SEED) for node in CHAIN}
        self.slot = -1

    def speak(self, node, queued=None, *, lost=False):
        self.slot = next_election(node, RIVALS[node], self.slot, SEED)
        packet = self.schedulers[node].speak(self.slot, queued or {})
        for listener in CHAIN[node] if packet and not lost else ():
            self.schedulers[listener].hear(packet)
        return packet


def carry_traffic(instance, ranges2, load, frame_count, seed=SEED):
    """Poisson traffic at `load` times the bound: what became of the packets, and the backlog by frame."""
    frames, rng, radios = Frames(), random.Random(seed), instance.radios
    heard = {node: [k for k in radios if radios[k].covers(node, ranges2[k])] for node in radios}
    listeners = {node: [k for k in radios if node in heard[k]] for node in radios}
    neighbours = {node: heard[node] + listeners[node] for node in radios}
    rivals = {node: two_hop_rivals(node, neighbours) for node in radios}
    schedulers = {node: Scheduler(node, rivals, frames, seed) for node in radios}
    queues = {node: {j: deque() for i, j in instance.degrees if i == node} for node in radios}
    rates = [load * float(rate) for rate in instance.score(ranges2).flow_rates]
    due = [rng.expovariate(rate) for rate in rates]
    counts, backlog = Counter(), []
    for frame in range(frame_count):
        for slot in range(frame * frames.control_slots, (frame + 1) * frames.control_slots):
            for node, scheduler in schedulers.items():
                packet = scheduler.speak(slot, {j: len(queue) for j, queue in queues[node].items()})
                for listener in listeners[node] if packet else ():
                    schedulers[listener].hear(packet)
        for slot in range(frame * frames.data_slots, (frame + 1) * frames.data_slots):
            sending = {i: j for i in radios if (j := schedulers[i].receiver_in(slot)) is not None}
            for i, j in sending.items():
                if not is_received(i, j, sending, heard[j]):
                    counts["collided"] += 1
                elif onward := queues[i][j].popleft():
                    queues[j][onward[0]].append(onward[1:])
                else:
                    counts["delivered"] += 1
            for flow, path in enumerate(instance.paths):
                while due[flow] < slot + 1:
                    queues[path[0]][path[1]].append(path[2:])
                    counts["offered"] += 1
                    due[flow] += rng.expovariate(rates[flow])
        backlog.append(sum(len(queue) for outgoing in queues.values() for queue in outgoing.values()))
    return counts, backlog


def test_rivals_are_the_nodes_within_two_hops():
    assert (RIVALS[0], RIVALS[3]) == ((1, 2), (1, 2, 4, 5))


def test_tickets_never_tie_and_depend_on_the_seed():
    assert len({ticket(node, 9, SEED) for node in range(5000)}) == 5000
    assert ticket(1, 9, SEED) != ticket(1, 9, SEED + 1)


def test_election_is_fair_and_keeps_winners_three_hops_apart():
    slots = [[node for node in CHAIN if is_elected(node, RIVALS[node], slot, SEED)] for slot in range(4000)]
    assert min(far - near for winners in slots for near, far in combinations(winners, 2)) == 3
    for node in CHAIN:
        share = sum(node in winners for winners in slots) / len(slots)
        assert share == pytest.approx(1 / (len(RIVALS[node]) + 1), abs=0.025)


def test_earliest_free_slots_skips_reservations_and_stops_at_the_window():
    assert earliest_free_slots(3, range(4, 20), {4, 6}) == (5, 7, 8)
    assert earliest_free_slots(3, range(4, 7), {4, 6}) == (5,)


@pytest.mark.parametrize(
    ("sending", "heard", "received"),
    [([0, 3], [0, 2], True), ([0, 2], [0, 2], False), ([0, 1], [0, 2], False), ([0], [2], False)],
)
def test_reception_needs_the_sender_alone_on_the_air(sending, heard, received):
    assert is_received(0, 1, sending, heard) is received


def test_handshake_books_slots_from_the_frame_of_the_confirmation():
    stations = Stations()
    assert stations.speak(0, {1: 3}).requests == (Request(1, 3, ()),)
    (grant,) = stations.speak(1).grants
    assert stations.schedulers[0].receiver_in(grant.slots[0]) is None
    assert stations.speak(0, {1: 4}) == SchedulingPacket(0, (Request(1, 1, grant.slots),), (), (grant,))
    start = FRAMES.next_data_slot(stations.slot)
    assert [stations.schedulers[0].receiver_in(start + step) for step in range(4)] == [1, 1, 1, None]


def test_grant_hidden_from_the_receiver_fails_the_handshake():
    stations = Stations()
    stations.speak(2, {1: 2})
    (grant,) = stations.speak(1).grants
    sender = stations.schedulers[2]
    sender.hear(SchedulingPacket(3, grants=(Grant(4, 3, grant.slots[-1:]),)))
    retry = stations.speak(2, {1: 2})
    assert (retry.confirmations, retry.requests[0].count) == ((), 2)
    assert (sender.failed_handshakes, sender.confirmed_handshakes) == (1, 0)


def test_grants_to_two_senders_share_no_slot_and_stop_at_the_horizon():
    stations = Stations()
    stations.speak(0, {1: 1000})
    stations.speak(2, {1: 1000})
    first, *others = stations.speak(1).grants
    assert len(first.slots) == FRAMES.horizon * FRAMES.data_slots
    slots = [slot for grant in (first, *others) for slot in grant.slots]
    assert len(slots) == len(set(slots))


def test_lost_grant_and_repeated_request_book_each_packet_once():
    stations = Stations()
    stations.speak(0, {1: 2})
    stations.speak(1, lost=True)
    stations.speak(0, {1: 2})
    stations.speak(0, {1: 2})
    stations.speak(1)
    packet = stations.speak(0, {1: 2})
    assert ([len(grant.slots) for grant in packet.confirmations], packet.requests) == ([2], ())


def test_frames_refuse_an_empty_subframe():
    with pytest.raises(InputError, match="data slot"):
        Frames(data_slots=0)


@pytest.mark.parametrize("name", ["appendix_f", "appendix_j_size"])
@pytest.mark.parametrize(("load", "stable"), [(0.9, True), (6, False)])
def test_queues_are_bounded_below_the_bound_and_grow_under_overload(name, load, stable):
    given = INPUTS[name]
    instance = Instance(map(tuple, given["positions"]), given["r_max"], given["paths"])
    counts, backlog = carry_traffic(instance, play(instance, ntc_move).ranges2, load, 300)
    assert counts["offered"] == counts["delivered"] + backlog[-1]
    assert (sum(backlog[200:]) < 1.3 * sum(backlog[100:200])) is stable
    assert (counts["delivered"] > 0.95 * counts["offered"]) is stable
