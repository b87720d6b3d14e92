"""`meshswarm fault`."""

from pathlib import Path
from typing import Annotated

import typer

from meshswarm.coordinator.faults.live import is_live, is_locked, submit_fault
from meshswarm.coordinator.results.folder import RUNS
from meshswarm.coordinator.scenario.document import parse_setting
from meshswarm.errors import InputError
from meshswarm.views.text import plain


def fault(
    kind: Annotated[
        str, typer.Argument(help="A kind of fault, such as crash or loss, or `heal` to end all.")
    ],
    agents: Annotated[
        list[str] | None, typer.Argument(help="Ids, patterns or roles, such as token-holder.")
    ] = None,
    run: Annotated[Path | None, typer.Option(metavar="DIR", help="By default the live run in runs/.")] = None,
    duration: Annotated[str | None, typer.Option("--for", metavar="TIME", help="Such as 3s.")] = None,
    rate: Annotated[float | None, typer.Option(help="For loss, duplicate, corrupt and drift.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any other key, such as mean=50ms.")
    ] = None,
) -> None:
    """Inject a fault into a live run, as in: meshswarm fault crash token-holder --for 3s"""
    given = {"kind": kind, "agents": agents or None, "for": duration, "rate": rate}
    request = {key: value for key, value in given.items() if value is not None}
    print(plain(submit_fault(run or _live_run(), request | dict(map(parse_setting, settings or ())))))


def _live_run() -> Path:
    live = [journal.parent for journal in sorted(RUNS.glob("*/journal.jsonl")) if is_live(journal.parent)]
    live = [folder for folder in live if is_locked(folder)] or live  # an older release's run has no lock
    if len(live) != 1:
        found = (
            f"{len(live)} runs are live: {', '.join(map(str, live))}"
            if live
            else f"no run in {RUNS}/ is live"
        )
        raise InputError(found, hint="Name the run's folder with --run.")
    return live[0]
