"""Where a run's broker and hosts come from."""

import asyncio
import signal
import subprocess
from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar

from meshswarm.broker.address import BrokerAddress
from meshswarm.broker.embedded import EmbeddedBroker
from meshswarm.broker.link import Connector
from meshswarm.broker.mqtt import MqttConnector
from meshswarm.broker.sim import SimBroker
from meshswarm.host.host import Host
from meshswarm.host.programs.command import chosen_program
from meshswarm.host.spare import start_host, take_spare
from meshswarm.registry import plugin_files
from meshswarm.tuning import core_count

_AGENTS_PER_HOST = 40


def host_name(launched_before: int) -> str:
    return f"host-{launched_before + 1}"


def program_flags() -> list[str]:
    return program.flags if (program := chosen_program.get()) else []


class Launcher(ABC):
    """A method that makes a fault real returns false where it cannot, and the fault is then emulated."""

    open: ClassVar[bool] = False
    """Whether hosts come by themselves instead of being launched."""
    isolates: ClassVar[bool] = False
    """Whether a crash or pause of an agent that is alone on its host should hit the host itself."""
    kills: ClassVar[bool] = False
    """Whether `kill` is real, so that it takes all of a host's agents."""

    broker_off = False
    """Whether a fault has the broker down."""
    broker_stops = 0
    _owns_broker = False

    def warm_up(self, hosts: int | None) -> None:  # noqa: B027
        """Begin what `start` and `launch` will wait for. `close` ends it."""

    @abstractmethod
    async def start(self, run: str) -> Connector:
        """Bring the broker up, if it is this launcher's."""

    @abstractmethod
    async def launch(self, host: str) -> None: ...

    @abstractmethod
    async def close(self) -> None:
        """End all that it started."""

    def default_hosts(self, agents: int) -> int:
        return min(core_count(), -(-agents // _AGENTS_PER_HOST))

    def exited(self, host: str) -> str | None:
        """Why a launched host is gone, if it is."""
        return None

    async def kill(self, host: str) -> bool:
        return False

    async def pause(self, host: str, paused: bool) -> bool:
        return False

    async def disconnect(self, host: str, cut: bool) -> bool:
        return False

    async def switch_broker(self, on: bool) -> bool:
        if not self._owns_broker:
            return False
        if on:
            await self._start_broker()
            self.broker_off = False
        else:
            self.broker_off, self.broker_stops = True, self.broker_stops + 1
            await self._stop_broker()
        return True

    async def _start_broker(self) -> None:
        raise NotImplementedError

    async def _stop_broker(self) -> None:
        raise NotImplementedError


class SimLauncher(Launcher):
    def __init__(self) -> None:
        self._hosts: list[asyncio.Task[bool]] = []

    async def start(self, run: str) -> Connector:
        self._run, self._broker = run, SimBroker()
        return self._broker

    async def launch(self, host: str) -> None:
        served = Host(self._broker, host, self._run, program=chosen_program.get()).serve()
        self._hosts.append(asyncio.create_task(served))

    def exited(self, host: str) -> str | None:
        if self._hosts[0].done():
            self._hosts[0].result()  # a bug in the host must surface as itself
            return "it stopped"
        return None

    async def close(self) -> None:
        for host in self._hosts:
            host.cancel()
        await asyncio.gather(*self._hosts, return_exceptions=True)


class BrokerLauncher(Launcher):
    """Uses the given broker, or else starts the embedded one."""

    def __init__(self, address: BrokerAddress | None, logs: Path) -> None:
        self._given = address
        self._logs = logs
        self._owns_broker = address is None
        self._embedded = EmbeddedBroker(logs / "broker.log")

    def warm_up(self, hosts: int | None) -> None:
        if self._owns_broker:
            self._embedded.spawn()

    async def start(self, run: str) -> Connector:
        self._run = run
        self._address = self._given or await self._embedded.start()
        return MqttConnector(self._address, own_broker=self._owns_broker)

    async def close(self) -> None:
        await self._embedded.stop()

    async def _start_broker(self) -> None:
        await self._embedded.start()

    async def _stop_broker(self) -> None:
        await self._embedded.stop()


class ExternalLauncher(BrokerLauncher):
    open = True

    async def launch(self, host: str) -> None:
        raise RuntimeError("external hosts are started by their owners")


class ProcessLauncher(BrokerLauncher):
    kills = True

    def __init__(self, address: BrokerAddress | None, logs: Path) -> None:
        super().__init__(address, logs)
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def warm_up(self, hosts: int | None) -> None:
        super().warm_up(hosts)
        for number in range(min(hosts or 1, core_count())):
            if spare := take_spare(name := host_name(number)):
                self._processes[name] = spare

    async def launch(self, host: str) -> None:
        options = ["--tethered", *program_flags(), *map(str, plugin_files())]
        arguments = [str(self._address), self._run, host, *options]
        self._processes[host] = start_host(
            self._processes.get(host), arguments, self._address.environment, self._logs / f"{host}.log"
        )

    def exited(self, host: str) -> str | None:
        status = self._processes[host].poll()
        if status is None:
            return None
        if status < 0:
            return f"it was killed by {signal.Signals(-status).name}"
        try:
            said = (self._logs / f"{host}.log").read_text(errors="replace").strip().rpartition("\n")[2]
        except OSError:
            return f"it exited with status {status}"
        return f"it exited with status {status}: {said.partition(' ERROR ')[2] or said}"

    async def kill(self, host: str) -> bool:
        self._processes[host].kill()
        return True

    async def close(self) -> None:
        for process in self._processes.values():
            process.kill()
        try:
            await super().close()  # the hosts die meanwhile
        finally:
            for process in self._processes.values():
                process.communicate()
