"""Turns a run that has ended into its result."""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from meshswarm.broker.records import Record
from meshswarm.coordinator.deployment.hosts import HostPool
from meshswarm.coordinator.results.monitor import Monitor
from meshswarm.coordinator.results.result import RESULT_FORMAT, Best, Ending, Result, Seconds
from meshswarm.coordinator.results.verdict import general_checks, overall
from meshswarm.coordinator.scenario.plan import Plan
from meshswarm.core.protocol import Solution

_VERSION = version("meshswarm")
_TALLIED = ("delivered", "ignored", "rejected", "overflowed")


def assemble_result(
    plan: Plan,
    monitor: Monitor,
    pool: HostPool,
    fault_warnings: list[str],
    ending: Ending,
    *,
    final_solution: Callable[[], Solution | None],
    runtime: str,
    seconds: Seconds,
    folder: Path | None,
) -> Result:
    """Also writes the journal's last records."""
    referee, end = monitor.referee, monitor.referee.now
    outcome, checks = monitor.conclude(ending.status, end)
    checks += general_checks(monitor, ending)
    best, gap = _compare(monitor, final_solution())
    messages, warnings = monitor.messages, [*plan.warnings, *outcome.warnings]
    tallies = [host.tally for host in pool.hosts.values()]
    for counter in _TALLIED:
        setattr(messages, counter, sum(getattr(tally, counter) for tally in tallies))
    messages.rejected += pool.rejected
    seconds.behind = max((tally.behind for tally in tallies), default=0.0)
    if ending.status == "finished":
        warnings += fault_warnings
    if messages.overflowed:
        warnings.append(f"{messages.overflowed:,} messages were dropped because a queue was full")
    if messages.rejected:
        warnings.append(
            f"{messages.rejected:,} payloads on the run's topics were not valid, and were dropped"
        )
    last_words = {"status": ending.status, "verdict": overall(checks)}
    counts = {counter: getattr(messages, counter) for counter in _TALLIED}
    monitor.take([Record(end, "run", kind="end", data=last_words | counts)])
    return Result(
        format=RESULT_FORMAT,
        scenario=plan.name,
        protocol=plan.protocol.name,
        runtime=runtime,
        seed=plan.scenario.seed,
        version=_VERSION,
        status=ending.status,
        verdict=overall(checks),
        objective=plan.protocol.objective,
        unit=plan.protocol.unit,
        value=monitor.value,
        best=best,
        gap=gap,
        allocation=outcome.allocation,
        metrics=outcome.metrics,
        checks=checks,
        messages=messages,
        seconds=seconds,
        agents=len(plan.members),
        steps=referee.step,
        faults=monitor.costs.report(_last_failure(monitor, ending)),
        waiting=monitor.waiting if ending.status == "stalled" else [],
        derived=plan.derived,
        warnings=warnings,
        summary=outcome.summary,
        setting=plan.setting,
        folder=str(folder) if folder else None,
        extra=outcome.extra,
    )


def _last_failure(monitor: Monitor, ending: Ending) -> float | None:
    failures = monitor.referee.failures
    if ending.status != "finished" or failures.keys() & monitor.referee.final_checks.keys():
        return None
    return max((failure.last_t for failure in failures.values()), default=0.0)


def _compare(monitor: Monitor, solution: Solution | None) -> tuple[Best | None, float | None]:
    if solution is None:
        return None, None
    best = Best(float(solution.value), solution.kind)
    if monitor.value is None:
        return best, None
    gap = monitor.referee.protocol.gap(monitor.value, best.value)
    return (Best(monitor.value, best.kind), 0.0) if best.kind == "best-found" and gap < 0 else (best, gap)
