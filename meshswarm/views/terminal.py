"""The progress line and the closing summary. Everything is built from `Text`, so no name is read as markup."""

import contextlib
import json
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from meshswarm.coordinator.options import Progress
from meshswarm.coordinator.results.result import Answer, Result
from meshswarm.views.text import plain

_STYLES = {"pass": "bold green", "fail": "bold red", "unknown": "bold yellow"}
_ALLOCATION_ROWS = 20
_LOG_INTERVAL = 10.0


def console(*, stderr: bool = False) -> Console:
    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = 10_000  # a pipe or a log gets whole lines
    return screen


def number(value: float, unit: str = "") -> str:
    text = f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.5g}"
    return f"{text} {unit}".strip()


@contextlib.contextmanager
def progress_display(name: str, agents: int, unit: str) -> Iterator[Callable[[Progress], None]]:
    """A spinner on a terminal; elsewhere, a line now and then."""
    screen, last_line, failures_told = console(stderr=True), time.monotonic(), False

    running_since = last_line

    def how_far(progress: Progress) -> str:
        nonlocal running_since
        if progress.phase != "running":
            running_since = time.monotonic()
        if not (share := progress.completion):
            return f"step {progress.step:,}"
        left = (time.monotonic() - running_since) * (1 - share) / share
        return f"{share:.0%} done" + (f", about {left:,.0f} s left" if 0.02 < share < 1 else "")

    def describe(progress: Progress) -> Text:
        value = "" if progress.value is None else f", {number(progress.value, unit)}"
        failed = f", FAILED {progress.failures[0]}" if progress.failures else ""
        doing = {
            "solving": "working out the best known answer",
            "starting": f"starting {agents:,} agents",
            "running": f"{how_far(progress)}{value}, {progress.messages:,} messages{failed}",
        }[progress.phase]
        return Text(plain(f"{name}: {doing}"))

    def log_line(progress: Progress) -> None:
        nonlocal last_line, failures_told
        how_far(progress)
        if time.monotonic() - last_line > _LOG_INTERVAL or bool(progress.failures) > failures_told:
            last_line, failures_told = time.monotonic(), bool(progress.failures)
            screen.print(describe(progress))

    if screen.is_terminal:
        with screen.status(Text(plain(name)), refresh_per_second=6) as status:
            yield lambda progress: status.update(describe(progress))
    else:
        yield log_line


@contextlib.contextmanager
def count_display(what: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
    """A bar with the time left on a terminal; elsewhere, a line now and then. Call it with the number done."""
    screen, began, last_line = console(stderr=True), time.monotonic(), time.monotonic()

    def log_line(count: int) -> None:
        nonlocal last_line
        if time.monotonic() - last_line > _LOG_INTERVAL and count > done:
            last_line = time.monotonic()
            left = (last_line - began) * (total - count) / (count - done)
            screen.print(f"{count:,} of {total:,} {what}, about {left:.0f} s left")

    if screen.is_terminal:
        from rich import progress as bars  # slow to import, and a single run has no use for it

        columns = (
            bars.TextColumn(what),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeRemainingColumn(),
        )
        with bars.Progress(*columns, console=screen, transient=True) as bar:
            task = bar.add_task(what, total=total, completed=done)
            yield lambda count: bar.update(task, completed=count)
    else:
        yield log_line


def print_result(result: Result) -> None:
    headline = Text.assemble((result.verdict.upper(), _STYLES[result.verdict]), "  ", plain(result.scenario))
    ending = "" if result.status == "finished" else f", {result.status}"
    if any(warning.startswith("unplanned") for warning in result.warnings):
        ending += ", with an unplanned loss"
    headline.append(
        plain(
            f": {result.protocol} with {result.agents:,} agents on {result.runtime}, seed {result.seed}{ending}"
        )
    )
    rows = [*result.summary]
    if result.value is not None:
        start = result.metrics.get("start_value")
        since = "" if start is None else f", from {number(start)} at the start"
        rows.append((result.objective, number(result.value, result.unit) + since))
    if result.best:
        gap = "" if result.gap is None else f", gap {result.gap:.1%}"
        rows.append(("best known", f"{number(result.best.value, result.unit)} ({result.best.kind}){gap}"))
    passed = [
        f"{check.name} ({check.applied:,}x)" if check.applied else check.name
        for check in result.checks
        if check.verdict == "pass"
    ]
    unused = [check.name for check in result.checks if check.verdict == "unused"]
    rows.append(
        ("checks", f"{len(passed)} of {len(result.checks) - len(unused)} passed: {', '.join(passed)}")
    )
    if unused:
        rows.append(("unused", f"nothing to judge for {', '.join(unused)}"))
    rows += [
        ("failed", f"{check.name}: {check.detail}") for check in result.checks if check.verdict == "fail"
    ]
    rows += [
        ("unknown", f"{check.name}: {check.detail}") for check in result.checks if check.verdict == "unknown"
    ]
    rows += result.setting.items()
    rows += [("messages", _traffic(result)), ("time", _timing(result))]
    rows += [("fault", _fault(fault, result.unit)) for fault in result.faults[:10]]
    rows += _remarks(result.derived, result.warnings)
    if result.folder:
        rows.append(("files", result.folder))
    _print(headline, rows)


def print_answer(answer: Answer) -> None:
    rows = [(answer.objective, f"{number(answer.value, answer.unit)} ({answer.kind})")]
    rows += [(name, _brief(value)) for name, value in answer.metrics.items()]
    choices = [(name, _pairs(choice)) for name, choice in answer.allocation.items()]
    rows += choices[:_ALLOCATION_ROWS]
    if len(choices) > _ALLOCATION_ROWS:
        rows.append(("", f"and {len(choices) - _ALLOCATION_ROWS:,} more: see --json or --out"))
    headline = Text(plain(f"{answer.scenario}: the central answer for {answer.protocol}"), "bold")
    _print(headline, rows + _remarks(answer.derived, answer.warnings))


def _traffic(result: Result) -> str:
    messages = result.messages
    extras = [(messages.dropped, "dropped by faults"), (messages.repeated, "repeated")]
    extras += [(messages.lost, "lost by the medium"), (messages.transmissions, "frames on the air")]
    return ", ".join(
        [f"{messages.sent:,} sent", f"{messages.delivered:,} delivered"]
        + [f"{count:,} {what}" for count, what in extras if count]
    )


def _seconds(value: float) -> str:
    return f"{value:,.0f} s" if value >= 100 else f"{value:.3g} s"


def _timing(result: Result) -> str:
    seconds, steps = result.seconds, f"{result.steps:,} steps"
    if result.runtime == "sim":
        return f"{steps} in {_seconds(seconds.running)} simulated, {_seconds(seconds.wall)} real"
    return f"{steps} in {_seconds(seconds.running)}, after {_seconds(seconds.startup)} to start"


def _fault(fault: Mapping[str, Any], unit: str) -> str:
    agents = fault["agents"] or []
    more = f" and {len(agents) - 5:,} more" if len(agents) > 5 else ""
    whom = f" of {', '.join(agents[:5])}{more}" if agents else ""
    good = fault.get("seconds_until_good")
    return (
        f"{fault['kind']}{whom} at {_seconds(fault['start'])}: "
        f"{'not recovered' if good is None else f'good again after {_seconds(good)}'}, "
        f"play halted for up to {_seconds(fault['seconds_to_recover'])}, "
        f"lost up to {number(fault['value_lost'], unit)}, {fault['extra_messages']:,} extra messages"
    )


def _remarks(derived: Mapping[str, Any], warnings: list[str]) -> list[tuple[str, str]]:
    return ([("derived", _pairs(derived))] if derived else []) + [
        ("warning", warning) for warning in warnings
    ]


def _pairs(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {_brief(value)}" for name, value in values.items())


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return number(value)
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return f"({len(value):,} items)" if len(text) > 60 and isinstance(value, list | dict) else text


def _print(headline: Text, rows: list[tuple[str, str]]) -> None:
    screen = console()
    screen.print(headline)
    rows = [(plain(label), plain(text)) for label, text in rows]
    if not screen.is_terminal:
        width = max(len(label) for label, _ in rows)
        for label, text in rows:
            screen.print(f"  {label:<{width}}  {text}")
        return
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in rows:
        style = {"failed": "red", "unknown": "yellow", "warning": "yellow"}.get(label, "dim")
        table.add_row(Text(f"  {label}", style), Text(text))
    screen.print(table)
