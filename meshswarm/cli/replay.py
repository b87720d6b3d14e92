"""`meshswarm replay`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from meshswarm.cli.options import AsJson, Plugins, ProgramCommand, ProgramFor
from meshswarm.experiments.replay import replay as replay_folder
from meshswarm.host.programs.command import Program
from meshswarm.registry import load_plugin
from meshswarm.views.text import plain


def replay(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a sim run.")],
    plugins: Plugins = None,
    program: ProgramCommand = None,
    program_for: ProgramFor = None,
    as_json: AsJson = False,
) -> None:
    """Run a sim run again, and compare the two journals."""
    for plugin in plugins or ():
        load_plugin(plugin)
    outcome = replay_folder(run, Program.parse(program, program_for))
    if as_json:
        print(json.dumps(asdict(outcome)))
    elif outcome.identical:
        print(f"identical: all {outcome.records:,} records match")
    else:
        print(f"the journals differ at line {outcome.records + 1:,}")
        for label, line in (("recorded", outcome.recorded), ("replayed", outcome.replayed)):
            print(f"  {label}  {plain(line or '(the journal has ended)')[:300]}")
    raise typer.Exit(0 if outcome.identical else 1)
