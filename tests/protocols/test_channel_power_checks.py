"""Each check of the family fails when a matching bug is planted in the agents."""

import pytest
from msgspec.structs import replace

from meshswarm.agents.channel_power.agents import games, netma, netma_plus, pricing
from meshswarm.agents.channel_power.agents.access_point import AccessPoint
from meshswarm.agents.channel_power.messages import Strategy
from meshswarm.core.turns import quorum
from tests.support import failed_checks, sim

NETMA = {"protocol.steps": 60}
PLUS = {"protocol.rounds": 4}


def test_strategies_fails_on_a_power_that_is_no_level(monkeypatch):
    monkeypatch.setattr(AccessPoint, "_first_strategy", lambda self: Strategy(1, 55.0))
    assert "55 mW" in failed_checks(sim("ntmg"))["strategies"]


def test_on_air_fails_when_a_trial_is_left_on_the_air(monkeypatch):
    async def trial_without_end(self, turn):
        self.note("trial", step=1)
        self.radio.emit(replace(self.strategy, channel=self.strategy.channel % 3 + 1))

    monkeypatch.setattr(netma.Negotiator, "negotiate", trial_without_end)
    assert "n1" in failed_checks(sim("netma"))["on-air"]


def test_readings_fails_when_a_cell_reports_a_stale_rate(monkeypatch):
    monkeypatch.setattr(netma, "Reading", lambda before, during, true=netma.Reading: true(before, before))
    assert "the air gives" in failed_checks(sim("netma", set=NETMA))["readings"]


def test_keep_rule_fails_when_every_trial_is_kept(monkeypatch):
    monkeypatch.setattr(netma, "keep_probability", lambda *_: 1.0)
    assert "step" in failed_checks(sim("netma", set=NETMA))["keep-rule"]


def test_best_response_fails_on_a_move_to_the_loudest_channel(monkeypatch):
    monkeypatch.setattr(games, "quietest_channel", lambda noise, _: max(noise, key=noise.get))
    assert "not its best" in failed_checks(sim("ntmg"))["best-response"]


def test_ending_fails_when_nobody_moves(monkeypatch):
    monkeypatch.setattr(games, "quietest_channel", lambda _, current: current)
    assert "could still do better" in failed_checks(sim("ntmg"))["ending"]


def test_ending_fails_on_a_cycle_that_is_none(monkeypatch):
    true = games.Player._open_round
    monkeypatch.setattr(games.Player, "_open_round", lambda self, turn: true(self, turn) or "cycle")
    assert "cycle" in failed_checks(sim("ntmg"))["ending"]


def test_prices_fails_on_a_wrong_price(monkeypatch):
    monkeypatch.setattr(pricing, "power_price", lambda *_: 0.5)
    assert "eq. (29)" in failed_checks(sim("ntmgp"))["prices"]


def test_scores_fails_when_cells_overstate_their_margin(monkeypatch):
    true = netma_plus.LocalNegotiator.margin_for
    monkeypatch.setattr(
        netma_plus.LocalNegotiator, "margin_for", lambda *given: replace(true(*given), gain=0.0)
    )
    assert "expected its move" in failed_checks(sim("netma-plus", set=PLUS))["scores"]


def test_converged_fails_without_greedy_rounds(monkeypatch):
    monkeypatch.setattr(netma_plus, "strictly_best", lambda _, current: current)
    monkeypatch.setattr(netma_plus.LocalNegotiator, "_remember", lambda *_: None)
    assert "could still gain" in failed_checks(sim("netma-plus", set={"protocol.rounds": 1}))["converged"]


def test_neighbours_fails_on_a_message_to_a_stranger(monkeypatch):
    true = netma_plus.LocalNegotiator.run

    async def chatty(self):
        self.broadcast(netma.Outcome(1, False, 0.0))
        await true(self)

    monkeypatch.setattr(netma_plus.LocalNegotiator, "run", chatty)
    assert (
        "no neighbour"
        in failed_checks(sim("netma-plus", set={**PLUS, "network.generate.width": 500}))["neighbours"]
    )


def test_one_token_fails_when_the_published_protocol_gets_a_duplicate():
    faults = [{"kind": "duplicate", "rate": 1, "messages": ["pass-token"]}]
    faults.append({"kind": "delay", "mean": "5ms", "jitter": "5ms"})
    result = sim("netma", set={**NETMA, "recovery": False, "faults": faults})
    assert "one-token" in failed_checks(result)


def test_one_token_fails_when_a_paused_holder_needs_no_lease(monkeypatch):
    async def always(self, token):
        return True

    monkeypatch.setattr(quorum.Quorum, "confirm", always)
    monkeypatch.setattr(netma, "keep_probability", lambda *_: 1.0)
    pause = {"kind": "pause", "agents": ["token-holder"], "at_step": 5, "for": "6s"}
    assert "epoch" in failed_checks(sim("netma", set={**NETMA, "faults": [pause]}))["one-token"]


@pytest.mark.parametrize("fenced", [True, False])
def test_one_side_fails_only_when_a_minority_counts_as_a_quorum(monkeypatch, fenced):
    if not fenced:
        for module in ("quorum", "ring"):
            monkeypatch.setattr(f"meshswarm.core.turns.{module}.is_quorum", lambda *_: True)
    cut = {"kind": "partition", "agents": ["n1", "n2", "n3"], "at_step": 3, "for": "12s"}
    assert ("one-side" in failed_checks(sim("netma", set={**NETMA, "faults": [cut]}))) != fenced
