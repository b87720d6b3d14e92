"""The scenario that a hunt tries for each seed, before any fault is added."""

import random
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from meshswarm.coordinator.scenario.document import Document
from meshswarm.coordinator.scenario.keys import Scenario
from meshswarm.coordinator.scenario.plan import Plan, Source, check_shape, plan_of, read_scenario
from meshswarm.core.protocol import Protocol
from meshswarm.host.programs.command import chosen_program
from meshswarm.network.generators import Uniform

SEEDS_PER_VARIATION = 20
"""Seeds that share a size, settings and timing, so that one run without faults serves them all."""


@dataclass(frozen=True)
class HuntedScenario:
    """What a worker needs to make the plan of any seed. With `vary`, what the user set still stands."""

    source: Source
    network: str | Path | None = None
    overrides: Mapping[str, object] | None = None
    vary: bool = False
    _variations: dict[int, dict[str, Any]] = field(default_factory=dict)

    def document(self, varied: Mapping[str, object] | None = None) -> tuple[Document, str]:
        given = self.overrides or {}
        own_network = self.network is not None or any(key.startswith("network") for key in given)
        kept = {
            key: new for key, new in (varied or {}).items() if not (own_network and key.startswith("network"))
        }
        return read_scenario(self.source, network=self.network, overrides={**kept, **given})

    def first_seed(self) -> int:
        return self._shape()[0].seed

    def protocol_name(self) -> str:
        return self._shape()[1].name

    def cut_short(self) -> "HuntedScenario | None":
        """The same, ending once the swarm has settled, if the protocol knows how and nothing else needs the time."""
        scenario, protocol, settings = self._shape()
        if self.vary or scenario.faults or scenario.mobility or scenario.duration:
            return None
        keys, given = protocol.cut_short(settings), self.overrides or {}
        return replace(self, overrides={**given, **keys}) if keys and not keys.keys() & given.keys() else None

    def _shape(self) -> tuple[Scenario, type[Protocol[Any]], Any]:
        document, _ = self.document()
        with document.locating():
            return check_shape(document)

    def plan(self, seed: int) -> Plan:
        if self.vary and (number := seed // SEEDS_PER_VARIATION) not in self._variations:
            self._variations[number] = self._variation(number)
        document, name = self.document(self._variations.get(seed // SEEDS_PER_VARIATION))
        document.set("seed", seed, "--seed")
        plan = plan_of(document, name)
        if program := chosen_program.get():
            program.require_agents([member.id for member in plan.members])
        return plan

    def _variation(self, number: int) -> dict[str, Any]:
        scenario, protocol, _ = self._shape()
        draw = random.Random(f"variation {number}")
        varied = protocol.variation(draw)
        if isinstance(layout := scenario.network.generate, Uniform) and not any(
            "network" in key for key in varied
        ):
            varied["network.generate.nodes"] = draw.randint(min(2, layout.nodes), layout.nodes)
        retry = draw.choice((0.02, 0.05, 0.1, 0.25))
        # A time-out under half a second would leave no room for round trips under the drawn delays.
        timeout = max(0.5, round(retry * draw.choice((8, 12, 20)), 3))
        return {"timing.retry": retry, "timing.timeout": timeout} | varied
