"""A scenario as the user has changed it, and the arguments of `meshswarm run` that mean the same."""

import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic_core import to_jsonable_python
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from meshswarm.coordinator.scenario.document import Document, parse_setting
from meshswarm.coordinator.scenario.keys import Scenario, bundled_scenarios
from meshswarm.coordinator.scenario.plan import Plan, check_shape, plan_of
from meshswarm.coordinator.scenario.yaml_reader import YamlReader
from meshswarm.errors import InputError, Key
from meshswarm.network.text import locate
from meshswarm.views.lab.workspace import Workspace, named_files, names_a_file

NAME = "the scenario"

_LONGEST_ARGUMENTS = 30_000
"""Windows takes no longer command line."""
_FROM_THE_SHELLS_FOLDER = ("network.file", "network.links_file", "network.scans", "mobility.file")
_ABSENT = object()
_PLAIN_KEY = re.compile(r"[\w-]+")
_PLAIN_TEXT = re.compile(
    r"(?!(?:true|false|null)$)[a-z][\w./-]*|\d[\d.]*(?:[um]?s|min|h)", re.IGNORECASE | re.ASCII
)


class Draft(Document):
    """`base` names the scenario that `text` began as."""

    def __init__(self, workspace: Workspace, base: str, text: str) -> None:
        self._workspace, self._base = workspace, base
        self._file, folder = workspace.scenario(base)
        super().__init__({}, NAME, folder)
        data = YamlReader(NAME, self._lines).parse(text)
        if not isinstance(data, dict):
            raise InputError("this does not hold keys and values", file=NAME, line=1)
        self.data = data

    def plan(self) -> Plan:
        """Checks everything that a run would, and reads no file before it is known to be in the lab's folder."""
        with self.locating():
            check_shape(self)  # it also puts the keys' spelling right
            for key, name in named_files(self.data):
                self._workspace.confined(name, self.folder, key)
        return plan_of(self, self._file.stem)

    def arguments(self) -> list[str]:
        """For a shell in the lab's folder. Call `plan` first."""
        try:
            original = {key.lower(): value for key, value in Document.read(self._file).data.items()}
        except InputError as error:
            error.hint = "A run starts from that file, so put it right there."
            raise
        if unknown := sorted(original.keys() - Scenario.model_fields.keys()):
            cause = f"the key {unknown[0]!r} cannot be taken out from here"
            raise InputError(cause, hint="Put it right in the file.", file=self._base)
        defaults = {key: _default(key) for key in original.keys() - self.data.keys()}
        words = [self._base_argument()]
        for key, value in (self.data | defaults).items():
            for setting in self._settings(key, original.get(key, _ABSENT), value):
                words += ["--set", setting]
        if sum(map(len, words)) > _LONGEST_ARGUMENTS:
            hint = "Save the scenario as a file, and drop that on the page."
            raise InputError("these changes are too long for a command line", hint=hint, file=NAME)
        self._confine(words[2::2])
        return words

    def _base_argument(self) -> str:
        """A file in the folder must not be taken for a bundled scenario or an option, nor the reverse."""
        if self._base in bundled_scenarios():
            namesake = self._workspace.root / self._base
            return str(self._file) if namesake.exists() and not namesake.is_dir() else self._base
        name = self._workspace.name_of(self._file.resolve() if ".." in self._file.parts else self._file)
        return f"./{name}" if name.startswith("-") else name

    def _settings(self, key: str, old: object, new: object) -> Iterator[str]:
        if old is not _ABSENT and flow(old) == flow(new):
            return
        if isinstance(old, list) and isinstance(new, list) and key == "faults" and len(old) == len(new):
            old, new = ({str(place): item for place, item in enumerate(items)} for items in (old, new))
        elif old is _ABSENT and new:
            old = {}
        if not isinstance(new, dict):
            is_file = names_a_file(key.rpartition(".")[2]) and isinstance(new, str)
            yield f"{key}={flow(self._file_argument(key, str(new)) if is_file else new)}"
            return
        if not (isinstance(old, dict) and old.keys() <= new.keys() and all(map(_PLAIN_KEY.fullmatch, new))):
            # A file that is named inside a larger value would be looked for beside a bundled scenario.
            old = {name: value for name, value in new.items() if not names_a_file(name)}
            yield f"{key}={flow(old)}"
        for name, value in new.items():
            yield from self._settings(f"{key}.{name}", old.get(name, _ABSENT), value)

    def _file_argument(self, key: str, name: str) -> str:
        path = locate(name, self.folder).resolve()
        return self._workspace.name_of(path) if key in _FROM_THE_SHELLS_FOLDER else str(path)

    def _confine(self, settings: Sequence[str]) -> None:
        """What counts is what the run will read, so that is confined too."""
        document = Document.read(self._file)
        for key, value in map(parse_setting, settings):
            from_shell = key in _FROM_THE_SHELLS_FOLDER and isinstance(value, str)
            document.set(key, str(self._workspace.root / str(value)) if from_shell else value, NAME)
        with document.locating():
            check_shape(document)
        for place, name in named_files(document.data):
            self._workspace.confined(name, document.folder, place)


def _default(key: str) -> object:
    default = Scenario.model_fields[key].get_default(call_default_factory=True)
    return {} if isinstance(default := to_jsonable_python(default), dict) else default


def flow(value: object) -> str:
    """YAML on one line, in which a number keeps the spelling that it was read with."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{flow(key)}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    if isinstance(value, str) and _PLAIN_TEXT.fullmatch(value):
        return value
    return getattr(value, "spelling", None) or json.dumps(value)


def edited(text: str, key: Key, value: str | None) -> str:
    """`text` with the YAML `value` at `key`, or with that key removed. Its comments and layout stay."""
    for part in (text, value or ""):
        YamlReader(NAME, {}).parse(part)  # the limits on depth and aliases
    yaml = YAML(pure=True)
    yaml.width, yaml.preserve_quotes = 4096, True
    yaml.indent(mapping=2, sequence=4, offset=2)
    try:
        _put(whole := yaml.load(text), key, None if value is None else yaml.load(value))
        yaml.dump(whole, written := io.StringIO())
    except (YAMLError, LookupError, TypeError, AttributeError, ValueError):
        raise InputError("the form cannot change this", hint="Change it as YAML.", key=key) from None
    return written.getvalue()


def _put(holder: Any, key: Key, value: object) -> None:
    name, is_list = key[0], isinstance(holder, list)
    if key[1:]:
        if not is_list and holder.get(name) is None:
            holder[name] = [] if isinstance(key[1], int) else {}
        _put(holder[name], key[1:], value)
        if not is_list and not holder[name]:
            del holder[name]
    elif value is None:
        if is_list or name in holder:
            del holder[name]
    elif is_list and name == len(holder):
        holder.append(value)
    else:
        holder[name] = value
