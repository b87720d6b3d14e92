"""A YAML or JSON file as plain data that remembers its lines, so that every error can name one."""

import contextlib
import copy
import re
from collections.abc import Iterator, Mapping
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.events import CollectionEndEvent, CollectionStartEvent
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from meshswarm.coordinator.scenario.error_messages import explain, respellings
from meshswarm.errors import InputError, Key
from meshswarm.network.text import read_text

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 32
MAX_ALIASED_VALUES = 100_000

M = TypeVar("M", bound=BaseModel)


class _Integer(int):
    spelling: str


class _Real(float):
    spelling: str


class Document:
    def __init__(self, data: Mapping[str, Any], name: str = "", folder: Path = Path()) -> None:
        self.data: dict[str, Any] = copy.deepcopy(dict(data))
        self.name = name
        self.folder = folder
        self.warnings: list[str] = []
        self._lines: dict[Key, int] = {}
        self._set_by: dict[Key, str] = {}

    @classmethod
    def read(cls, path: Path) -> "Document":
        document = cls({}, str(path), path.parent)
        text = read_text(path, limit=MAX_BYTES, warn=document.warnings.append)
        data = _Reader(str(path), document._lines).parse(text)
        if not isinstance(data, dict):
            found = "is empty" if data is None else "does not hold keys and values"
            hint = "`meshswarm scenarios netma` prints a scenario to start from."
            raise InputError(f"the file {found}", hint=hint, file=str(path), line=1)
        document.data = data
        return document

    def set(self, dotted: str, value: object, source: str) -> None:
        """Replace the value at `a.b.0.c`. `source` stands for the file and line in an error about it."""
        node: Any = self.data
        key: Key = ()
        parts = dotted.replace("[", ".").replace("]", "").split(".")
        for position, part in enumerate(parts):
            index: str | int = part
            if isinstance(node, list) and part.isdecimal() and int(part) < len(node):
                index = int(part)
            elif not isinstance(node, dict) or not part:
                hint = "Name a key, or an item that exists, counting from 0."
                raise InputError(f"there is no {part!r} to set here", hint=hint, file=source, key=key)
            key = (*key, index)
            if position == len(parts) - 1:
                node[index] = copy.deepcopy(value)
            elif isinstance(node, dict) and node.get(index) is None:
                node[index] = {}
                self._set_by[key] = source
            node = node[index]
        self._set_by[key] = source

    def validate(self, model: type[M], data: object, key: Key = ()) -> M:
        while True:
            try:
                return model.model_validate(data)
            except ValidationError as error:
                if not self._respell(error, model, data, key):
                    raise self.locate(explain(error, model, data, key)) from None

    def _respell(self, error: ValidationError, model: type[BaseModel], data: Any, prefix: Key) -> bool:
        """Put keys and choices that differ only in letter case or quoting right. Returns whether any did."""
        changed = False
        for key, is_key, right in list(respellings(error, model, data)):
            holder = reduce(getitem, key[:-1], data)
            if not is_key:
                holder[key[-1]], changed = right, True
            elif key[-1] in holder and right not in holder:
                holder[right], changed = holder.pop(key[-1]), True
                old, new = (*prefix, *key), (*prefix, *key[:-1], right)
                moved = {place: line for place, line in self._lines.items() if place[: len(old)] == old}
                self._lines |= {(*new, *place[len(old) :]): line for place, line in moved.items()}
        return changed

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.locate(error) from None

    def locate(self, error: InputError) -> InputError:
        if error.file:
            return error
        prefixes = [error.key[:length] for length in range(len(error.key), -1, -1)]
        if source := next((self._set_by[key] for key in prefixes if key in self._set_by), None):
            error.file = source
        else:
            error.file = self.name
            error.line = next((self._lines[key] for key in prefixes if key in self._lines), None)
        return error


def parse_setting(text: str) -> tuple[str, object]:
    """`KEY.PATH=VALUE`, with the value in YAML."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(
            "there is no `=`", hint="Write KEY.PATH=VALUE, such as seed=3.", file=f"--set {text}"
        )
    return key.strip(), _Reader(f"--set {text}", {}).parse(value)


class _Reader:
    def __init__(self, name: str, lines: dict[Key, int]) -> None:
        self._name = name
        self._lines = lines
        self._yaml = YAML(typ="safe", pure=True)
        self._visited: set[int] = set()
        self._aliased = 0

    def parse(self, text: str) -> object:
        if text.lstrip().startswith("{"):
            text = text.replace("\t", " ")  # JSON may be indented with tabs, which YAML forbids
        try:
            if re.search(r"[\[{]\s*[\[{]\s*[\[{]\s*[\[{]|- +- +- +- ", text):
                self._refuse_deep_nesting(text)
            root = self._yaml.compose(text)
            return None if root is None else self._plain(root, ())
        except RecursionError:
            raise self._too_deep(None) from None
        except YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            problem = getattr(error, "problem", None) or str(error).splitlines()[0]
            hint = "Check the indentation (spaces, not tabs), brackets and quotes."
            if "\xa0" in text:
                hint = (
                    "It holds non-breaking spaces, as text from a web page can: replace them with plain ones."
                )
            line = mark.line + 1 if mark else None
            raise InputError(
                f"this is not valid YAML: {problem}", hint=hint, file=self._name, line=line
            ) from None

    def _refuse_deep_nesting(self, text: str) -> None:
        """The parser slows down with depth, so this stops at the first level too many."""
        depth = 0
        for event in YAML(typ="safe", pure=True).parse(text):
            depth += isinstance(event, CollectionStartEvent) - isinstance(event, CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise self._too_deep(event.start_mark.line + 1)

    def _too_deep(self, line: int | None) -> InputError:
        return InputError(
            f"values are nested deeper than the limit of {MAX_DEPTH}", file=self._name, line=line
        )

    def _plain(self, node: Node, key: Key) -> object:
        line = node.start_mark.line + 1
        self._lines.setdefault(key, line)
        self._aliased += id(node) in self._visited
        self._visited.add(id(node))
        if len(key) > MAX_DEPTH:
            raise self._too_deep(line)
        if self._aliased > MAX_ALIASED_VALUES:
            cause = f"aliases expand to more than the limit of {MAX_ALIASED_VALUES:,} values"
            raise InputError(cause, file=self._name, line=line)
        if isinstance(node, SequenceNode):
            return [self._plain(item, (*key, index)) for index, item in enumerate(node.value)]
        if isinstance(node, MappingNode):
            return self._mapping(node, key)
        return self._scalar(node, line)

    def _mapping(self, node: MappingNode, key: Key) -> dict[str, object]:
        merged: dict[str, object] = {}
        own: dict[str, object] = {}
        for name_node, value in node.value:
            name, line = name_node.value, name_node.start_mark.line + 1
            if not isinstance(name, str):
                raise InputError("a key must be text", file=self._name, line=line, key=key)
            if name in own:
                raise InputError(
                    f"the key {name!r} is repeated", hint="Keep one.", file=self._name, line=line
                )
            self._lines[(*key, name)] = line
            if name == "<<" and isinstance(value, MappingNode):
                merged |= self._mapping(value, key)
            else:
                own[name] = self._plain(value, (*key, name))
        return merged | own

    def _scalar(self, node: Node, line: int) -> object:
        tag = str(node.tag).rpartition(":")[2]
        try:
            if tag not in ("int", "float", "bool", "null"):
                # JSON writes a character beyond U+FFFF as two halves.
                return str(node.value).encode("utf-16", "surrogatepass").decode("utf-16")
            value = self._yaml.constructor.construct_object(node)
        except (ValueError, KeyError):
            raise InputError(f"{node.value[:40]!r} cannot be read", file=self._name, line=line) from None
        if tag in ("bool", "null") or str(value) == node.value:
            return value
        # As an id, 007 must keep its zeros.
        number = _Integer(value) if tag == "int" else _Real(value)
        number.spelling = node.value
        return number
