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
from meshswarm.registry import built_in_names
from meshswarm.tuning import core_count, die_with_parent


class SideSolver:
    """A fork of this process. It needs neither imports nor a copy of the network, so it starts at once."""

    def __init__(self, protocol: Protocol[Any]) -> None:
        self._protocol = protocol
        self._answers, sender = multiprocessing.Pipe(duplex=False)
        self._process = multiprocessing.get_context("fork").Process(target=_solve, args=(protocol, sender))
        with sender:
            self._process.start()

    def done(self, within: float = 0.0) -> bool:
        return self._answers.poll(within)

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
    """`None` where there is no core for it, and for a plug-in, whose `solve` may leave something for its checks."""
    solver = None
    with contextlib.suppress(OSError):
        if protocol.name in built_in_names() and core_count() > 1 and _may_fork():
            solver = SideSolver(protocol)
    try:
        yield solver
    finally:
        if solver:
            solver.close()


def _may_fork() -> bool:
    """It is safe only on Linux, and with no other thread, not even a library's."""
    return sys.platform == "linux" and len(list(Path("/proc/self/task").iterdir())) == 1


def _solve(protocol: Protocol[Any], answers: Connection) -> None:
    try:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # those are for the coordinator
            signal.signal(number, signal.SIG_IGN)
        die_with_parent()
        best = protocol.solve(frozenset())
        answers.send(best and Solution(float(best.value), best.kind))
    finally:
        os._exit(0)
