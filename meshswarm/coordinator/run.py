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

from meshswarm.agents.protocol import Solution
from meshswarm.broker.address import BrokerAddress
from meshswarm.broker.records import Record
from meshswarm.broker.sim import VirtualLoop
from meshswarm.coordinator.conclusion import conclude
from meshswarm.coordinator.conductor import Conductor, Ending
from meshswarm.coordinator.folder import scenario_text, write_whole
from meshswarm.coordinator.journal import JOURNAL_FORMAT
from meshswarm.coordinator.judge import Judge
from meshswarm.coordinator.launchers import ExternalLauncher, Launcher, ProcessLauncher, SimLauncher
from meshswarm.coordinator.options import Options, Progress
from meshswarm.coordinator.plan import Plan
from meshswarm.coordinator.result import Result, Seconds
from meshswarm.coordinator.spool import Spool
from meshswarm.errors import EnvironmentFailure, InputError

MAX_HOSTS = 500


def execute(plan: Plan, options: Options, folder: Path | None = None) -> Result:
    """Blocks until the run has ended; no event loop may be running in this thread. `folder` must be empty."""
    with contextlib.ExitStack() as stack:
        journal = spool = logs = None
        if folder:
            write_whole(folder / "scenario.yaml", scenario_text(plan.resolved()))
            (logs := folder / "logs").mkdir()
            stack.enter_context(_logging_to(logs / "coordinator.log"))
            spool = Spool(folder)
            stack.callback(spool.close)
            journal = stack.enter_context((folder / "journal.jsonl").open("wb"))
        elif options.runtime == "mqtt":
            logs = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="meshswarm-")))
        return _Run(plan, options, folder, journal).execute(_launcher(options, logs), spool)


def _launcher(options: Options, logs: Path | None) -> Launcher:
    if options.runtime == "sim" or logs is None:
        return SimLauncher()
    address = BrokerAddress.parse(options.broker) if options.broker else None
    if options.launch == "docker":
        from meshswarm.coordinator.containers import DockerLauncher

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
        self._judge = Judge(plan, journal)
        self._next_report = 0.0

    def execute(self, launcher: Launcher, spool: Spool | None) -> Result:
        plan, options = self._plan, self._options
        hosts = self._host_count(launcher)
        self._judge.take([Record(0.0, "run", kind="start", data=self._header())])
        self._flush()
        options.on_progress(Progress("solving"))
        best = self._solve(0.0)
        options.on_progress(Progress("starting"))
        began = time.perf_counter()

        async def conduct() -> tuple[Conductor, Ending]:
            run = "sim" if self._virtual else secrets.token_hex(4)
            conductor = Conductor(
                plan, run, launcher, self._judge, options.interrupt.is_set, virtual=self._virtual
            )
            try:
                return conductor, await conductor.conduct(hosts, spool, self._report_progress)
            except EnvironmentFailure as failure:
                return conductor, Ending("interrupted", str(failure), failure)

        if self._virtual:
            with asyncio.Runner(loop_factory=lambda: VirtualLoop(real_time=options.real_time)) as runner:
                conductor, ending = runner.run(conduct())
        else:
            from meshswarm.broker.mqtt import run_on_real_time

            conductor, ending = run_on_real_time(conduct())
        ended = time.perf_counter()
        started = conductor.started_at or ended
        seconds = Seconds(round(started - began, 3), self._judge.last_progress, round(ended - started, 3))
        seconds.connecting = round(conductor.swarm.seconds_connecting, 4)

        def final_solution() -> Solution | None:
            referee = self._judge.referee
            changed = referee.down or referee.protocol is not plan.protocol
            return self._solve(referee.now) if changed and ending.status != "interrupted" else best

        result = conclude(
            plan,
            self._judge,
            conductor,
            ending,
            final_solution=final_solution,
            runtime=options.runtime,
            seconds=seconds,
            folder=self._folder,
        )
        self._flush()
        if self._folder:
            if conductor.timeline.faults != plan.scenario.faults:
                rerun = plan.scenario.model_copy(update={"faults": conductor.timeline.faults})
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
        plan, protocol = self._plan, self._plan.protocol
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
            "nodes": {node.id: [node.x, node.y] for node in protocol.network.nodes},
            "agents": {member.id: member.program.__name__ for member in plan.members},
            "checks": {**self._judge.referee.checks, **self._judge.referee.final_checks},
        }

    def _solve(self, t: float) -> Solution | None:
        referee = self._judge.referee
        best = referee.protocol.solve(frozenset(referee.down)) if self._options.solve else None
        if best:
            self._judge.take([Record(t, "best", kind=best.kind, data={"value": float(best.value)})])
        return best

    def _flush(self) -> None:
        if self._journal:
            self._journal.flush()

    def _report_progress(self) -> None:
        if time.monotonic() >= self._next_report:
            self._next_report = time.monotonic() + 0.04
            judge = self._judge
            self._flush()
            self._options.on_progress(
                Progress("running", judge.referee.step, judge.value, judge.messages.sent)
            )
