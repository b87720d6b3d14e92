"""The two failures that are not a run's own: bad input, and a broken environment."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches

Key = tuple[str | int, ...]


class MeshswarmError(Exception):
    """A failure that is reported as a message, without a traceback."""

    exit_code = 1


class InputError(MeshswarmError, ValueError):
    """The user's input is wrong.

    Code that reads a file gives `file` and `line`. Code that judges a scenario's value gives its `key`,
    such as `("protocol", "flows", 2)`, and the scenario loader finds the line.
    """

    exit_code = 2

    def __init__(
        self, cause: str, *, hint: str = "", key: Key | str = (), file: str = "", line: int | None = None
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.hint = hint
        self.key: Key = tuple(key.split(".")) if isinstance(key, str) else key
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key)
        message = ": ".join(part for part in (place, key.removeprefix("."), self.cause) if part)
        return f"{message}\n  {self.hint}" if self.hint else message


class EnvironmentFailure(MeshswarmError):
    """Something the run needs is missing or refuses: the broker, Docker, a host."""

    exit_code = 3


def machine_failure(error: OSError) -> EnvironmentFailure:
    """What the operating system has refused, as a message."""
    place = f"{error.filename}: " if error.filename else ""
    hint = {
        errno.EMFILE: " Raise `ulimit -n`.",
        errno.ENOSPC: " Make room, or write elsewhere with --out.",
    }.get(error.errno or 0, "")
    return EnvironmentFailure(f"{place}{error.strerror or error}.{hint}")


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """A hint that names the closest choice, or else lists the first few."""
    options = list(choices)
    if close := get_close_matches(wrong, options, n=1):
        return f"Did you mean {close[0]!r}?"
    more = ", ..." if len(options) > 20 else ""
    return f"Choose from: {', '.join(options[:20])}{more}" if options else ""
