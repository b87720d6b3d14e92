"""`meshswarm hunt`."""

import json
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from meshswarm.cli.options import AsJson, NetworkFile, Plugins, ScenarioArgument, Settings
from meshswarm.coordinator.results.folder import new_folder, scenario_text
from meshswarm.coordinator.scenario.document import parse_setting
from meshswarm.experiments.hunt import search
from meshswarm.files import write_whole
from meshswarm.registry import load_plugin
from meshswarm.views.terminal import count_display
from meshswarm.views.text import plain


def hunt(
    scenario: ScenarioArgument,
    plans: Annotated[int, typer.Option(min=1, max=10**7, help="How many fault plans to try.")] = 200,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The first seed; by default the scenario's.")
    ] = None,
    network: NetworkFile = None,
    settings: Settings = None,
    plugins: Plugins = None,
    keep_going: Annotated[bool, typer.Option("--keep-going", help="Go on after the first failure.")] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, max=1024, help="By default one for each core.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where failing scenarios go.")] = None,
    as_json: AsJson = False,
) -> None:
    """Search seeds and random faults on sim for a failure, and shrink it to a scenario that shows it."""
    for plugin in plugins or ():
        load_plugin(plugin)
    quarry = search.Quarry(scenario, network, dict(map(parse_setting, settings or ())))
    name = quarry.plan(seed).name
    folder = new_folder(out, name) if out else None
    with count_display("fault plans", plans) as show:
        report = search.hunt(
            quarry,
            plans=plans,
            first_seed=seed,
            keep_going=keep_going,
            workers=workers,
            on_progress=lambda progress: show(progress.plans),
        )
    found = []
    for finding in report.findings:
        folder = folder or new_folder(None, f"hunt-{name}")
        write_whole(file := folder / f"seed-{finding.seed}.yaml", scenario_text(finding.scenario))
        found.append({**msgspec.to_builtins(finding), "scenario": str(file)})
    if as_json:
        print(json.dumps({"plans": report.plans, "failing_seeds": report.failing_seeds, "findings": found}))
    else:
        print(f"{report.plans:,} fault plans tried, {len(report.failing_seeds) or 'none'} failed")
        flags = "".join(f" --plugin {plugin}" for plugin in plugins or ())
        for entry in found:
            print(plain(f"seed {entry['seed']} fails {entry['check']['name']}: {entry['check']['detail']}"))
            print(f"  shrunk from {entry['drawn']} to {len(entry['faults'])}:")
            for fault in entry["faults"]:
                print(plain(f"    {json.dumps(fault, ensure_ascii=False)}"))
            print(plain(f"  see it again: meshswarm run {entry['scenario']} --runtime sim{flags}"))
    raise typer.Exit(1 if found else 0)
