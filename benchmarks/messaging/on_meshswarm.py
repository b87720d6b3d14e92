"""The workload on meshswarm, with its journal on. Usage: on_meshswarm.py ROUNDS [PORT] [--netma]; no port means sim.

With --netma it runs that protocol among as many access points instead, with the air and its checks.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import meshswarm as ms

AGENTS = 20


class Settings(ms.Schema):
    rounds: int


class Brief(ms.Data):
    ring: list[str]
    rounds: int


class Reply(ms.Message):
    round: int
    value: float


class Call(ms.Request[Reply]):
    round: int


class YourTurn(ms.Message):
    round: int


class Caller(ms.Agent[Brief]):
    def setup(self) -> None:
        self.turn = int(self.id == self.brief.ring[0])

    async def run(self) -> None:
        ring = self.brief.ring
        place, others = ring.index(self.id), [peer for peer in ring if peer != self.id]
        for number in range(place + 1, self.brief.rounds + 1, len(ring)):
            await self.until(lambda number=number: self.turn == number)
            await self.step(number)
            await self.ask(others, Call(number), broadcast=True)
            self.send(ring[number % len(ring)], YourTurn(number + 1))

    @ms.handler
    def on_call(self, sender: str, call: Call) -> Reply:
        return Reply(call.round, 5.5)

    @ms.handler
    def on_turn(self, sender: str, turn: YourTurn) -> None:
        self.turn = turn.round


class Calls(ms.Protocol[Settings]):
    name, agents = "calls", (Caller,)

    def members(self) -> list[ms.Member]:
        brief = Brief(list(self.network.ids), self.settings.rounds)
        return [ms.Member(node, Caller, brief) for node in self.network.ids]


def main(protocol: str, rounds: int, port: int | None = None) -> None:
    # Hosts load this file as a plug-in, and need none of the coordinator.
    from meshswarm.api.runs import prepare
    from meshswarm.coordinator.options import Options
    from meshswarm.coordinator.run import execute
    from meshswarm.tuning import tune_process

    tune_process()  # as the command line does
    network = {"generate": {"kind": "uniform", "nodes": AGENTS, "width": 22, "height": 22}}
    length = {"steps" if protocol == "netma" else "rounds": rounds}
    scenario = {"network": network, "protocol": {"name": protocol, **length}}
    first_seen: dict[str, float] = {}
    options = Options(
        "mqtt" if port else "sim",
        f"mqtt://127.0.0.1:{port}" if port else None,
        on_progress=lambda progress: first_seen.setdefault(progress.phase, time.time()),
    )
    with tempfile.TemporaryDirectory() as folder:
        result = execute(prepare(scenario, plugins=[__file__]), options, Path(folder))
    assert result.passed and result.steps == rounds
    seconds = result.seconds
    running = seconds.running if port else seconds.wall
    start = {"starting": seconds.connecting, "ready_at": first_seen["running"]}
    print(json.dumps({"running": running, "deliveries": result.messages.delivered, **start}))


if __name__ == "__main__":
    main("netma" if "--netma" in sys.argv else "calls", *map(int, filter(str.isdecimal, sys.argv[1:])))
