"""The family under faults."""

import pytest

import meshswarm
from meshswarm import hunt
from tests.support import ROUGH, assert_passed, failed_checks, mqtt, sim

SHORT = {"netma": {"protocol.steps": 25}, "netma-plus": {"protocol.rounds": 3}, "ntmg": {}, "ntmgp": {}}
SMALL = {"network.generate": {"kind": "uniform", "nodes": 5, "width": 8, "height": 8}}
every_protocol = pytest.mark.parametrize("name", SHORT)


def under(name, *faults, run=sim, **options):
    return run(name, set={**SMALL, **SHORT[name], "faults": list(faults)}, **options)


@every_protocol
def test_rough_messaging_changes_no_decision(name):
    for seed in range(5):
        rough = assert_passed(under(name, *ROUGH, seed=seed))
        assert rough.allocation == under(name, seed=seed).allocation
        assert rough.messages.dropped and rough.messages.repeated and rough.messages.ignored


@every_protocol
def test_rough_messaging_passes_on_a_real_broker(name):
    assert assert_passed(under(name, *ROUGH, run=mqtt)).messages.dropped


@pytest.mark.parametrize("name", ["netma", "ntmg", "ntmgp"])
@pytest.mark.parametrize(
    "fault", [{"kind": "crash"}, {"kind": "crash", "for": "1s"}, {"kind": "pause", "for": "5s"}], ids=str
)
def test_a_token_lost_with_its_holder_is_made_anew(name, fault):
    result = assert_passed(under(name, {**fault, "agents": ["token-holder"], "at_step": 4}))
    assert result.metrics["elections"] >= 1
    assert 1.5 < result.faults[0]["seconds_to_recover"] < 4
    assert len(result.allocation) == (5 if "for" in fault else 4)


def test_a_holder_that_crashes_in_mid_trial_returns_to_its_settled_strategy(tmp_path):
    crash = {"kind": "crash", "agents": ["token-holder"], "at_step": 9, "for": "1s"}
    (victim,) = assert_passed(under("netma", crash, out=tmp_path)).faults[0]["agents"]
    own = [record for record in meshswarm.read_journal(tmp_path) if record.agent == victim]
    death = next(position for position, record in enumerate(own) if record.kind == "crash")
    *_, settled, trial = [record.data for record in own[:death] if record.type == "air"]
    assert settled != trial
    assert next(record.data for record in own[death:] if record.type == "air") == settled


@every_protocol
@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "join", "agents": ["n1"], "at": "20s"},
        {"kind": "leave", "agents": ["n2"], "at": "20s"},
        {"kind": "move", "agents": ["n3"], "by": [4, -3], "at": "20s"},
    ],
    ids=lambda fault: fault["kind"],
)
def test_a_swarm_at_rest_converges_again_after_a_change(name, fault):
    result = assert_passed(under(name, fault, best=True))
    assert result.seconds.running > 20
    assert len(result.allocation) == (4 if fault["kind"] == "leave" else 5)
    assert result.best.kind == "exact" and result.gap >= 0


def test_a_member_that_voted_in_a_failed_election_is_let_back_in():
    cut = {"kind": "partition", "agents": ["n4", "n6"], "at": 0.0169, "for": 5.2737}
    assert_passed(sim("ntmg", seed=9, set={"faults": [cut]}))


def test_a_late_joiner_is_not_held_up_by_a_silence_that_it_missed():
    crash = {"kind": "crash", "agents": ["pricing-unit"], "at_step": 1, "for": 0.1606}
    assert_passed(under("ntmgp", {"kind": "join", "agents": ["n3"], "at": 5.1487}, crash, seed=21))


def test_nobody_waits_for_a_radio_that_moved_out_of_range_before_it_first_emitted():
    away = {"kind": "move", "agents": ["n3"], "by": [1000, 0], "at": 0}
    assert len(assert_passed(under("netma-plus", away)).allocation) == 5


def test_a_lost_token_stalls_the_published_protocol_and_the_run_says_who_waits():
    result = sim("lost-token", set={"recovery": False})
    assert (result.status, result.exit_code) == ("stalled", 1)
    assert "wait for the token" in failed_checks(result)["progress"]
    assert {wait["what"] for wait in result.waiting} == {"the token", "an answer to its pass-token"}


def test_play_stalls_without_a_majority():
    assert under("netma", {"kind": "crash", "agents": ["n1", "n2", "n3"], "at_step": 3}).status == "stalled"


@every_protocol
def test_a_short_hunt_finds_nothing(name):
    report = hunt(name, set={**SMALL, **SHORT[name]}, keep=False, plans=25, workers=1)
    assert (report.plans, report.findings) == (25, [])
