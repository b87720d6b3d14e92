"""Finds a protocol by name: built in, installed through an entry point, or given as a plug-in file or class."""

import importlib
import importlib.util
import os
import pkgutil
import sys
import threading
import traceback
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

from meshswarm import agents
from meshswarm.core.protocol import Protocol
from meshswarm.errors import InputError, suggest

ENTRY_POINTS = "meshswarm.protocols"

Plugin = str | Path | type[Protocol[Any]]

_HOW_TO_DEFINE = "Subclass meshswarm.Protocol and give the class a `name`."


@dataclass(frozen=True)
class _Loaded:
    protocols: dict[str, type[Protocol[Any]]]
    sources: dict[Path, bytes | None]
    helpers: dict[str, Path]
    """The user's modules that it was the first to import."""

    @property
    def outdated(self) -> bool:
        return any(_content(file) != source for file, source in self.sources.items())

    def forget_helpers(self) -> None:
        for name, file in self.helpers.items():
            sys.modules.pop(name, None)
            with suppress(OSError):
                Path(importlib.util.cache_from_source(str(file))).unlink()


_plugins: dict[Path | str, _Loaded] = {}
"""Files by their path, and classes by their protocol's name."""
_loading = threading.RLock()
"""A run in another thread must not look a protocol up while it is being replaced."""


@cache
def _built_in() -> dict[str, str]:
    """Each family's folder lists its own, as `PROTOCOLS = {name: "module:Class"}`, and imports nothing."""
    found = {}
    for module in pkgutil.iter_modules(agents.__path__):
        if module.ispkg:
            family = importlib.import_module(f"{agents.__name__}.{module.name}")
            for name, target in getattr(family, "PROTOCOLS", {}).items():
                found[name] = f"{family.__name__}.{target}"
    return found


@cache
def _installed() -> dict[str, str]:
    from importlib.metadata import entry_points

    return {entry.name: entry.value for entry in entry_points(group=ENTRY_POINTS)}


def _from_plugins() -> dict[str, type[Protocol[Any]]]:
    with _loading:
        return {name: protocol for found in _plugins.values() for name, protocol in found.protocols.items()}


def built_in_names() -> list[str]:
    return sorted(_built_in())


def protocol_names() -> list[str]:
    return sorted({*_built_in(), *_installed(), *_from_plugins()})


def plugin_files() -> list[Path]:
    with _loading:
        return [source for source in _plugins if isinstance(source, Path)]


def is_only_here(name: str) -> bool:
    """Whether the protocol was given as a class, such as one of a notebook's, which no other process can load."""
    with _loading:
        return name in _plugins and _plugins[name].protocols[name] is find_protocol(name)


def find_protocol(name: str) -> type[Protocol[Any]]:
    if protocol := _from_plugins().get(name):
        return protocol
    if (target := _built_in().get(name) or _installed().get(name)) is None:
        hint = f"A protocol in a file of its own needs --plugin FILE. {suggest(name, protocol_names())}"
        raise InputError(f"there is no protocol {name!r}", hint=hint, key=("protocol", "name"))
    found: type[Protocol[Any]] = pkgutil.resolve_name(target)
    return found


def load_plugins(plugins: Iterable[Plugin]) -> None:
    """Also brings those of earlier calls up to date: a host would read them afresh, so this process must too."""
    for file in plugin_files():
        with suppress(InputError):  # it is forgotten, and its mistake is told when it is next asked for
            load_plugin(file)
    for plugin in plugins:
        if isinstance(plugin, type):
            with _loading:
                _add_class(plugin)
        else:
            load_plugin(Path(plugin))


def load_plugin(path: Path) -> None:
    """Run a Python file, unless it has run as it now stands, and make its protocols known by their names."""
    file = path.resolve()
    with _loading:
        known = _plugins.pop(file, None)
        if known and known.outdated:
            known.forget_helpers()
            known = None
        _plugins[file] = known or _run_file(file, str(path))  # the last holder of a name wins


def _run_file(file: Path, shown: str) -> _Loaded:
    name = f"meshswarm_plugin_{blake2b(bytes(file), digest_size=6).hexdigest()}"
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None or (source := _content(file)) is None:
        raise InputError("there is no such Python file", file=shown)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    before = set(sys.modules)
    try:
        # Python's own loader would trust its cache after an edit that keeps the size, within one second.
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        _Loaded({}, {}, _helpers(sys.modules.keys() - before)).forget_helpers()
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        raise InputError(f"{type(error).__name__}: {error}", file=shown, line=line) from error
    found = {
        value.name: value
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Protocol) and value.__module__ == name
        if "name" in vars(value)
    }
    if not found:
        raise InputError("this file defines no protocol", hint=_HOW_TO_DEFINE, file=shown)
    _refuse_built_in(found, shown)
    helpers = _helpers(sys.modules.keys() - before)
    return _Loaded(found, {file: source} | {path: _content(path) for path in helpers.values()}, helpers)


def _add_class(protocol: type) -> None:
    if not issubclass(protocol, Protocol) or not isinstance(name := getattr(protocol, "name", None), str):
        raise InputError(f"{protocol.__name__} is not a protocol", hint=_HOW_TO_DEFINE)
    _plugins.pop(name, None)
    with suppress(InputError):
        if find_protocol(name) is protocol:
            return
    _refuse_built_in([name], "")
    _plugins[name] = _Loaded({name: protocol}, {}, {})


def _refuse_built_in(names: Iterable[str], file: str) -> None:
    if taken := sorted(_built_in().keys() & names):
        raise InputError(f"{taken[0]!r} is a built-in protocol", hint="Choose another name.", file=file)


def _helpers(modules: Iterable[str]) -> dict[str, Path]:
    """The user's own among these modules, with their files."""
    files = {name: getattr(sys.modules[name], "__file__", None) or "" for name in modules}
    installed = (str(Path(os.__file__).parent), str(Path(__file__).parent) + os.sep)
    return {
        name: Path(file)
        for name, file in files.items()
        if file.endswith(".py") and not file.startswith(installed) and "-packages" not in file
    }


def _content(file: Path) -> bytes | None:
    try:
        return file.read_bytes() if file.is_file() else None
    except OSError:
        return None
