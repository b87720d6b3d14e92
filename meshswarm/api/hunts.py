"""Hunting from Python. The command line calls the same function."""

import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from meshswarm.api.runs import Subject, as_source, prepare, run_plan
from meshswarm.coordinator.options import Options
from meshswarm.coordinator.results.folder import new_folder, scenario_text
from meshswarm.experiments.hunt import search
from meshswarm.experiments.hunt.scenarios import HuntedScenario
from meshswarm.experiments.hunt.search import Finding, Hunt
from meshswarm.files import write_whole
from meshswarm.host.programs.command import Command, Patterns, Program, choosing
from meshswarm.registry import Plugin, is_only_here


def hunt(
    scenario: Subject,
    *,
    plans: int = 200,
    vary: bool = False,
    whole: bool = False,
    seed: int | None = None,
    network: str | Path | None = None,
    set: Mapping[str, object] | None = None,
    plugins: Iterable[Plugin] = (),
    program: Command | None = None,
    program_for: Patterns | None = None,
    keep_going: bool = False,
    workers: int | None = None,
    out: str | Path | None = None,
    keep: bool = True,
    on_progress: Callable[[Hunt], None] = lambda hunt: None,
) -> Hunt:
    """Try random fault plans on `sim`, and shrink each kind of failure to a scenario that shows it.

    With `whole`, no plan is cut short once the swarm has settled.
    Unless `keep` is false, each finding's scenario and report go to `out`, or to a new folder in `runs/`.
    """
    with choosing(Program.parse(program, program_for)):
        hunted = HuntedScenario(as_source(scenario, plugins), network, set, vary)
        if is_only_here(hunted.protocol_name()):  # this also refuses a wrong scenario before a folder is made
            workers = 1
        folder = new_folder(Path(out), "") if out and keep else None
        found = search.hunt(
            hunted,
            plans=plans,
            first_seed=seed,
            whole=whole,
            keep_going=keep_going,
            workers=workers,
            on_progress=on_progress,
        )
        if keep and found.findings:
            folder = folder or new_folder(None, f"hunt-{found.findings[0].scenario['name']}")
            found.findings = [_written(finding, folder) for finding in found.findings]
    return found


def _written(finding: Finding, folder: Path) -> Finding:
    write_whole(file := folder / f"seed-{finding.seed}.yaml", scenario_text(finding.scenario))
    with tempfile.TemporaryDirectory(prefix="meshswarm-") as scratch:
        if run_plan(prepare(file), Options("sim", solve=False), Path(scratch))[1]:
            raise KeyboardInterrupt
        report = shutil.copyfile(Path(scratch, "report.html"), file.with_suffix(".html"))
    return replace(finding, file=str(file), report=str(report))
