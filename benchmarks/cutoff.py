"""What netma-plus's cut-off saves in messages and costs in throughput: python -m benchmarks.cutoff"""

from statistics import mean

import meshswarm
from benchmarks.scale import outdoors

SEEDS = 4


def main() -> None:
    for metres_apart in (100, 60):
        for cutoff in (0.01, 0.02, 0.05):
            settings = {**outdoors(100, metres_apart), "protocol.rounds": 20, "protocol.cutoff": cutoff}
            results = [
                meshswarm.run("netma-plus", runtime="sim", seed=seed, set=settings, keep=False, best=False)
                for seed in range(SEEDS)
            ]
            assert all(result.passed for result in results)
            print(
                f"100 APs {metres_apart} m apart, cut-off {cutoff}: "
                f"{mean(result.value for result in results):,.0f} Mbit/s, "
                f"{mean(result.messages.sent for result in results):,.0f} messages"
            )


if __name__ == "__main__":
    main()
