"""Checks which control slots a station takes, and whom its scheduling packets go to."""

from typing import Any

from meshswarm.agents.range_control.checks.airwaves import Airwaves
from meshswarm.agents.range_control.messages import Carrier, Schedule
from meshswarm.core.referee import Referee


def judge_packet(
    referee: Referee[Any], air: Airwaves, agent: str, said: Schedule, carrier: Carrier, listeners: set[str]
) -> None:
    covered = set(air.covered(agent, carrier.range2))
    if said.slot != carrier.spoke or not air.wins(agent, said.slot):
        referee.fail("election", f"{agent} sent in control slot {said.slot}, which it did not win", [agent])
    elif far := sorted(listeners - covered):
        referee.fail("election", f"{agent} sent a scheduling packet to {far[0]}, beyond its range", [agent])
    elif near := sorted(covered - listeners):
        referee.fail("election", f"{agent} kept a scheduling packet from {near[0]}", [agent])


def judge_next_act(referee: Referee[Any], air: Airwaves, agent: str, tick: int, announced: int) -> None:
    """Its next act is the next control slot that it wins, or else the data subframe."""
    framing, due = air.framing, max(tick + 1, 0)
    while True:
        frame, place = divmod(due, framing.control_slots + 1)
        slot = frame * framing.control_slots + place
        if place == framing.control_slots or (frame < framing.frames and air.wins(agent, slot)):
            break
        due += 1
    referee.applied("election")
    if announced < due:
        referee.fail(
            "election", f"{agent} claims a control slot of frame {frame} that it did not win", [agent]
        )
    elif announced > due:
        referee.fail("election", f"{agent} passes over a slot of frame {frame} that is its own", [agent])
