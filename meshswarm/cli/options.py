"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from meshswarm.api.runs import prepare
from meshswarm.coordinator.scenario.document import parse_setting
from meshswarm.coordinator.scenario.plan import Plan

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, a run folder, or a bundled name.")
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="Replaces the scenario's seed.")]
NetworkFile = Annotated[
    Path | None, typer.Option("--network", metavar="FILE", help="Replaces the scenario's network.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY.PATH=VALUE", help="Replaces a key of the scenario. Repeat it for more."
    ),
]
Plugins = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE", help="A Python file that defines a protocol.")
]
ProgramCommand = Annotated[
    str | None,
    typer.Option(
        "--program", metavar="COMMAND", help="Run this command for each agent, in place of its Python class."
    ),
]
ProgramFor = Annotated[
    list[str] | None,
    typer.Option("--program-for", metavar="PATTERN", help="Only for the agents with such an id. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def plan_from(
    scenario: str,
    seed: int | None,
    network: Path | None,
    settings: list[str] | None,
    plugins: list[Path] | None,
) -> Plan:
    overrides = dict(parse_setting(setting) for setting in settings or ())
    return prepare(scenario, seed=seed, network=network, set=overrides, plugins=plugins or ())
