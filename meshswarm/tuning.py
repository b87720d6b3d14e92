"""Settings for the processes that meshswarm owns. A program that imports it keeps its own."""

import gc
import os


def tune_process() -> None:
    # Idle BLAS threads spin on the cores that hosts need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would search every installed package for plug-ins, which no model here uses.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Messages die by reference count; frequent collections would only walk every agent's state again.
    gc.set_threshold(50_000, 20, 20)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
