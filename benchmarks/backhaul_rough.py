"""What a rough network does to backhaul: 10% loss, 5% duplicates and 20 ms of jittery delay, on sim.

Each of 100 seeds draws its own 20 nodes and demands, and runs with and without the faults. The frame has 128
slots, which keeps this short and changes no message count. Times are simulated.
"""

from statistics import mean

import meshswarm
from tests.support import ROUGH

SEEDS = 100


def run(seed: int, faults: list[dict[str, object]]) -> meshswarm.Result:
    settings = {"network.generate.nodes": 20, "protocol.slots": 128, "faults": faults}
    return meshswarm.run("backhaul", runtime="sim", seed=seed, set=settings, keep=False, best=False)


def main() -> None:
    calm, rough = ([run(seed, faults) for seed in range(SEEDS)] for faults in ([], ROUGH))
    same = sum(one.allocation == other.allocation for one, other in zip(calm, rough, strict=True))
    print(f"the fault-free allocation in {same} of {SEEDS} seeds")
    for name, results in (("no faults", calm), ("rough", rough)):
        messages, repeats, seconds = (
            mean(result.metrics[f"{figure}_per_period"] for result in results)
            for figure in ("messages", "repeats", "seconds")
        )
        print(
            f"{name:10} {sum(result.passed for result in results)} passed;"
            f" a period takes {messages:.0f} messages, {repeats:.0f} repeats and {seconds:.3f} s"
        )


if __name__ == "__main__":
    main()
