"""How netma-plus grows with the network and with the length of a run: python -m benchmarks.scale

With a network file as its argument it runs that file's 1,000 densest nodes over MQTT instead.
Memory is the peak of the resident sets of the coordinator, the hosts and the broker, summed.
"""

import contextlib
import json
import math
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import psutil

METRES_APART = 100


@dataclass
class Measured:
    result: dict[str, Any]
    all_mb: float
    coordinator_mb: float

    @property
    def seconds(self) -> float:
        return float(self.result["seconds"]["startup"] + self.result["seconds"]["wall"])


def measure(*arguments: str) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "meshswarm", "run", "netma-plus", "--out", folder, *arguments]
        run, everything, coordinator = psutil.Popen(command, stdout=subprocess.DEVNULL), 0, 0
        while run.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                sizes = [process.memory_info().rss for process in (run, *run.children(recursive=True))]
                everything, coordinator = max(everything, sum(sizes)), max(coordinator, sizes[0])
            time.sleep(0.2)
        result = json.loads(Path(folder, "result.json").read_text())
    assert result["verdict"] == "pass", result["checks"]
    return Measured(result, everything / 1e6, coordinator / 1e6)


def outdoors(nodes: int, metres_apart: float) -> dict[str, object]:
    side = metres_apart * math.sqrt(nodes)
    layout = {"kind": "uniform", "nodes": nodes, "width": side, "height": side}
    return {"network.generate": layout, "radio.preset": "outdoor-2.4ghz"}


def uniform(nodes: int, rounds: int) -> Measured:
    settings = {**outdoors(nodes, METRES_APART), "protocol.rounds": rounds}
    return measure(*(f"--set={key}={json.dumps(value)}" for key, value in settings.items()))


def describe(run: Measured) -> None:
    result = run.result
    print(
        f"{result['agents']:>5,} APs, {result['steps']} rounds: {result['messages']['sent']:,} messages, "
        f"{run.seconds:.1f} s, {run.all_mb:.0f} MB in all, {run.coordinator_mb:.0f} MB in the coordinator, "
        f"{result['metrics']['mean_neighbours']} neighbours each, {result['value']:,g} Mbit/s "
        f"from {result['metrics']['start_value']:,g}, gap {result['gap']:.1%}"
    )


def main() -> None:
    if len(sys.argv) > 1:
        describe(measure("--network", sys.argv[1], "--set", "network.count=1000"))
        return
    runs = []
    for nodes in (100, 1000, 10_000):
        runs.append(uniform(nodes, 20))
        describe(runs[-1])
    for small, large in pairwise(runs):
        messages = large.result["messages"]["sent"] / small.result["messages"]["sent"]
        print(
            f"for each AP, {large.result['agents']:,} against {small.result['agents']:,}: "
            f"messages {messages / 10:.2f}, "
            f"time {large.seconds / small.seconds / 10:.2f}, memory {large.all_mb / small.all_mb / 10:.2f} times"
        )
    describe(long := uniform(100, 230))
    print(f"coordinator memory of the long run: {long.coordinator_mb / runs[0].coordinator_mb:.2f} times")


if __name__ == "__main__":
    main()
