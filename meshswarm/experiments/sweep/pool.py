"""Does a sweep's runs in processes of this machine."""

import contextlib
import os
import signal
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool

from meshswarm.errors import EnvironmentFailure
from meshswarm.experiments.sweep.job import Facts, Job, death_facts, perform
from meshswarm.experiments.workers import worker_pool

Outcomes = Generator[tuple[int, Facts], None, None]
"""Run numbers with their facts, in the order in which they end."""


class _Worker:
    """A pool of one. In a shared pool a death breaks every run under way, and none can be told as its cause."""

    def __init__(self) -> None:
        self._start()

    def _start(self) -> None:
        self._pool = worker_pool(1)
        self._pid = self._pool.submit(os.getpid)
        self._task: Future[Facts] | None = None

    def submit(self, job: Job) -> Future[Facts]:
        try:
            self._task = self._pool.submit(perform, job)
        except BrokenProcessPool:  # it died between two runs
            self.restart()
            return self.submit(job)
        return self._task

    def restart(self) -> None:
        if self._pid.exception():
            raise EnvironmentFailure(
                "a worker process ended before its first run\n"
                '  In a script, call sweep() under `if __name__ == "__main__":`.'
            )
        self._pool.shutdown()
        self._start()

    def stop(self) -> None:
        if self._task and not self._task.done():
            with contextlib.suppress(BrokenProcessPool, OSError):
                os.kill(self._pid.result(), signal.SIGTERM)
        self._pool.shutdown(cancel_futures=True)


def in_this_process(jobs: Iterator[Job]) -> Outcomes:
    for job in jobs:
        yield job.run, perform(job)


def in_processes(jobs: Iterator[Job], count: int) -> Outcomes:
    """A run whose worker dies gets a second try, so that a kill from outside changes no row."""
    busy: dict[Future[Facts], tuple[_Worker, Job, bool]] = {}
    with contextlib.ExitStack() as stack:
        for _, job in zip(range(count), jobs, strict=False):
            stack.callback((worker := _Worker()).stop)
            busy[worker.submit(job)] = worker, job, False
        while busy:
            # Windows delivers Ctrl-C only between waits.
            for task in wait(busy, timeout=0.2, return_when=FIRST_COMPLETED).done:
                worker, job, repeated = busy.pop(task)
                died = isinstance(task.exception(), BrokenProcessPool)
                if died:
                    worker.restart()
                if died and not repeated:
                    busy[worker.submit(job)] = worker, job, True
                    continue
                yield job.run, death_facts() if died else task.result()
                if following := next(jobs, None):
                    busy[worker.submit(following)] = worker, following, False
