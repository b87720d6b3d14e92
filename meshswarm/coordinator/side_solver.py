"""Works out the best known answer on a second core, which a run on `sim` would leave idle."""

import contextlib
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from meshswarm.core.protocol import Protocol, Solution
from meshswarm.tuning import core_count, die_with_parent


class SideSolver:
    """A fork of this process. It needs neither imports nor a copy of the network, so it starts at once."""

    def __init__(self, protocol: Protocol[Any]) -> None:
        self._protocol = protocol
        self._answers, sender = multiprocessing.Pipe(duplex=False)
        self._process = multiprocessing.get_context("fork").Process(target=_solve, args=(protocol, sender))
        with sender:
            self._process.start()

    @property
    def done(self) -> bool:
        return self._answers.poll()

    def solution(self) -> Solution | None:
        """Waits for its value and kind."""
        try:
            found: Solution | None = self._answers.recv()
        except EOFError:  # it failed or was killed; here a failure is raised as itself
            return self._protocol.solve(frozenset())
        return found

    def close(self) -> None:
        self._process.kill()
        self._process.join()


@contextlib.contextmanager
def side_solver(protocol: Protocol[Any]) -> Iterator[SideSolver | None]:
    """`None` where there is no core for it, or where a fork would be unsafe: off Linux, or beside a thread."""
    solver = None
    with contextlib.suppress(OSError):
        if sys.platform == "linux" and core_count() > 1 and len(list(Path("/proc/self/task").iterdir())) == 1:
            solver = SideSolver(protocol)
    try:
        yield solver
    finally:
        if solver:
            solver.close()


def _solve(protocol: Protocol[Any], answers: Connection) -> None:
    try:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # those are for the coordinator
            signal.signal(number, signal.SIG_IGN)
        die_with_parent()
        best = protocol.solve(frozenset())
        sys.stdout.flush()
        answers.send(best and Solution(float(best.value), best.kind))
    finally:
        os._exit(0)
