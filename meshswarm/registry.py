"""Finds a protocol by name: built in, installed through an entry point, or loaded from a plug-in file."""

import importlib
import importlib.util
import pkgutil
import sys
import traceback
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

from meshswarm import agents
from meshswarm.core.protocol import Protocol
from meshswarm.errors import InputError, suggest

ENTRY_POINTS = "meshswarm.protocols"

_plugins: dict[Path, dict[str, type[Protocol[Any]]]] = {}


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
    return {name: protocol for found in _plugins.values() for name, protocol in found.items()}


def built_in_names() -> list[str]:
    return sorted(_built_in())


def protocol_names() -> list[str]:
    return sorted({*_built_in(), *_installed(), *_from_plugins()})


def plugin_files() -> list[Path]:
    return list(_plugins)


def find_protocol(name: str) -> type[Protocol[Any]]:
    if protocol := _from_plugins().get(name):
        return protocol
    if (target := _built_in().get(name) or _installed().get(name)) is None:
        hint = f"A protocol in a file of its own needs --plugin FILE. {suggest(name, protocol_names())}"
        raise InputError(f"there is no protocol {name!r}", hint=hint, key=("protocol", "name"))
    found: type[Protocol[Any]] = pkgutil.resolve_name(target)
    return found


def load_plugin(path: Path) -> None:
    """Run a Python file, and make the protocols that it defines known by their names."""
    file = path.resolve()
    if file in _plugins:
        return
    name = f"meshswarm_plugin_{blake2b(bytes(file), digest_size=6).hexdigest()}"
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None or spec.loader is None or not file.is_file():
        raise InputError("there is no such Python file", file=str(path))
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        raise InputError(f"{type(error).__name__}: {error}", file=str(path), line=line) from error
    found = {
        value.name: value
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Protocol) and value.__module__ == name
        if "name" in vars(value)
    }
    if not found:
        hint = "Subclass meshswarm.Protocol and give the class a `name`."
        raise InputError("this file defines no protocol", hint=hint, file=str(path))
    if taken := sorted(found.keys() & _built_in().keys()):
        raise InputError(f"{taken[0]!r} is a built-in protocol", hint="Choose another name.", file=str(path))
    _plugins[file] = found
