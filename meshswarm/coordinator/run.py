"""Runs a plan on either runtime, and fills its folder."""

import asyncio
import contextlib
import logging
import secrets
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from meshswarm.broker.address import BrokerAddress
from meshswarm.broker.records import Record
from meshswarm.broker.virtual_time import VirtualLoop
from meshswarm.coordinator.deployment.launchers import (
    ExternalLauncher,
    Launcher,
    ProcessLauncher,
    SimLauncher,
)
from meshswarm.coordinator.faults.live import LiveFaults
from meshswarm.coordinator.lifecycle import Lifecycle
from meshswarm.coordinator.options import Options, Progress
from meshswarm.coordinator.results.assemble import assemble_result
from meshswarm.coordinator.results.folder import scenario_text
from meshswarm.coordinator.results.journal import JOURNAL_FORMAT
from meshswarm.coordinator.results.monitor import Monitor
from meshswarm.coordinator.results.result import Ending, Result, Seconds
from meshswarm.coordinator.scenario.plan import Plan
from meshswarm.core.protocol import Solution
from meshswarm.errors import EnvironmentFailure, InputError
from meshswarm.files import write_whole

MAX_HOSTS = 500


def execute(plan: Plan, options: Options, folder: Path | None = None) -> Result:
    """Blocks until the run has ended; no event loop may be running in this thread. `folder` must be empty."""
    with contextlib.ExitStack() as stack:
        journal = live_faults = logs = None
        if folder:
            write_whole(folder / "scenario.yaml", scenario_text(plan.resolved()))
            (logs := folder / "logs").mkdir()
            stack.enter_context(_logging_to(logs / "coordinator.log"))
            live_faults = LiveFaults(folder)
            stack.callback(live_faults.close)
            journal = stack.enter_context((folder / "journal.jsonl").open("wb"))
        elif options.runtime == "mqtt":
            logs = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="meshswarm-")))
        return _Run(plan, options, folder, journal).execute(_launcher(options, logs), live_faults)


def _launcher(options: Options, logs: Path | None) -> Launcher:
    if options.runtime == "sim" or logs is None:
        return SimLauncher()
    address = BrokerAddress.parse(options.broker) if options.broker else None
    if options.launch == "docker":
        from meshswarm.coordinator.deployment.containers import DockerLauncher

        return DockerLauncher(address, logs)
    return (ExternalLauncher if options.launch == "external" else ProcessLauncher)(address, logs)


@contextlib.contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    handler = logging.FileHandler(path, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    thread = threading.get_ident()
    handler.addFilter(lambda entry: entry.thread == thread)  # another thread may hold another run
    logger = logging.getLogger("meshswarm")
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        handler.close()


class _Run:
    def __init__(self, plan: Plan, options: Options, folder: Path | None, journal: BinaryIO | None) -> None:
        self._plan, self._options, self._folder, self._journal = plan, options, folder, journal
        self._virtual = options.runtime == "sim"
        self._monitor = Monitor(plan, journal, options.on_record)
        self._next_report = 0.0

    def execute(self, launcher: Launcher, live_faults: LiveFaults | None) -> Result:
        plan, options = self._plan, self._options
        hosts = self._host_count(launcher)
        self._monitor.take([Record(0.0, "run", kind="start", data=self._header())])
        self._flush()
        options.on_progress(Progress("solving"))
        best = self._solve(0.0)
        options.on_progress(Progress("starting"))
        began = time.perf_counter()

        async def go() -> tuple[Lifecycle, Ending]:
            run = "sim" if self._virtual else secrets.token_hex(4)
            lifecycle = Lifecycle(
                plan, run, launcher, self._monitor, options.interrupt.is_set, virtual=self._virtual
            )
            try:
                return lifecycle, await lifecycle.run(hosts, live_faults, self._report_progress)
            except EnvironmentFailure as failure:
                return lifecycle, Ending("interrupted", str(failure), failure)

        if self._virtual:
            with asyncio.Runner(loop_factory=lambda: VirtualLoop(real_time=options.real_time)) as runner:
                lifecycle, ending = runner.run(go())
        else:
            from meshswarm.broker.mqtt import run_on_real_time

            lifecycle, ending = run_on_real_time(go())
        ended = time.perf_counter()
        started = lifecycle.started_at or ended
        seconds = Seconds(round(started - began, 3), self._monitor.last_progress, round(ended - started, 3))
        seconds.connecting = round(lifecycle.placement.seconds_connecting, 4)

        def final_solution() -> Solution | None:
            referee = self._monitor.referee
            changed = referee.down or referee.protocol is not plan.protocol
            return self._solve(referee.now) if changed and ending.status != "interrupted" else best

        result = assemble_result(
            plan,
            self._monitor,
            lifecycle.pool,
            lifecycle.timeline.warnings,
            ending,
            final_solution=final_solution,
            runtime=options.runtime,
            seconds=seconds,
            folder=self._folder,
        )
        self._flush()
        if self._folder:
            if lifecycle.timeline.faults != plan.scenario.faults:
                rerun = plan.scenario.model_copy(update={"faults": lifecycle.timeline.faults})
                write_whole(
                    self._folder / "scenario.yaml", scenario_text(replace(plan, scenario=rerun).resolved())
                )
            write_whole(self._folder / "result.json", result.to_json() + "\n")
        if ending.failure:
            raise ending.failure
        return result

    def _host_count(self, launcher: Launcher) -> int | None:
        wanted, agents = self._options.hosts, len(self._plan.members)
        if self._virtual:
            return 1
        if wanted is None:
            return None if launcher.open else launcher.default_hosts(agents)
        count = agents if wanted == "each" else min(wanted, agents)
        if count > MAX_HOSTS:
            raise InputError(
                f"{count:,} hosts are past the limit of {MAX_HOSTS}", hint="Give a smaller --hosts."
            )
        return count

    def _header(self) -> dict[str, Any]:
        plan, protocol, referee = self._plan, self._plan.protocol, self._monitor.referee
        return {
            "format": JOURNAL_FORMAT,
            "scenario": plan.name,
            "protocol": protocol.name,
            "runtime": self._options.runtime,
            "seed": plan.scenario.seed,
            "recovery": plan.scenario.recovery,
            "objective": protocol.objective,
            "unit": protocol.unit,
            "length_unit": "m" if protocol.network.geographic or protocol.world.radio.wifi else "",
            "medium": protocol.world.medium.kind,
            "nodes": {node.id: [node.x, node.y] for node in protocol.network.nodes},
            "agents": {member.id: member.program.__name__ for member in plan.members},
            "checks": {
                name: str(meaning) for name, meaning in {**referee.checks, **referee.final_checks}.items()
            },
        }

    def _solve(self, t: float) -> Solution | None:
        referee = self._monitor.referee
        best = referee.protocol.solve(frozenset(referee.down)) if self._options.solve else None
        if best:
            self._monitor.take([Record(t, "best", kind=best.kind, data={"value": float(best.value)})])
        return best

    def _flush(self) -> None:
        if self._journal:
            self._journal.flush()

    def _report_progress(self) -> None:
        if time.monotonic() >= self._next_report:
            self._next_report = time.monotonic() + 0.04
            monitor = self._monitor
            self._flush()
            failures = tuple(f"{name}: {found.detail}" for name, found in monitor.referee.failures.items())
            self._options.on_progress(
                Progress("running", monitor.referee.step, monitor.value, monitor.messages.sent, failures)
            )
