"""`meshswarm run`."""

import contextlib
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from meshswarm.api import run_plan
from meshswarm.cli.options import AsJson, NetworkFile, Plugins, ScenarioArgument, Seed, Settings, plan_from
from meshswarm.coordinator.folder import new_folder
from meshswarm.coordinator.run import Hosts, Launch, Options, Runtime
from meshswarm.errors import InputError
from meshswarm.views.terminal import print_result, progress_display


def run(
    scenario: ScenarioArgument,
    runtime: Annotated[
        Runtime,
        typer.Option(help="mqtt is a real broker and processes; sim is virtual time, and repeatable."),
    ] = "mqtt",
    seed: Seed = None,
    network: NetworkFile = None,
    settings: Settings = None,
    plugins: Plugins = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder; new or empty.")] = None,
    as_json: AsJson = False,
    pace: Annotated[
        str | None, typer.Option(metavar="TIME", help="Pause this long at every step, such as 200ms.")
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="mqtt:// or mqtts://, in place of the embedded broker.")
    ] = None,
    hosts: Annotated[
        str | None, typer.Option(metavar="N|each", help="How many hosts share the agents.")
    ] = None,
    launch: Annotated[Launch, typer.Option(help="Where hosts come from.")] = "process",
) -> None:
    """Run a scenario as a swarm, check it, and compare it with the best known answer."""
    options = Options(runtime, broker, _hosts(hosts), launch, real_time=pace is not None)
    # With --json, a plug-in's print must not reach standard output.
    with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
        paced = [*(settings or ()), *([f"timing.pace={pace}"] if pace else ())]
        plan = plan_from(scenario, seed, network, paced, plugins)
        folder = new_folder(out, plan.name)
        with progress_display(plan.name, len(plan.members), plan.protocol.unit) as show:
            result, _ = run_plan(plan, replace(options, on_progress=show), folder)
    if as_json:
        print(result.to_json())
    else:
        print_result(result)
    raise typer.Exit(result.exit_code)


def _hosts(text: str | None) -> Hosts:
    if text is None:
        return None
    if text == "each":
        return "each"
    if not text.isdecimal():
        raise InputError(f"{text!r} is not a number of hosts", hint="Give --hosts 1 or more, or each.")
    return int(text)
