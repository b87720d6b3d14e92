"""The sweep file's keys."""

import contextlib
import json
import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from meshswarm.schema import BuiltInSchema

FORMAT = 1
MAX_CELLS = 10_000
MAX_RUNS = 100_000

Label = str | int | float | bool
Mode = Literal["run", "solve"]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[list[Name], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]


def label_text(label: object) -> str:
    """A value as it is written in YAML."""
    return label if isinstance(label, str) else json.dumps(label, ensure_ascii=False, default=str)


@dataclass(frozen=True)
class Level:
    """One value of an axis."""

    label: Label
    settings: dict[str, Any]


class Axis(BuiltInSchema):
    """A list of values for one key, or named cases that each set several."""

    key: Name | None = None
    """The dotted scenario key that takes `values`; by default the axis's own name."""
    values: list[Any] | None = Field(None, min_length=1, max_length=MAX_CELLS)
    """A list of values for the key."""
    cases: dict[Name, dict[Name, Any]] | None = Field(None, min_length=1, max_length=MAX_CELLS)
    """Labels, each with the dotted keys that it sets, such as {NETMA: {protocol.name: netma}}."""
    label: Name | None = None
    """What plots call the axis."""
    unit: str = Field("", max_length=50)
    """Its unit."""

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, data: Any) -> Any:
        return {"values": data} if isinstance(data, list) else data

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.values is None) == (self.cases is None):
            raise ValueError("an axis needs either `values` or `cases`")
        if self.cases and self.key:
            raise ValueError("`key` goes with `values`; each of the `cases` names its own keys")
        seen: set[tuple[bool, Label]] = set()
        for level in self.levels(""):
            if (mark := (isinstance(level.label, bool), level.label)) in seen:
                raise ValueError(f"{label_text(level.label)} is repeated")
            seen.add(mark)
        return self

    def levels(self, name: str) -> list[Level]:
        if self.cases:
            return [Level(_number_or_text(label), settings) for label, settings in self.cases.items()]
        return [Level(_label_of(value), {self.key or name: value}) for value in self.values or ()]


def _number_or_text(label: str) -> Label:
    """Cases that are labelled with numbers make a numeric axis."""
    with contextlib.suppress(ValueError):
        if type(number := json.loads(label)) in (int, float) and math.isfinite(number):
            return number  # type: ignore[no-any-return]
    return label


def _label_of(value: object) -> Label:
    for kind in (bool, int, float, str):
        if isinstance(value, kind):
            return kind(value)
    return label_text(value)


class Column(BuiltInSchema):
    """A measure of each run. Its steps apply in the order of its keys here."""

    source: Name = Field(alias="from")
    """A dotted key of the run's result, such as value, messages.sent or metrics.moves."""
    per: Name | None = None
    """Divide by this key of the result, such as nodes."""
    relative_to: dict[Name, Any] | None = Field(None, min_length=1)
    """The change, as a share, from the run of the same seed at this place, such as {tree: BFS}."""
    at_least: float | None = None
    """Make the measure true where it reaches this."""
    at_most: float | None = None
    """Make the measure true where it does not pass this."""
    label: Name | None = None
    """What plots call the column."""
    unit: str | None = Field(None, max_length=50)
    """Its unit."""
    percent: bool | None = None
    """Show a share in per cent; by default for gaps, changes and truths. The CSV files keep the share."""

    @model_validator(mode="before")
    @classmethod
    def _from_key(cls, data: Any) -> Any:
        return {"from": data} if isinstance(data, str) else data

    @property
    def is_test(self) -> bool:
        return self.at_least is not None or self.at_most is not None

    @property
    def sources(self) -> list[str]:
        return [self.source, self.per] if self.per else [self.source]


class Plot(BuiltInSchema):
    """One figure. Axes that it does not name are averaged over."""

    y: Names = Field(min_length=1, max_length=8)
    """One column or several. Several share a chart, unless there is a `series`."""
    x: Name | None = None
    """The axis along the bottom. Without it, the plot is the distribution of `y` over the runs."""
    series: Name | None = None
    """The axis that gets a line for each value."""
    panels: Name | None = None
    """The axis that gets a chart for each value."""
    where: dict[Name, Any] = Field(default_factory=dict)
    """Keep only these values of these axes, such as {tree: [ITCP, BFS]}."""
    title: Name | None = None
    """The figure's heading."""
    y_label: Name | None = None
    """What the columns are called together, where they share a chart."""
    log: list[Literal["x", "y"]] = Field(default_factory=list)
    """The scales that are logarithmic: [x], [y] or [x, y]."""


class Quick(BuiltInSchema):
    """The smaller size that `--quick` runs."""

    replicates: int = Field(2, ge=1)
    """At most this many replicates."""
    grid: dict[Name, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """The values or labels to keep of each axis; by default all."""
    set: dict[Name, Any] = Field(default_factory=dict)
    """More dotted keys to set."""


class Sweep(BuiltInSchema):
    """A scenario, what to vary in it, and what to measure."""

    format: Literal[1] = 1
    """The version of this file's format."""
    name: Name | None = None
    """By default the file's name."""
    description: str = Field("", max_length=5000)
    """One line on what the sweep shows."""
    notes: str = Field("", max_length=20_000)
    """More text for the page."""
    scenario: Any
    """A bundled name, a path from this file, or the scenario's own keys."""
    set: dict[Name, Any] = Field(default_factory=dict)
    """Dotted keys to set in every run."""
    mode: Mode = "run"
    """`run` runs the agents on sim; `solve` works out the central answer alone."""
    grid: dict[Name, Axis] = Field(default_factory=dict, max_length=20)
    """The axes by name, such as {protocol.steps: [100, 200]}. Every combination is a cell."""
    replicates: int = Field(10, ge=1)
    """The runs of each cell, each with its own seed."""
    seed: int | None = Field(None, ge=0, lt=2**62)
    """The seed of the first replicate; by default the scenario's."""
    expect_failures: bool = False
    """Runs that fail a check or stall are what is studied, so the exit status ignores them."""
    columns: dict[Name, Column] = Field(default_factory=dict, max_length=100)
    """The measures by name, such as {throughput: value}."""
    plots: list[Plot] = Field(default_factory=list, max_length=50)
    """A list of figures; by default one for each column."""
    quick: Quick = Field(default_factory=Quick)
    """The size that `--quick` runs."""

    @field_validator("scenario")
    @classmethod
    def _name_or_keys(cls, scenario: object) -> object:
        if not isinstance(scenario, str | dict) or not scenario:
            raise ValueError("a name, a path, or a scenario's keys and values are expected")
        return scenario
