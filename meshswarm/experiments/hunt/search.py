"""The search itself."""

from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from meshswarm.broker.sim import LATENCY
from meshswarm.coordinator.faults.kinds import FaultList, dump_fault
from meshswarm.coordinator.options import Options
from meshswarm.coordinator.results.result import Check, Result
from meshswarm.coordinator.run import execute
from meshswarm.coordinator.scenario.plan import Plan, Source, load_plan
from meshswarm.errors import InputError
from meshswarm.experiments.hunt.draw import Baseline, FaultDraw, Faults
from meshswarm.experiments.hunt.shrink import shrink
from meshswarm.experiments.workers import worker_pool
from meshswarm.tuning import core_count

_MOST_SHRUNK = 5


@dataclass(frozen=True)
class Finding:
    """A shrunk failure. `scenario` reproduces it on `sim`; `drawn` is how many faults the plan first had."""

    seed: int
    check: Check
    faults: Faults
    drawn: int
    scenario: dict[str, Any]


@dataclass
class Hunt:
    """`findings` has one shrunk failure for each different check that failed."""

    plans: int = 0
    failing_seeds: list[int] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class Quarry:
    """What a worker needs to make the plan of any seed."""

    source: Source
    network: str | Path | None = None
    overrides: Mapping[str, object] | None = None

    def plan(self, seed: int | None) -> Plan:
        return load_plan(self.source, seed=seed, network=self.network, overrides=self.overrides)


def hunt(
    quarry: Quarry,
    *,
    plans: int,
    first_seed: int | None = None,
    keep_going: bool = False,
    workers: int | None = None,
    on_progress: Callable[[Hunt], None] = lambda hunt: None,
) -> Hunt:
    """Plan `n` has seed `first_seed + n`, which fixes its network and its faults, on any number of workers."""
    first = quarry.plan(first_seed)
    calm = _run(first.with_faults([]))
    baseline, report = Baseline(calm.steps, calm.seconds.running), Hunt()
    seeds = range(first.scenario.seed, first.scenario.seed + plans)
    with closing(_attempts(partial(_attempt, quarry, baseline), seeds, workers or core_count())) as attempts:
        for seed, (faults, check) in zip(seeds, attempts, strict=True):
            report.plans += 1
            if check:
                report.failing_seeds.append(seed)
                known = [finding.check.name for finding in report.findings]
                if check.name not in known and len(known) < _MOST_SHRUNK:
                    report.findings.append(_shrunk(_bounded(quarry.plan(seed), baseline), faults, check))
            on_progress(report)
            if check and not keep_going:
                break
    return report


def _attempts(
    attempt: Callable[[int], tuple[Faults, Check | None]], seeds: range, workers: int
) -> Generator[tuple[Faults, Check | None], None, None]:
    if workers == 1:
        yield from map(attempt, seeds)
        return
    pool = worker_pool(workers)
    try:
        for start in range(0, len(seeds), 1000):
            yield from pool.map(attempt, seeds[start : start + 1000])
    finally:
        pool.shutdown(cancel_futures=True)


def _attempt(quarry: Quarry, baseline: Baseline, seed: int) -> tuple[Faults, Check | None]:
    plan = _bounded(quarry.plan(seed), baseline)
    faults = [dump_fault(fault) for fault in plan.scenario.faults]
    for fault in FaultDraw(plan, baseline).faults():
        try:
            _with(plan, [fault])
        except InputError:
            continue  # a move that would break a flow's path is no fair test
        faults.append(fault)
    return faults, _first_failure(_run(_with(plan, faults)))


def _bounded(plan: Plan, baseline: Baseline) -> Plan:
    """A swarm that is busy for ever must end too. Under faults each hop may take a few repeats."""
    timing = plan.scenario.timing
    limit = timing.limit or round(100 * timing.timeout + 10 * timing.retry * baseline.seconds / LATENCY)
    bounded = plan.scenario.model_copy(update={"timing": timing.model_copy(update={"limit": limit})})
    return replace(plan, scenario=bounded)


def _shrunk(plan: Plan, faults: Faults, check: Check) -> Finding:
    def failure(candidate: Faults) -> Check | None:
        found = _first_failure(_run(_with(plan, candidate)))
        return found if found and found.name == check.name else None

    smallest = shrink(faults, lambda candidate: failure(candidate) is not None)
    scenario = _with(plan, smallest).resolved() | {"description": f"Fails the check {check.name} on sim"}
    return Finding(plan.scenario.seed, failure(smallest) or check, smallest, len(faults), scenario)


def _with(plan: Plan, faults: Faults) -> Plan:
    return plan.with_faults(FaultList.model_validate({"faults": faults}).faults)


def _run(plan: Plan) -> Result:
    return execute(plan, Options("sim", solve=False))


def _first_failure(result: Result) -> Check | None:
    bad = [check for check in result.checks if check.spoils_verdict]
    # Of several, a failure says more than an unknown, and the referee's own trouble more than what follows it.
    return min(bad, key=lambda check: (check.verdict != "fail", check.name != "referee"), default=None)
