"""A sweep file made ready to run: read, sized, and able to give the scenario of any run."""

import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from meshswarm.coordinator.scenario.document import Document
from meshswarm.coordinator.scenario.keys import BUNDLED, bundled_scenarios, find_scenario
from meshswarm.coordinator.scenario.plan import Source, check_shape
from meshswarm.core.protocol import Protocol
from meshswarm.errors import InputError, Key, suggest
from meshswarm.experiments.sweep.grid import Cell, Grid, positions
from meshswarm.experiments.sweep.job import Job, Kept
from meshswarm.experiments.sweep.measures import check_measures
from meshswarm.experiments.sweep.spec import FORMAT, Axis, Label, Mode, Quick, Sweep, label_text
from meshswarm.host.programs.command import Program, chosen_program
from meshswarm.network.text import locate, missing_file_hint
from meshswarm.registry import is_only_here, plugin_files


@dataclass(frozen=True)
class Changes:
    """What the command line says in place of the file."""

    quick: bool = False
    replicates: int | None = None
    seed: int | None = None
    network: str | Path | None = None
    set: Mapping[str, object] | None = None


@dataclass(frozen=True)
class Inputs:
    """The files that the runs depend on."""

    data: list[Path]
    """Those that a key named `file` or `..._file` of the network or the protocol names, and the program's."""
    plugins: list[Path]
    classes: list[type] = field(default_factory=list)
    """The protocols that only this process has."""
    program: Program | None = None


@dataclass(frozen=True)
class _Setting:
    dotted: str
    value: object
    origin: Key = ()
    """Where it stands in the sweep file."""
    flag: str = ""
    """Or else the option that gave it."""

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(self.dotted.replace("[", ".").replace("]", "").split("."))


def as_data(value: object) -> Any:
    """What a caller passed, as a file would hold it: ranges and arrays become lists, and paths text."""

    def plain(odd: Any) -> object:
        if isinstance(odd, Mapping):
            return dict(odd)
        return odd.tolist() if hasattr(odd, "tolist") else list(odd) if isinstance(odd, range) else str(odd)

    return value if hasattr(value, "spelling") else json.loads(json.dumps(value, default=plain))


def bundled_sweeps() -> dict[str, Path]:
    return {path.stem: path for path in sorted((BUNDLED / "sweeps").glob("*.yaml"), key=lambda p: p.stem)}


def find_sweep(name: str | Path) -> Path:
    path, bundled = Path(name), bundled_sweeps()
    if str(name) in bundled and not path.is_file():
        return bundled[str(name)]
    if path.suffix or len(path.parts) != 1 or len(str(name)) > 200 or path.exists():
        return path
    raise InputError(
        "there is no such file or bundled sweep", hint=suggest(str(name), bundled), file=str(name)
    )


def read_design(source: Source, changes: Changes) -> "Design":
    if isinstance(source, Mapping):
        return Design(Document(as_data(source), "the sweep"), "sweep", changes)
    path = find_sweep(source)
    return Design(Document.read(path), path.stem, changes)


class Design:
    """`sweep` is complete in itself: its scenario is inline, and `--quick` and the other changes are applied."""

    def __init__(self, document: Document, name: str, changes: Changes) -> None:
        self._document = document
        with document.locating():
            self._written = written = _validated(document, changes)
            check_measures(written)
            self._base = _base_scenario(written, document)
            self.folder = self._base.folder.absolute()
            self.name = (written.name or name) + ("-quick" if changes.quick else "")
            self._fixed = [_Setting(key, value, ("set", key)) for key, value in written.set.items()]
            self._forced = list(_forced_settings(written, changes))
            small = _quick_size(written, changes)  # also when not wanted, so that a slip in it shows
            sweep = small if changes.quick else written
            common = {setting.dotted: setting.value for setting in (*self._fixed, *self._forced)}
            seed = self._base.data.get("seed", 0) if sweep.seed is None else sweep.seed
            self.sweep = sweep.model_copy(
                update={
                    "name": self.name,
                    "scenario": self._base.data,
                    "set": common,
                    "quick": Quick(),
                    "seed": int(seed) if isinstance(seed, int) else 0,
                }
            )
            self.grid = Grid(self.sweep)
            check_measures(self.sweep)

    def job(self, run: int, kept: Kept) -> Job:
        document, mode = self._scenario(self._settings(self.grid.place(run)[0]))
        return Job(run, document.data | {"seed": self.grid.seed(run)}, self.folder, mode, kept)

    def check_cells(self) -> Inputs:
        """Checks every cell as far as can be done without building its network."""
        files: dict[Path, None] = {}
        protocols: dict[type[Protocol[Any]], None] = {}
        for cell in self.grid.cells:
            with self._document.locating():
                settings = self._settings(cell)
            try:
                scenario, protocol, own = check_shape(self._scenario(settings)[0])
                protocols[protocol] = None
                for section, keys in (("network", scenario.network), ("protocol", own)):
                    for key, name in vars(keys).items():
                        if key.rpartition("_")[2] == "file" and isinstance(name, str):
                            files[self._existing(name, (section, key))] = None
            except InputError as error:
                raise self._blame(error, settings, cell) from None
        used = [getattr(sys.modules.get(protocol.__module__), "__file__", None) for protocol in protocols]
        program = chosen_program.get()
        return Inputs(
            [*files, *(program.files if program else ())],
            [plugin for plugin in plugin_files() if str(plugin) in used],
            [protocol for protocol in protocols if is_only_here(protocol.name)],
            program,
        )

    def _existing(self, name: str, key: Key) -> Path:
        path = locate(name, self.folder)
        try:
            path.stat()
        except (OSError, ValueError):
            cause = f"there is no file {name!r}"
            raise InputError(cause, hint=missing_file_hint(path), key=key) from None
        return path

    def _settings(self, cell: Cell) -> list[_Setting]:
        """Shorter keys come first, so that a case which replaces `protocol` leaves `protocol.steps` in force."""
        varied: dict[tuple[str, ...], _Setting] = {}
        for setting in (*self._varied(cell), *self._forced):
            other = varied.get(setting.parts)
            if other and other.origin[:1] == ("grid",):
                cause = f"the axis {other.origin[1]!r} sets {setting.dotted} too"
                raise InputError(cause, hint="Set it in one place.", key=setting.origin, file=setting.flag)
            varied[setting.parts] = setting
        settings = sorted([*self._fixed, *varied.values()], key=lambda setting: len(setting.parts))
        for setting in settings:
            if setting.dotted == "seed":
                hint = "Use `replicates` and `seed` at the top of the file, or --seed."
                cause = "a sweep chooses the seeds itself"
                raise InputError(cause, hint=hint, key=setting.origin, file=setting.flag)
        return settings

    def _varied(self, cell: Cell) -> Iterator[_Setting]:
        for (name, axis), at in zip(self.sweep.grid.items(), cell, strict=True):
            case = list(axis.cases)[at] if axis.cases else None
            for dotted, value in self.grid.levels[name][at].settings.items():
                yield _Setting(dotted, value, ("grid", name, *(("cases", case, dotted) if case else ())))

    def _scenario(self, settings: list[_Setting]) -> tuple[Document, Mode]:
        document = Document({**self._base.data, "mode": self.sweep.mode}, folder=self.folder)
        if "mode" in self._base.data:
            raise InputError("this key is not known", hint="Put it beside `scenario`.", key=("mode",))
        for setting in settings:
            try:
                document.set(setting.dotted, setting.value, "")
            except InputError as error:
                raise InputError(error.cause, hint=error.hint, key=setting.parts) from None
        if (mode := document.data.pop("mode")) not in get_args(Mode):
            cause = f"{label_text(mode)} is not a mode"
            raise InputError(cause, hint="Choose run or solve.", key=("mode",))
        return document, mode

    def _blame(self, error: InputError, settings: list[_Setting], cell: Cell) -> InputError:
        """Points an error in a cell's scenario at the line that put the value there."""
        parts = tuple(map(str, error.key))
        above = [one for one in settings if parts[: len(one.parts)] == one.parts]
        below = [one for one in settings if parts and one.parts[: len(parts)] == parts]
        flag = ""
        if culprits := above or below:
            flag = culprits[-1].flag
            document, key = self._document, (*culprits[-1].origin, *error.key[len(culprits[-1].parts) :])
        elif isinstance(self._written.scenario, str):
            document, key = self._base, error.key
        else:
            document, key = self._document, ("scenario", *error.key)
        place = document.locate(InputError("", key=key, file=flag))
        hint = f"{error.hint} (In the cell: {self.grid.describe(cell)}.)".strip() if cell else error.hint
        return InputError(error.cause, hint=hint, key=error.key, file=place.file, line=place.line)


def _validated(document: Document, changes: Changes) -> Sweep:
    if isinstance(version := document.data.get("format"), int) and version > FORMAT:
        cause = f"this is format {version}, and this release reads sweeps up to format {FORMAT}"
        raise InputError(cause, hint="Upgrade meshswarm.", key=("format",))
    if "protocol" in document.data and "scenario" not in document.data:
        hint = "A sweep names its scenario under `scenario`; `meshswarm sweep --list` shows examples."
        raise InputError("this is a scenario, not a sweep", hint=hint)
    for key, value in (("replicates", changes.replicates), ("seed", changes.seed)):
        if value is not None:
            document.set(key, value, f"--{key}")
    return document.validate(Sweep, document.data)


def _base_scenario(sweep: Sweep, document: Document) -> Document:
    if not isinstance(sweep.scenario, str):
        return Document(sweep.scenario, folder=document.folder)
    beside, bundled = locate(sweep.scenario, document.folder), bundled_scenarios()
    if sweep.scenario in bundled and not beside.is_file():
        return Document.read(bundled[sweep.scenario])
    try:
        path = find_scenario(beside.absolute())
    except InputError as error:
        hint = missing_file_hint(beside) if beside.suffix else suggest(sweep.scenario, bundled)
        raise InputError(error.cause, hint=hint, key=("scenario",)) from None
    return Document.read(path)


def _forced_settings(sweep: Sweep, changes: Changes) -> Iterator[_Setting]:
    for key, value in sweep.quick.set.items() if changes.quick else ():
        yield _Setting(key, value, ("quick", "set", key))
    typed = [(key, value, f"--set {key}") for key, value in (changes.set or {}).items()]
    if changes.network is not None:
        file = {"file": str(Path(changes.network).absolute())}
        typed.insert(0, ("network", file, f"--network {changes.network}"))
    for key, value, flag in typed:
        if key in ("network.file", "network.links_file") and isinstance(value, str | Path):
            value = str(Path(value).absolute())
        yield _Setting(key, as_data(value), flag=flag)


def _quick_size(sweep: Sweep, changes: Changes) -> Sweep:
    grid = dict(sweep.grid)
    for name, wanted in sweep.quick.grid.items():
        kept = positions(sweep, name, wanted, ("quick", "grid", name))
        grid[name] = _narrowed(grid[name], kept)
    replicates = changes.replicates or min(sweep.replicates, sweep.quick.replicates)
    small = sweep.model_copy(update={"grid": grid, "replicates": replicates})
    plots = []
    for plot in sweep.plots:
        where = {axis: _remaining(sweep, small, axis, wanted) for axis, wanted in plot.where.items()}
        if all(where.values()):
            plots.append(plot.model_copy(update={"where": where}))
    return small.model_copy(update={"plots": plots})


def _remaining(sweep: Sweep, small: Sweep, axis: str, wanted: object) -> list[Label]:
    levels, left = sweep.grid[axis].levels(axis), small.grid[axis].levels(axis)
    return [levels[at].label for at in positions(sweep, axis, wanted, ()) if levels[at] in left]


def _narrowed(axis: Axis, kept: list[int]) -> Axis:
    update: dict[str, Any]
    if axis.cases:
        cases = list(axis.cases.items())
        update = {"cases": dict(cases[at] for at in kept)}
    else:
        update = {"values": [(axis.values or [])[at] for at in kept]}
    return axis.model_copy(update=update)
