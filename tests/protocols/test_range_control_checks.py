"""Each check of the family fails when a matching bug is planted in the agents."""

from msgspec.structs import replace

from meshswarm.agents.range_control.agents import controller, scheduling
from meshswarm.agents.range_control.agents.scheduling import SchedulingStation
from meshswarm.agents.range_control.agents.station import Station
from meshswarm.solvers.range_control import reservations
from meshswarm.solvers.range_control.moves import Move
from tests.protocols.test_range_control import CASES, scenario_of
from tests.support import assert_passed, failed_checks, sim

BUSY = {"protocol.name": "rbds", "protocol.frames": 12, "protocol.load": 4, "protocol.ranges": "min"}
LATE_ORDER = [
    {"kind": "delay", "mean": "5s", "messages": ["set-range"], "for": "1s"},
    {"kind": "crash", "agents": ["f1"], "at": "50ms"},
]


def game_failures(**settings):
    return failed_checks(sim("ntc-appendix-f", set=settings))


def traffic_failures():
    return failed_checks(sim("ntc-appendix-f", set=BUSY))


def test_ranges_fails_when_a_station_starts_below_r_min(monkeypatch):
    true = Station._min_range2
    monkeypatch.setattr(Station, "_min_range2", lambda self: true(self) / (2 if self.id == "1" else 1))
    failures = game_failures()
    assert "1 has the range" in failures["ranges"] and "do not carry f1" in failures["equilibrium"]


def test_fenced_fails_only_when_a_station_obeys_an_order_from_an_earlier_game(monkeypatch):
    assert assert_passed(sim("ntc-appendix-f", set={"faults": LATE_ORDER})).metrics["games"] == 2
    monkeypatch.setattr(Station, "obeys", lambda self, order: True)
    assert "6 obeyed a stale order of f1" in game_failures(faults=LATE_ORDER)["fenced"]


def test_potential_fails_on_a_move_that_gains_nothing(monkeypatch):
    useless, true = [Move(1, 4040, 1)], controller.ntc_move
    monkeypatch.setattr(controller, "ntc_move", lambda known: useless.pop() if useless else true(known))
    assert "f1 changed the range of 2 for a gain of 0" in game_failures()["potential"]


def test_neighbours_fails_when_a_controller_asks_every_flow(monkeypatch):
    monkeypatch.setattr(controller.Controller, "affected", lambda self, view: sorted(self._scopes))
    assert "f1 sent ask-route to f5" in game_failures()["neighbours"]


def test_equilibrium_fails_when_nobody_moves(monkeypatch):
    monkeypatch.setattr(controller, "ntc_move", lambda known: None)
    assert "f1 could still gain" in game_failures()["equilibrium"]


def test_one_token_fails_when_the_published_protocol_gets_a_duplicate():
    twice = {"kind": "duplicate", "rate": 1, "messages": ["pass-token"], "for": "40ms"}
    assert "one-token" in game_failures(recovery=False, faults=[twice])


def test_election_fails_when_every_station_speaks_in_every_slot(monkeypatch):
    for module in (scheduling, reservations):
        monkeypatch.setattr(module, "is_elected", lambda *_: True)
    assert "did not win" in traffic_failures()["election"]


def test_election_fails_when_a_packet_goes_beyond_its_senders_range(monkeypatch):
    monkeypatch.setattr(SchedulingStation, "send", lambda self, to, message: self.broadcast(message))
    assert "beyond its range" in traffic_failures()["election"]


def test_reserved_fails_when_a_station_sends_a_slot_early(monkeypatch):
    monkeypatch.setattr(reservations.Scheduler, "receiver_in", lambda self, slot: self._sends.get(slot + 1))
    assert "unreserved" in traffic_failures()["reserved"]


def test_reception_fails_when_collisions_are_ignored(monkeypatch):
    monkeypatch.setattr(scheduling, "is_received", lambda *_: True)
    one_way_hearing = scenario_of(CASES["corollary3_false"], "rbds")
    assert "took a packet" in failed_checks(sim(one_way_hearing, set=BUSY))["reception"]


def test_conserved_fails_when_a_relay_loses_packets(monkeypatch):
    true = SchedulingStation.enqueue
    monkeypatch.setattr(
        SchedulingStation, "enqueue", lambda self, packet: self.id == "2" or true(self, packet)
    )
    assert "2 holds 0 packets" in traffic_failures()["conserved"]


def test_frames_fails_when_stations_stop_early(monkeypatch):
    true = SchedulingStation._read_brief
    monkeypatch.setattr(SchedulingStation, "_read_brief", lambda *given: replace(true(*given), frames=5))
    assert "stopped in frame 5 of 12" in traffic_failures()["frames"]
