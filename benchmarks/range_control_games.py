"""How close the agents of `ntc` and `ntc-plus` come to the optimum on 100 networks of Appendix J.

Each has 20 nodes and 10 flows; the seeds are 0 to 99, and the runtime is `sim`. The last line repeats `ntc`
with 10% loss, 5% duplicates and 20 ms of jittery delay.
"""

from typing import Any

import meshswarm
from tests.support import ROUGH

SEEDS = range(100)


def runs(settings: dict[str, Any]) -> list[meshswarm.Result]:
    return [
        meshswarm.run("ntc-appendix-j", runtime="sim", seed=seed, set=settings, keep=False, best=False)
        for seed in SEEDS
    ]


def main() -> None:
    optima = [meshswarm.solve("ntc-appendix-j", seed=seed) for seed in SEEDS]
    ntc, plus, rough = runs({}), runs({"protocol.name": "ntc-plus"}), runs({"faults": ROUGH})
    print(f"exact optima: {sum(best.kind == 'exact' for best in optima)}")
    print(f"passed: {sum(result.passed for result in (*ntc, *plus, *rough))} of {3 * len(SEEDS)} runs")
    rates = {
        "ntc": [result.value or 0.0 for result in ntc],
        "ntc-plus": [result.value or 0.0 for result in plus],
        "MinPower": [best.metrics["min_power"] for best in optima],
        "MaxPower": [best.metrics["max_power"] for best in optima],
    }
    for name, values in rates.items():
        gaps = [1 - value / best.value for value, best in zip(values, optima, strict=True)]
        near, exact = sum(gap <= 0.1 + 1e-12 for gap in gaps), sum(gap == 0 for gap in gaps)
        print(f"{name:9} within 10%: {near:3}  optimal: {exact:3}  mean gap: {sum(gaps) / len(gaps):.2%}")
    same = sum(one.allocation == other.allocation for one, other in zip(ntc, rough, strict=True))
    print(f"ntc reaches the same allocation under message faults: {same}")


if __name__ == "__main__":
    main()
