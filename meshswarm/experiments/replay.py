"""Runs a `sim` run again from its folder, and compares the two journals line by line."""

import tempfile
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from meshswarm.coordinator.options import Options
from meshswarm.coordinator.results.journal import read_journal
from meshswarm.coordinator.results.result import Result
from meshswarm.coordinator.run import execute
from meshswarm.coordinator.scenario.plan import load_plan
from meshswarm.errors import InputError
from meshswarm.host.programs.command import Program, choosing


@dataclass(frozen=True)
class Replay:
    """`records` is how many lines agree before `recorded` and `replayed`, the first pair that does not."""

    identical: bool
    records: int
    recorded: str | None = None
    replayed: str | None = None


def replay(folder: Path, program: Program | None = None) -> Replay:
    """The folder's own record of a command is only shown: a folder may be anyone's."""
    result = Result.load(folder)
    if result.runtime != "sim":
        hint = f"Real time does not repeat. Try: meshswarm run {folder} --runtime sim"
        raise InputError("only a sim run can be replayed", hint=hint, file=str(folder))
    if result.status == "interrupted":
        raise InputError("this run was interrupted, so its journal is cut short", file=str(folder))
    if result.program and program is None:
        cause = f"this run says that it used the program {result.program.command!r:.300}"
        raise InputError(cause, hint="If you trust that command, give it with --program.", file=str(folder))
    if result.program and program and not program.patterns:
        program = replace(program, patterns=tuple(result.program.agents))
    solved = any(record.type == "best" for record in read_journal(folder))
    with choosing(program), tempfile.TemporaryDirectory(prefix="meshswarm-replay-") as scratch:
        execute(load_plan(folder), Options("sim", solve=solved), Path(scratch))
        with (folder / "journal.jsonl").open("rb") as old, Path(scratch, "journal.jsonl").open("rb") as new:
            same = 0
            for pair in zip_longest(old, new):
                if pair[0] != pair[1]:
                    recorded, replayed = (
                        line.decode(errors="replace").rstrip() if line else None for line in pair
                    )
                    return Replay(False, same, recorded, replayed)
                same += 1
    return Replay(True, same)
