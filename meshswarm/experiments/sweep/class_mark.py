"""A fingerprint of a protocol that has no file, so that a sweep never mixes runs from before and after an edit."""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType


def class_mark(protocol: type) -> str:
    """It covers the class, and the classes, functions and plain values of its module that its code names."""
    words = _describe(protocol, protocol.__module__, set())
    return hashlib.sha256("\0".join(words).encode(errors="replace")).hexdigest()


def _describe(thing: object, module: str, seen: set[int]) -> Iterator[str]:
    if isinstance(thing, str | bytes | int | float | None):
        yield repr(thing)
    elif isinstance(thing, frozenset | set):
        yield from sorted(word for item in thing for word in _describe(item, module, seen))
    elif isinstance(thing, CodeType):
        yield from _describe((thing.co_code, thing.co_names, thing.co_consts), module, seen)
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _describe(item, module, seen)
    elif isinstance(thing, staticmethod | classmethod | property):
        yield from _describe(thing.fget if isinstance(thing, property) else thing.__func__, module, seen)
    elif isinstance(thing, list | dict | type | FunctionType) and id(thing) not in seen:
        seen.add(id(thing))
        yield from _describe(_parts(thing, module), module, seen)


def _parts(thing: object, module: str) -> tuple[object, ...]:
    if isinstance(thing, list | dict):
        return tuple(thing.items() if isinstance(thing, dict) else thing)
    if getattr(thing, "__module__", None) != module:
        return ()
    if isinstance(thing, FunctionType):
        named = tuple(thing.__globals__.get(name) for name in _names(thing.__code__))
        return thing.__code__, thing.__defaults__, named
    assert isinstance(thing, type)
    own = tuple(item for item in vars(thing).items() if not item[0].startswith("__") or callable(item[1]))
    settings = thing.settings_type() if hasattr(thing, "settings_type") else None
    defaults = repr(getattr(thing, "model_fields", "")), getattr(thing, "__struct_defaults__", ())
    return thing.__bases__, own, settings, defaults


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
