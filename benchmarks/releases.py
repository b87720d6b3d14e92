"""This checkout beside another, in turns: python -m benchmarks.releases OTHER_CHECKOUT [HOTSPOTS_CSV]

Each figure is the time of a whole command, and each ratio the median over the turns. With a network file,
netma-plus runs on its densest nodes over MQTT.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple


class Case(NamedTuple):
    turns: int
    arguments: list[str]
    only_here: tuple[str, ...] = ()


TWENTY_APS = ["--set", "network.generate={nodes: 20, width: 22}"]
CASES = {
    "run ntmg": Case(21, ["run", "ntmg"]),
    "netma, 20 APs, sim": Case(21, ["run", "netma", "--runtime", "sim", *TWENTY_APS]),
    "hunt netma": Case(3, ["hunt", "netma", "--keep-going"]),
    "hunt netma, whole runs": Case(1, ["hunt", "netma", "--keep-going"], ("--whole",)),
}


def timed(checkout: Path, arguments: list[str], bytecode: str) -> tuple[float, dict | None]:
    environment = {**os.environ, "PYTHONPATH": str(checkout), "PYTHONPYCACHEPREFIX": bytecode}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        command, began = [sys.executable, "-m", "meshswarm", *arguments], time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        seconds, result = time.perf_counter() - began, next(Path(folder).glob("runs/*/result.json"), None)
        return seconds, result and json.loads(result.read_text())


def compare(case: Case, other: Path, bytecode: str) -> str:
    sides = ((other, case.arguments), (Path(__file__).parents[1], [*case.arguments, *case.only_here]))
    # pip compiles what it installs. Here a short run on each side does that, before any is timed.
    short = ["--plans", "2"] if case.arguments[0] == "hunt" else ["--set", "protocol.steps=1"]
    for checkout, arguments in sides:
        timed(checkout, [*arguments, *short], bytecode)
    turns = [[timed(*side, bytecode) for side in sides] for _ in range(case.turns)]
    theirs, ours = (median(seconds for seconds, _ in side) for side in zip(*turns, strict=True))
    ratios = [there / here for (there, _), (here, _) in turns]
    line = f"{theirs:.2f} s there, {ours:.2f} s here, {median(ratios):.2f} times as fast"
    line += f" ({min(ratios):.2f} to {max(ratios):.2f} in {case.turns} turns)"
    (_, old), (_, new) = turns[0]
    if old and new:
        line += f"; {old['messages']['sent']:,} and {new['messages']['sent']:,} messages"
        line += f"; values {old['value']:,g} and {new['value']:,g}"
    return line


def main(other: str, network: str | None = None) -> None:
    cases = dict(CASES)
    for count, turns in ((300, 5), (1000, 3)) if network else ():
        part = ["--network", str(Path(network).resolve()), "--set", f"network.count={count}"]
        cases[f"netma-plus, {count} nodes"] = Case(turns, ["run", "netma-plus", *part])
    with tempfile.TemporaryDirectory() as bytecode:
        for name, case in cases.items():
            print(f"{name}: {compare(case, Path(other).resolve(), bytecode)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
