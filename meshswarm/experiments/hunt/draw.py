"""Random fault plans that stay within what a protocol promises to survive."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from meshswarm.coordinator.faults.kinds import EVENT_AGENT
from meshswarm.coordinator.scenario.plan import Plan
from meshswarm.core.referee import MESSAGE_FAULTS

Fault = dict[str, Any]
Faults = list[Fault]

_MOST_FAULTS = 4
_STARTS = ("at", "at_step", "at_event", "after")


@dataclass(frozen=True)
class Baseline:
    """What the scenario does without faults, so that faults land while something is going on."""

    steps: int
    seconds: float
    events: Sequence[str] = ()
    """The kinds of note and role that it journals."""
    messages: Sequence[str] = ()
    """The kinds of message that it sends."""


class FaultDraw:
    def __init__(self, plan: Plan, baseline: Baseline) -> None:
        self._plan, self._baseline = plan, baseline
        self._random = random.Random(f"hunt {plan.scenario.seed}")
        self._promises = plan.protocol.promises()
        self._timeout = plan.scenario.timing.timeout
        self._roles = plan.protocol.passing_roles()
        self._agents = [member.id for member in plan.members]
        self._spare = [agent for agent in self._agents if agent not in self._promises.essential]
        self._may_lose = min(self._promises.may_lose, len(self._spare), len(self._agents) - 1)
        # A goodbye tells peers not to wait, so only a protocol that can do without an agent must survive one.
        self._leaving = "leave" if self._promises.may_lose else "crash"
        world = plan.protocol.world
        self._on_radio = world.medium.kind != "backbone"
        # A protocol that was written for a backbone does not promise to outlast a mesh that falls apart for good.
        self._must_stay_whole = world.medium.kind != plan.protocol.default_medium
        if self._must_stay_whole:
            self._may_lose = 0
        # The swarm needs the rest of a timed run to recover.
        self._latest = world.duration / 3 if world.duration else None

    def faults(self) -> Faults:
        draw, promises = self._random, self._promises
        kinds = [*MESSAGE_FAULTS, "partition", "partition", "pause", "pause", "drift", "outage", "heal"]
        kinds += ["link"] * (3 if self._on_radio else 1)
        kinds += ["crash", "crash", "crash", "return"] * promises.restarts + ["move", "move"] * promises.moves
        kinds += ["gone", "gone", "join"] * bool(self._may_lose)
        faults: Faults = []
        # Without replacement: two losses or two drifts together would pass the promised limits.
        for kind in draw.sample(kinds, draw.randint(1, _MOST_FAULTS)):
            faults += self._faults_of(kind)
            if kind in ("crash", "pause", "partition") and draw.random() < 0.3:
                faults.append(self._during_recovery(faults[-1]))
        return faults

    def _faults_of(self, kind: str) -> Faults:
        draw = self._random
        if kind in ("gone", "join") and self._may_lose:
            self._may_lose -= 1
            agents = [self._spare.pop(draw.randrange(len(self._spare)))]
            if kind == "join":
                visit = self._lasting() if draw.random() < 0.2 else {}
                return [
                    {"kind": kind, "agents": agents, "at": self._between(0.001, 3 * self._timeout), **visit}
                ]
            return [{"kind": draw.choice(("crash", "leave")), "agents": agents, **self._start()}]
        if kind == "return":
            agents, gone = [draw.choice(self._agents)], self._moment()
            back = round(gone + self._lasting()["for"], 4)
            return [
                {"kind": self._leaving, "agents": agents, "at": gone},
                {"kind": "join", "agents": agents, "at": back},
            ]
        return [self._fault(kind)]

    def _fault(self, kind: str) -> Fault:
        draw = self._random
        if kind in MESSAGE_FAULTS:
            window = self._start() | self._lasting() if draw.random() < 0.4 else {}
            return {"kind": kind, **self._strength(kind), **window}
        match kind:
            case "partition":
                return self._partition(self._start())
            case "drift":
                window = self._start() | self._lasting() if draw.random() < 0.3 else {}
                return {"kind": kind, "share": 0.5, "rate": self._between(0.6, 1.7), **window}
            case "outage":
                return {"kind": draw.choice((kind, "restart-broker")), **self._start(), **self._lasting()}
            case "link" if links := self._links():
                cut = [list(link) for link in draw.sample(links, min(len(links), draw.randint(1, 3)))]
                direction = {"one_way": "out"} if draw.random() < 0.3 else {}
                return {
                    "kind": "loss",
                    "rate": 1,
                    "links": cut,
                    **direction,
                    **self._start(),
                    **self._lasting(),
                }
            case "heal":
                return {"kind": kind, **self._start()}
            case "move":
                network = self._plan.protocol.network
                width = max(max(axis) - min(axis) for axis in zip(*network.points, strict=True))
                by = [self._between(-0.2 * width, 0.2 * width) for _ in "xy"]
                back = self._lasting() if draw.random() < 0.3 or self._must_stay_whole else {}
                return {"kind": kind, "agents": [draw.choice(network.ids)], "by": by, **self._start(), **back}
        name = draw.choice(("crash", "crash", "kill-host", self._leaving)) if kind == "crash" else "pause"
        return self._of_one_agent(name, self._start())

    def _links(self) -> list[tuple[str, str]]:
        """On a backbone any two nodes have one."""
        world = self._plan.protocol.world
        if self._on_radio:
            return list(world.medium.qualities(world.network, world.radio))
        return list(pairwise(self._random.sample(world.network.ids, min(4, len(world.network.ids)))))

    def _of_one_agent(self, kind: str, start: Fault) -> Fault:
        return {"kind": kind, "agents": [self._target(start)], **start, **self._lasting()}

    def _partition(self, start: Fault) -> Fault:
        draw = self._random
        side = draw.sample(self._agents, draw.randint(1, max(1, len(self._agents) // 2)))
        if draw.random() < 0.5:
            side[0] = self._target(start)
        fault = {"kind": "partition", "agents": side, **start, **self._lasting()}
        if (choice := draw.random()) < 0.3:
            fault["one_way"] = draw.choice(("in", "out"))
        elif choice < 0.4:
            fault["kind"] = "disconnect"
        elif choice < 0.55 and self._baseline.messages:
            fault["messages"] = [draw.choice(self._baseline.messages)]
        return fault

    def _during_recovery(self, first: Fault) -> Fault:
        """A second blow, at a moment of the protocol's own while it deals with the first."""
        draw = self._random
        start = {key: first[key] for key in _STARTS if key in first}
        if "at" in start and self._baseline.events:
            start = {"at": round(start["at"] + self._between(0, 2 * self._timeout), 4), **self._event()}
        else:
            start["after" if "at" not in start else "at"] = self._between(
                0.5 * self._timeout, 2 * self._timeout
            )
        kind = draw.choice(["partition", "pause"] + ["crash"] * self._promises.restarts)
        return self._partition(start) if kind == "partition" else self._of_one_agent(kind, start)

    def _target(self, start: Fault) -> str:
        draw = self._random
        if "at_event" in start and draw.random() < 0.6:
            return EVENT_AGENT
        return draw.choice(self._roles if self._roles and draw.random() < 0.5 else self._agents)

    def _strength(self, kind: str) -> Fault:
        if kind == "delay":
            mean = self._between(0.001, self._timeout / 40)
            return {"mean": mean, "jitter": self._between(0, mean)}
        if kind == "loss":
            return {"rate": self._between(0.01, 0.2), "burst": self._random.choice((1, 1, 3))}
        return {"rate": self._between(0.01, 0.3 if kind == "duplicate" else 0.05)}

    def _start(self) -> Fault:
        draw, baseline = self._random, self._baseline
        choice = draw.random()
        if choice < 0.35 and baseline.events:
            return {"at": self._between(0, self._latest or 0.8 * baseline.seconds), **self._event()}
        if choice < 0.65 and baseline.steps and not self._latest:
            return {"at_step": draw.randint(1, baseline.steps), **self._a_little_later()}
        return {"at": self._moment()}

    def _event(self) -> Fault:
        return {"at_event": self._random.choice(self._baseline.events), **self._a_little_later()}

    def _a_little_later(self) -> Fault:
        """Up to a few message times."""
        return {"after": self._between(0.0005, 0.006)} if self._random.random() < 0.5 else {}

    def _moment(self) -> float:
        if self._latest:
            return self._between(0, self._latest)
        # Some land in the recovery from another fault, or after the swarm has come to rest.
        return self._between(0, self._baseline.seconds + 3 * self._timeout * (self._random.random() < 0.5))

    def _lasting(self) -> dict[str, float]:
        longest = self._random.choice((0.1, 1.5, 3.0)) * self._timeout
        return {"for": self._between(0.001, longest)}

    def _between(self, low: float, high: float) -> float:
        return round(self._random.uniform(low, high), 4)
