"""Random fault plans that stay within what a protocol promises to survive."""

import random
from dataclasses import dataclass
from typing import Any

from meshswarm.coordinator.scenario.plan import Plan

Faults = list[dict[str, Any]]

_MOST_FAULTS = 4
_MESSAGE_FAULTS = ("loss", "delay", "duplicate", "corrupt")


@dataclass(frozen=True)
class Baseline:
    """How long the scenario runs without faults, so that faults land while something is going on."""

    steps: int
    seconds: float


class FaultDraw:
    def __init__(self, plan: Plan, baseline: Baseline) -> None:
        self._plan, self._baseline = plan, baseline
        self._random = random.Random(f"hunt {plan.scenario.seed}")
        self._promises = plan.protocol.promises()
        self._timeout = plan.scenario.timing.timeout
        self._agents = [member.id for member in plan.members]
        self._spare = [agent for agent in self._agents if agent not in self._promises.essential]
        self._may_lose = min(self._promises.may_lose, len(self._spare))

    def faults(self) -> Faults:
        kinds = [*_MESSAGE_FAULTS, "partition", "partition", "pause", "pause", "drift", "outage"]
        kinds += ["crash"] * 3 * self._promises.restarts + ["move"] * self._promises.moves
        kinds += ["gone", "gone", "join"] * bool(self._may_lose)
        # Without replacement: two losses or two drifts together would pass the promised limits.
        drawn = self._random.sample(kinds, self._random.randint(1, _MOST_FAULTS))
        return [self._fault(kind) for kind in drawn]

    def _fault(self, kind: str) -> dict[str, Any]:
        draw = self._random
        if kind in _MESSAGE_FAULTS:
            window = self._start() | self._lasting() if draw.random() < 0.4 else {}
            return {"kind": kind, **self._strength(kind), **window}
        if kind in ("gone", "join") and self._may_lose:
            self._may_lose -= 1
            agent = self._spare.pop(draw.randrange(len(self._spare)))
            if kind == "join":
                return {"kind": kind, "agents": [agent], "at": self._between(0.001, 3 * self._timeout)}
            return {"kind": draw.choice(("crash", "leave")), "agents": [agent], **self._start()}
        match kind:
            case "partition":
                side = draw.sample(self._agents, draw.randint(1, max(1, len(self._agents) // 2)))
                direction = {"one_way": draw.choice(("in", "out"))} if draw.random() < 0.3 else {}
                return {"kind": kind, "agents": side, **direction, **self._start(), **self._lasting()}
            case "drift":
                return {"kind": kind, "share": 0.5, "rate": self._between(0.6, 1.7)}
            case "outage":
                return {"kind": kind, **self._start(), **self._lasting()}
            case "move":
                network = self._plan.protocol.network
                width = max(max(axis) - min(axis) for axis in zip(*network.points, strict=True))
                by = [self._between(-0.2 * width, 0.2 * width) for _ in "xy"]
                return {"kind": kind, "agents": [draw.choice(network.ids)], "by": by, **self._start()}
        roles = self._plan.protocol.passing_roles()
        target = draw.choice(roles if roles and draw.random() < 0.5 else self._agents)
        name = "crash" if kind == "crash" else "pause"
        return {"kind": name, "agents": [target], **self._start(), **self._lasting()}

    def _strength(self, kind: str) -> dict[str, float]:
        if kind == "delay":
            mean = self._between(0.001, self._timeout / 40)
            return {"mean": mean, "jitter": self._between(0, mean)}
        if kind == "loss":
            return {"rate": self._between(0.01, 0.2), "burst": self._random.choice((1, 1, 3))}
        return {"rate": self._between(0.01, 0.3 if kind == "duplicate" else 0.05)}

    def _start(self) -> dict[str, float]:
        draw = self._random
        if self._baseline.steps and draw.random() < 0.5:
            after = {"after": self._between(0.0005, 0.006)} if draw.random() < 0.5 else {}
            return {"at_step": draw.randint(1, self._baseline.steps), **after}
        # Some land in the recovery from another fault, or after the swarm has come to rest.
        latest = self._baseline.seconds + (3 * self._timeout if draw.random() < 0.5 else 0)
        return {"at": self._between(0, latest)}

    def _lasting(self) -> dict[str, float]:
        longest = self._random.choice((0.1, 1.5, 3.0)) * self._timeout
        return {"for": self._between(0.001, longest)}

    def _between(self, low: float, high: float) -> float:
        return round(self._random.uniform(low, high), 4)
