"""This checkout beside another, in turns: python -m benchmarks.releases OTHER_CHECKOUT [HOTSPOTS_CSV]

Each figure is the time of a whole command. With a network file, netma-plus runs on its densest nodes over MQTT.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

TWENTY_APS = ["--set", "network.generate={nodes: 20, width: 22}"]
CASES = {
    "run ntmg": (5, ["run", "ntmg"]),
    "netma, 20 APs, sim": (3, ["run", "netma", "--runtime", "sim", *TWENTY_APS]),
    "hunt netma, 20 plans": (1, ["hunt", "netma", "--plans", "20", "--keep-going"]),
}


def timed(checkout: Path, arguments: list[str]) -> tuple[float, dict]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "meshswarm", *arguments, "--json"]
        environment, began = {**os.environ, "PYTHONPATH": str(checkout)}, time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return time.perf_counter() - began, json.loads(done.stdout)


def main(other: str, network: str | None = None) -> None:
    checkouts, cases = (Path(other).resolve(), Path(__file__).parents[1]), dict(CASES)
    for count in (300, 1000) if network else ():
        part = ["--network", str(Path(network).resolve()), "--set", f"network.count={count}"]
        cases[f"netma-plus, {count} nodes"] = (1, ["run", "netma-plus", *part])
    for name, (repeats, arguments) in cases.items():
        turns = [[timed(checkout, arguments) for checkout in checkouts] for _ in range(repeats)]
        theirs, ours = (median(seconds for seconds, _ in side) for side in zip(*turns, strict=True))
        line = f"{name}: {theirs:.2f} s there, {ours:.2f} s here, {theirs / ours:.2f} times as fast"
        (_, old), (_, new) = turns[0]
        if "messages" in old:
            line += f"; {old['messages']['sent']:,} and {new['messages']['sent']:,} messages"
            line += f"; values {old['value']:,g} and {new['value']:,g}"
        print(line, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
