"""Turns a run that has ended into its result."""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from meshswarm.agents.protocol import Solution
from meshswarm.broker.records import Record
from meshswarm.coordinator.conductor import Conductor, Ending
from meshswarm.coordinator.judge import Judge
from meshswarm.coordinator.plan import Plan
from meshswarm.coordinator.result import RESULT_FORMAT, Best, Result, Seconds
from meshswarm.coordinator.verdict import general_checks, overall

_VERSION = version("meshswarm")
_TALLIED = ("delivered", "ignored", "rejected", "overflowed")


def conclude(
    plan: Plan,
    judge: Judge,
    conductor: Conductor,
    ending: Ending,
    *,
    final_solution: Callable[[], Solution | None],
    runtime: str,
    seconds: Seconds,
    folder: Path | None,
) -> Result:
    """Also writes the journal's last records."""
    referee, end = judge.referee, judge.referee.now
    outcome, checks = judge.conclude(ending.status, end)
    checks += general_checks(judge, ending)
    best, gap = _compare(judge, final_solution())
    messages, warnings = judge.messages, [*plan.warnings, *outcome.warnings]
    tallies = [host.tally for host in conductor.fleet.hosts.values()]
    for counter in _TALLIED:
        setattr(messages, counter, sum(getattr(tally, counter) for tally in tallies))
    messages.rejected += conductor.fleet.rejected
    seconds.behind = max((tally.behind for tally in tallies), default=0.0)
    if ending.status == "finished":
        warnings += conductor.timeline.warnings
    if messages.overflowed:
        warnings.append(f"{messages.overflowed:,} messages were dropped because a queue was full")
    if messages.rejected:
        warnings.append(
            f"{messages.rejected:,} payloads on the run's topics were not valid, and were dropped"
        )
    last_words = {"status": ending.status, "verdict": overall(checks)}
    counts = {counter: getattr(messages, counter) for counter in _TALLIED}
    judge.take([Record(end, "run", kind="end", data=last_words | counts)])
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
        value=judge.value,
        best=best,
        gap=gap,
        allocation=outcome.allocation,
        metrics=outcome.metrics,
        checks=checks,
        messages=messages,
        seconds=seconds,
        agents=len(plan.members),
        steps=referee.step,
        faults=judge.aftermath.report(),
        waiting=judge.waiting if ending.status == "stalled" else [],
        derived=plan.derived,
        warnings=warnings,
        folder=str(folder) if folder else None,
        extra=outcome.extra,
    )


def _compare(judge: Judge, solution: Solution | None) -> tuple[Best | None, float | None]:
    if solution is None:
        return None, None
    best = Best(float(solution.value), solution.kind)
    if judge.value is None:
        return best, None
    gap = judge.referee.protocol.gap(judge.value, best.value)
    return (Best(judge.value, best.kind), 0.0) if best.kind == "best-found" and gap < 0 else (best, gap)
