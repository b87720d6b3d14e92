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

_spares: dict[str, "subprocess.Popen[bytes]"] = {}


def start_spare(name: str = "host-1") -> None:
    """`ps` shows its name. If no run takes it, it ends with this process."""
    with contextlib.suppress(OSError):  # the launch will meet the same trouble, and report it
        _spares[name] = _spawn((SPARE, name), {}, subprocess.DEVNULL)


def start_host(
    name: str, arguments: Sequence[str], environment: Mapping[str, str], log: Path
) -> "subprocess.Popen[bytes]":
    with log.open("ab") as output:
        if (spare := _spares.pop(name, None)) and spare.stdin:
            with contextlib.suppress(OSError):
                spare.stdin.write(json.dumps([arguments, environment, str(log.absolute())]).encode() + b"\n")
                spare.stdin.flush()
                return spare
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


def _spawn(
    arguments: Sequence[str], environment: Mapping[str, str], output: IO[bytes] | int
) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [*_COMMAND, *arguments],
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        env={**os.environ, **environment},
        start_new_session=True,  # Ctrl-C is for the coordinator, which then collects the journal
    )
