"""A pool of processes for many independent runs."""

import multiprocessing
import signal
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from meshswarm.host.programs.command import Program, chosen_program
from meshswarm.registry import load_plugin, plugin_files
from meshswarm.tuning import die_with_parent, tune_process


def worker_pool(workers: int) -> ProcessPoolExecutor:
    """The workers know this process's plug-ins and program, leave Ctrl-C to it, and die with it."""
    context = multiprocessing.get_context("spawn")  # forking a process that has threads is unsafe
    return ProcessPoolExecutor(
        workers, context, initializer=_prepare_worker, initargs=(plugin_files(), chosen_program.get())
    )


def _prepare_worker(plugins: Sequence[Path], program: Program | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_process()
    die_with_parent()
    chosen_program.set(program)
    for plugin in plugins:
        load_plugin(plugin)
