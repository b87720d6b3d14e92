"""meshswarm, mango and bare sockets side by side on one Mosquitto: python -m benchmarks.messaging

Twenty agents; a round is one broadcast, 19 replies, and the turn passing on: 39 deliveries. The contenders take
turns, each in a fresh process, and every figure is a median. Real netma, with its air and its checks, is set
beside mango's bare workload too.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.support import mosquitto, project_mosquitto_settings

REPEATS = 5
DELIVERIES = 39


def measure(script: str, rounds: int, port: int | None, *options: str) -> dict[str, float]:
    command = [
        sys.executable,
        str(Path(__file__).with_name(script)),
        str(rounds),
        *([str(port)] if port else []),
        *options,
    ]
    launched = time.time()
    figures: dict[str, float] = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    return {
        "rate": figures.get("deliveries", rounds * DELIVERIES) / figures["running"],
        "warm": figures.get("starting", 0.0),
        "cold": figures.get("ready_at", launched) - launched,
    }


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        mosquitto(Path(folder), project_mosquitto_settings()) as port,
    ):
        contenders = {
            "bare sockets": ("on_sockets.py", 2000, port),
            "meshswarm mqtt": ("on_meshswarm.py", 1000, port),
            "netma mqtt": ("on_meshswarm.py", 500, port, "--netma"),
            "mango mqtt": ("on_mango.py", 300, port),
            "meshswarm sim": ("on_meshswarm.py", 3000, None),
            "mango simulation": ("on_mango.py", 300, None),
        }
        turns = [{name: measure(*how) for name, how in contenders.items()} for _ in range(REPEATS)]

    def figure(name: str, what: str = "rate") -> float:
        return median(turn[name][what] for turn in turns)

    for name in contenders:
        print(f"{name:<18}{figure(name):>10,.0f} deliveries/s")
    for name in ("meshswarm mqtt", "netma mqtt"):
        ratios = [turn[name]["rate"] / turn["mango mqtt"]["rate"] for turn in turns]
        print(f"{name} against mango: {median(ratios):.1f} times ({min(ratios):.1f} to {max(ratios):.1f})")
    print(f"mqtt's share of the floor: {figure('meshswarm mqtt') / figure('bare sockets'):.0%}")
    print(f"sim against mqtt:         {figure('meshswarm sim') / figure('meshswarm mqtt'):.1f} times")
    print(f"sim against mango's:      {figure('meshswarm sim') / figure('mango simulation'):.1f} times")
    for what, start in (("warm", "a waiting process"), ("cold", "the command's launch")):
        ours, theirs = figure("meshswarm mqtt", what), figure("mango mqtt", what)
        print(f"20 agents up, from {start}: {ours:.3f} s, mango {theirs:.3f} s, {theirs / ours:.1f} times")


main()
