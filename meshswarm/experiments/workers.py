"""A pool of processes for many independent runs."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from meshswarm.host.programs.command import Program, chosen_program
from meshswarm.registry import load_plugin, plugin_files
from meshswarm.tuning import tune_process


def worker_pool(workers: int) -> ProcessPoolExecutor:
    """The workers know this process's plug-ins and program, leave Ctrl-C to it, and die with it."""
    context = multiprocessing.get_context("spawn")  # forking a process that has threads is unsafe
    return ProcessPoolExecutor(
        workers, context, initializer=_prepare_worker, initargs=(plugin_files(), chosen_program.get())
    )


def _prepare_worker(plugins: Sequence[Path], program: Program | None) -> None:
    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_process()
    threading.Thread(target=exit_with_parent, daemon=True).start()
    chosen_program.set(program)
    for plugin in plugins:
        load_plugin(plugin)
