"""The columns and plots of a sweep: their defaults, and the check that they name what exists."""

from collections.abc import Iterable

from meshswarm.coordinator.results.result import Messages
from meshswarm.errors import InputError, Key, suggest
from meshswarm.experiments.sweep.grid import Grid, position, positions, require_axis
from meshswarm.experiments.sweep.job import GROUPS, ON_REQUEST, SINGLE_FACTS, Kept, always_kept
from meshswarm.experiments.sweep.spec import Column, Plot, Sweep

MAX_SERIES = 16
MAX_PANELS = 12
RESERVED = (
    *("run", "replicate", "seed", "status", "verdict", "problem"),
    *("column", "unit", "runs", "mean", "ci_low", "ci_high", "sd"),
)
"""The headings that the two tables have of their own."""

_MESSAGES = [f"messages.{name}" for name in Messages.__struct_fields__ if name != "by_kind"]
_DEFAULT_COLUMNS = {
    "run": {"value": "value", "gap": "gap", "messages": "messages.sent", "seconds": "seconds.running"},
    "solve": {"value": "value"},
}


def columns_of(sweep: Sweep) -> dict[str, Column]:
    defaults = _DEFAULT_COLUMNS[sweep.mode].items()
    return sweep.columns or {
        name: Column.model_validate(source) for name, source in defaults if name not in sweep.grid
    }


def plots_of(sweep: Sweep, grid: Grid) -> list[Plot]:
    """By default a numeric axis runs along the bottom, and the next two make the lines and the charts."""
    if sweep.plots:
        return sweep.plots
    varied = [name for name in grid.names if len(grid.levels[name]) > 1] or grid.names
    x, *others = sorted(varied, key=lambda name: (not grid.is_numeric(name), -len(grid.levels[name]))) or [""]
    small = [name for name in others if len(grid.levels[name]) <= MAX_PANELS]
    roles = {"x": x or None, **dict(zip(("series", "panels"), small, strict=False))}
    return [Plot.model_validate({"y": name, **roles}) for name in columns_of(sweep)]


def kept_for(sweep: Sweep) -> Kept:
    sources = [source for column in columns_of(sweep).values() for source in column.sources]
    best = any(source == "gap" or source.startswith("best.") for source in sources)
    return Kept(best, tuple(sorted({source for source in sources if not always_kept(source)})))


def check_measures(sweep: Sweep) -> None:
    _check_names("grid", sweep.grid, RESERVED)
    _check_names("columns", sweep.columns, (*RESERVED, *sweep.grid))
    for name, column in sweep.columns.items():
        for source in column.sources:
            _check_source(source, ("columns", name))
        for axis, wanted in (column.relative_to or {}).items():
            position(sweep, axis, wanted, ("columns", name, "relative_to", axis))
    for number, plot in enumerate(sweep.plots):
        _check_plot(sweep, plot, ("plots", number))


def _check_names(section: str, names: Iterable[str], taken: tuple[str, ...]) -> None:
    for name in names:
        if name in taken:
            hint = "Use `replicates` and `seed` at the top." if name == "seed" else "Choose another name."
            raise InputError(f"the table already has a heading {name!r}", hint=hint, key=(section, name))


def _check_source(source: str, key: Key) -> None:
    group, _, rest = source.partition(".")
    free = rest and group in (*GROUPS, *ON_REQUEST) and group != "messages"
    if free or source in (*SINGLE_FACTS, *_MESSAGES) or source.startswith("messages.by_kind."):
        return
    if group == "seconds":
        hint = "Real time would make the table differ each time; `seconds.running` is simulated time."
    else:
        hint = suggest(
            source, [*SINGLE_FACTS, "metrics.NAME", "checks.NAME", "allocation.ID.NAME", *_MESSAGES]
        )
    raise InputError(f"a column cannot read {source!r}", hint=hint, key=key)


def _check_plot(sweep: Sweep, plot: Plot, key: Key) -> None:
    columns = columns_of(sweep)
    for name in plot.y:
        if name not in columns:
            raise InputError(f"there is no column {name!r}", hint=suggest(name, columns), key=(*key, "y"))
    sizes = {name: len(axis.values or axis.cases or ()) for name, axis in sweep.grid.items()}
    for axis, wanted in plot.where.items():
        sizes[axis] = len(positions(sweep, axis, wanted, (*key, "where", axis)))
    used: list[str] = []
    for role, limit in (("x", None), ("series", MAX_SERIES), ("panels", MAX_PANELS)):
        if (axis := getattr(plot, role)) is None:
            continue
        require_axis(sweep, axis, (*key, role))
        if axis in used:
            raise InputError(f"this plot uses {axis!r} twice", hint="Name another axis.", key=(*key, role))
        if limit and sizes[axis] > limit:
            cause = f"{sizes[axis]:,} {role} are past the limit of {limit}"
            raise InputError(cause, hint="Choose some with `where`.", key=(*key, role))
        used.append(axis)
