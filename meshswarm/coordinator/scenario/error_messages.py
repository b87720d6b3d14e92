"""Turns pydantic's list of complaints into one error that a person can act on."""

from collections.abc import Iterator, Mapping
from functools import cache, reduce
from operator import getitem
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from meshswarm.errors import InputError, Key, suggest
from meshswarm.schema import descriptions

_PLAIN_WORDS = {
    "model_type": "keys and values are expected",
    "model_attributes_type": "keys and values are expected",
    "dict_type": "keys and values are expected",
    "list_type": "a list is expected",
    "tuple_type": "a list is expected",
    "int_parsing": "a whole number is expected",
    "int_type": "a whole number is expected",
    "int_from_float": "a whole number is expected",
    "float_parsing": "a number is expected",
    "float_type": "a number is expected",
    "bool_parsing": "true or false is expected",
    "bool_type": "true or false is expected",
    "string_type": "text is expected",
}


def explain(error: ValidationError, model: type[BaseModel], data: object, prefix: Key) -> InputError:
    def weight(details: ErrorDetails) -> tuple[bool, int]:
        # A misspelt key explains the missing one; of a union's branches, the one that got furthest is meant.
        return details["type"] == "extra_forbidden", len(_key(details, data))

    details = max(error.errors(include_url=False), key=weight)
    key = _key(details, data)
    cause, hint = _describe(details, _models_at(model, key[:-1], data), key)
    return InputError(cause, hint=hint, key=(*prefix, *key))


def respellings(error: ValidationError, model: type[BaseModel], data: Any) -> Iterator[tuple[Key, bool, Any]]:
    """What is wrong only in its letter case or quotes: its place, whether it is a key, and the right form."""
    for details in error.errors(include_url=False):
        kind, key, context = details["type"], _key(details, data), details.get("ctx", {})
        if kind in ("extra_forbidden", "missing", "union_tag_not_found"):
            place = key if kind == "union_tag_not_found" else key[:-1]
            holder, known = reduce(getitem, place, data), _fields(_models_at(model, place, data))
            for name in holder if isinstance(holder, dict) else ():
                if name not in known and str(name).lower() in known:
                    yield (*place, name), True, name.lower()
        elif kind == "union_tag_invalid" and context["tag"].lower() in _choices(context["expected_tags"]):
            yield (*key, "kind"), False, context["tag"].lower()
        elif kind == "literal_error" and isinstance(found := details["input"], str):
            if found != found.lower() and found.lower() in _choices(context["expected"]):
                yield key, False, found.lower()
            elif found.isdecimal() and found == context["expected"]:
                yield key, False, int(found)


def _fields(models: list[type[BaseModel]]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for model in models for name, field in model.model_fields.items()}


def _describe(details: ErrorDetails, models: list[type[BaseModel]], key: Key) -> tuple[str, str]:
    kind, found, context = details["type"], details["input"], details.get("ctx", {})
    fields = _fields(models)
    if kind == "extra_forbidden":
        return "this key is not known", suggest(str(key[-1]).lower(), fields)
    if kind == "union_tag_invalid":
        return f"there is no kind {context['tag']!r}", suggest(
            context["tag"], _choices(context["expected_tags"])
        )
    if kind == "union_tag_not_found":
        return f"{context['discriminator']} is missing", "Add it."
    if kind == "literal_error":
        return f"{_shown(found)} is not a choice here", suggest(str(found), _choices(context["expected"]))
    field = fields.get(str(key[-1])) if key else None
    notes = {name: note for model in models for name, note in descriptions(model).items()}
    hint = " ".join(notes.get(str(key[-1]), "").split()) if field else ""
    if kind == "missing":
        return "this is missing", f"Add it. {hint}".strip()
    if field and not field.is_required() and not field.default_factory:
        default = "its default" if field.default is None else f"its default, {field.default}"
        hint = f"{hint} Correct it, or leave it out for {default}.".strip()
    hint = hint or "Correct it; docs/scenarios.md lists every key."
    if kind == "value_error":
        return str(context["error"]), hint
    expected = _PLAIN_WORDS.get(kind) or details["msg"].replace("Input should", "it must").lower()
    return f"{expected}, but it is {_shown(found)}", hint


def _choices(listing: str) -> list[str]:
    return [choice.strip("' ") for choice in listing.replace(" or ", ", ").split(", ")]


def _shown(value: object) -> str:
    text = "empty" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _key(details: ErrorDetails, data: Any) -> Key:
    """pydantic's location without the names of union branches, which are not in the file."""
    key: list[str | int] = []
    for position, part in enumerate(details["loc"]):
        in_list = isinstance(data, list | tuple) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, Mapping) and part in data):
            key.append(part)
            data = data[part]
        elif details["type"] == "missing" and position == len(details["loc"]) - 1:
            key.append(part)
    return tuple(key)


def _models_at(model: type[BaseModel], key: Key, data: Any) -> list[type[BaseModel]]:
    models = [model]
    for part in key:
        data = data[part]
        if isinstance(part, str) and (owners := [one for one in models if part in one.model_fields]):
            models = [inner for one in owners for inner in _models_of(one, part)]
    kind = data.get("kind") if isinstance(data, Mapping) else None
    tagged = [one for one in models if "kind" in one.model_fields]
    return [one for one in tagged if kind in get_args(one.model_fields["kind"].annotation)] or models


@cache
def _models_of(model: type[BaseModel], name: str) -> list[type[BaseModel]]:
    return list(_models_in(model.model_fields[name].annotation))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
