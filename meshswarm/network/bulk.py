"""Large input: making many small objects at once, and saying how long that will take."""

import gc
import logging
from collections.abc import Iterator
from contextlib import contextmanager

_NOTABLE_SECONDS = 3


def announce_wait(name: str, size: int, *, bytes_a_second: float) -> None:
    """With logging left as it is, the line goes to standard error."""
    if (seconds := size / bytes_a_second) >= _NOTABLE_SECONDS:
        logging.getLogger("meshswarm").warning(
            "Reading %r (%.0f MB) takes about %.0f s", name, size / 1e6, seconds
        )


@contextmanager
def collector_paused() -> Iterator[None]:
    """Records hold no cycles, yet the collector's sweeps over them double the time to read a large file."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
