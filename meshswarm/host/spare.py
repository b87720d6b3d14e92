"""A host process that is started before it is needed, so that it and the coordinator do their imports at once.

This module imports nothing slow: the command line loads it first of all.
"""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

# -P keeps the working folder off the path, where a user's `random.py` would shadow the real one.
_COMMAND = (sys.executable, "-P", "-m", "meshswarm.host.process")

SPARE = "--spare"

Process = subprocess.Popen[bytes]

_early: dict[str, Process] = {}


def start_spare(name: str = "host-1") -> None:
    """For the command line, before it has a run. If no run takes it, it ends with this process."""
    if spare := take_spare(name):
        _early[name] = spare


def take_spare(name: str) -> Process | None:
    """The one that was started early, or a new one. `ps` shows its name."""
    with contextlib.suppress(OSError):  # the launch will meet the same trouble, and report it
        return _early.pop(name, None) or _spawn((SPARE, name), {}, subprocess.DEVNULL)
    return None


def start_host(
    spare: Process | None, arguments: Sequence[str], environment: Mapping[str, str], log: Path
) -> Process:
    with log.open("ab") as output:
        if spare and spare.stdin:
            try:
                spare.stdin.write(json.dumps([arguments, environment, str(log.absolute())]).encode() + b"\n")
                spare.stdin.flush()
                return spare
            except OSError:
                spare.communicate()  # it has died, and a host with a log will say why
        return _spawn(arguments, environment, output)


def await_arguments() -> list[str]:
    """The spare's side. It takes the environment and the log too, or exits if its parent has."""
    if not (line := sys.stdin.buffer.readline()):
        sys.exit(0)
    arguments, environment, log = json.loads(line)
    os.environ.update(environment)
    with Path(log).open("ab") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    return list(arguments)


def _spawn(arguments: Sequence[str], environment: Mapping[str, str], output: IO[bytes] | int) -> Process:
    return subprocess.Popen(
        [*_COMMAND, *arguments],
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        env={**os.environ, **environment},
        start_new_session=True,  # Ctrl-C is for the coordinator, which then collects the journal
    )
