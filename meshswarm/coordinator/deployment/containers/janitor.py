"""Removes a run's containers and network once standard input closes.

The coordinator holds the other end of that pipe, so this happens even after its SIGKILL.
Usage: python -P janitor.py RUN
"""

import contextlib
import os
import sys
import time

_PASSES = 30
_EMPTY_PASSES = 3


def main(run: str) -> None:
    os.read(0, 1)
    # Imported only now: nearly always the coordinator tidies up by itself, and kills this process.
    from meshswarm.coordinator.deployment.containers.engine import Engine

    engine, empty = Engine(run), 0
    # The engine may still be making what the coordinator asked for in its last moment.
    for _ in range(_PASSES):
        with contextlib.suppress(OSError):
            empty = 0 if engine.sweep() else empty + 1
        if empty == _EMPTY_PASSES:
            return
        time.sleep(1)


if __name__ == "__main__":
    main(sys.argv[1])
