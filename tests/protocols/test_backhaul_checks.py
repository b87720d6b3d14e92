"""Each of backhaul's checks fails when a bug is planted in the agents."""

import re

import pytest
from msgspec.structs import replace

from meshswarm.agents.backhaul.agents import base_station
from meshswarm.agents.backhaul.agents.node import Node
from meshswarm.agents.backhaul.messages import Hello
from meshswarm.agents.backhaul.protocol import BackhaulProtocol
from tests.support import failed_checks, sim

PARTITION = {"kind": "partition", "agents": ["mill", "ridge"], "at": "3s", "for": "9s"}


def village(*faults, **settings):
    return sim("backhaul-dead-relay", set={"faults": list(faults), "timing": {}, **settings})


def plant_in_duties(monkeypatch, change, stations=("v2",)):
    """`change` edits rows of (slot, sends, peer, *aims)."""
    duties = Node._duties

    def planted(self, subframe, members):
        rows = duties(self, subframe, members)
        return change(rows) if rows and self.id in stations else rows

    monkeypatch.setattr(Node, "_duties", planted)


def plant_in_tree(monkeypatch, change):
    plan = base_station.plan_tree
    monkeypatch.setattr(base_station, "plan_tree", lambda *arguments: change(plan(*arguments)))


@pytest.mark.parametrize(
    ("check", "change", "cause"),
    [
        ("beams", lambda rows: [row[:3] for row in rows], "v2 aims no beam at"),
        ("dofs", lambda rows: [(*row, 1, 3, 4) for row in rows], "v2 uses more DOFs"),
        ("agreement", lambda rows: rows[1:], "adopted the slot and v2 did not"),
        ("agreement", lambda rows: [*rows, (16, 1, 0, 0)], "outside the subframe"),
    ],
)
def test_wrong_duties_fail_with_the_slot_and_the_link(monkeypatch, check, change, cause):
    plant_in_duties(monkeypatch, change)
    assert re.search(
        rf"period 1, uplink slot \d+, v\d -> v\d: .*{cause}", failed_checks(sim("backhaul-example"))[check]
    )


def test_two_links_at_one_node_fail_primary(monkeypatch):
    plant_in_duties(monkeypatch, lambda rows: [(0, *row[1:]) for row in rows], ("v0", "v1", "v2"))
    assert (
        "v1 -> v0 and v2 -> v0: v0 is on two links at once"
        in failed_checks(sim("backhaul-example"))["primary"]
    )


def test_interferers_missing_from_the_reports_fail_secondary(monkeypatch):
    plant_in_tree(monkeypatch, lambda tree: replace(tree, interferers=("0",) * len(tree.members)))
    assert "neither nulls the other" in failed_checks(sim("backhaul-example"))["secondary"]


def test_parent_out_of_range_fails_tree(monkeypatch):
    plant_in_tree(monkeypatch, lambda tree: replace(tree, parent=(*tree.parent[:-1], 1)))
    failed = failed_checks(sim("backhaul-example"))
    assert "v7 is out of range of its parent v1" in failed["tree"]
    assert "v7 could reach the base station" in failed["served"]


@pytest.mark.parametrize(
    ("shout", "cause"),
    [
        (lambda node: node.send("v0", Hello()), "v7 sent a hello to v0, out of its range"),
        (lambda node: node.broadcast(Hello()), "v7 sent a hello to the whole network"),
    ],
)
def test_message_past_the_neighbours_fails_hop_by_hop(monkeypatch, shout, cause):
    switch_on = Node.switch_on
    monkeypatch.setattr(Node, "switch_on", lambda self: (switch_on(self), self.id == "v7" and shout(self)))
    assert cause in failed_checks(sim("backhaul-example"))["hop-by-hop"]


def test_keeping_a_grant_into_the_next_period_fails_fresh_grant(monkeypatch):
    release = Node.release
    monkeypatch.setattr(Node, "release", lambda self: self.id == "v7" or release(self))
    assert "v7 transmitted on the grant for period 1" in failed_checks(sim("backhaul-example"))["fresh-grant"]


def test_partitioned_station_deaf_to_beacons_fails_fresh_grant(monkeypatch):
    assert village(PARTITION).passed
    monkeypatch.setattr(Node, "_lose_tree", lambda self: None)
    assert re.search(
        "(mill|ridge) transmitted on the grant", failed_checks(village(PARTITION))["fresh-grant"]
    )


def test_child_of_a_paused_relay_that_heeds_only_its_parent_fails_fresh_grant(monkeypatch):
    pause = {"kind": "pause", "agents": ["mill", "school", "quarry"], "at": "3s", "for": "15s"}
    assert village(pause).passed
    sensed = Node._sensed
    monkeypatch.setattr(Node, "_sensed", lambda self, radio: radio == self._parent and sensed(self, radio))
    assert re.search("(ridge|clinic) transmitted on the grant", failed_checks(village(pause))["fresh-grant"])


def test_relay_that_dies_after_the_last_period_fails_served_without_recovery():
    failed = failed_checks(village({"kind": "crash", "agents": ["north"], "at": "3s"}, recovery=False))
    assert "mill" in failed["served"]


def test_stopping_a_period_early_fails_served(monkeypatch):
    monkeypatch.setattr(BackhaulProtocol, "periods", 4)
    assert failed_checks(sim("backhaul-example")).keys() == {"served"}
