"""netma-plus and backoff against netma with a token, on the same layouts: python -m benchmarks.negotiation

With a network file as its argument it runs netma and netma-plus on that file instead, with their default settings.
"""

import sys
from statistics import mean

import meshswarm


def runs(name: str, nodes: int, steps: int, layouts: int, **settings: str) -> list[meshswarm.Result]:
    network = {"generate": {"kind": "uniform", "nodes": nodes, "width": 10, "height": 10}}
    scenario = {
        "network": network,
        "protocol": {"name": name, "steps": steps, "client_distance": 2.5, **settings},
    }
    results = [
        meshswarm.run(scenario, runtime="sim", seed=seed, keep=False, best=nodes == 5)
        for seed in range(layouts)
    ]
    assert all(result.passed for result in results)
    most = max(result.metrics["negotiations"] for result in results)
    optimal = f", optimal in {sum(result.gap == 0 for result in results)} of {layouts}" if nodes == 5 else ""
    average = mean(result.value for result in results)
    print(f"{name:<10} {nodes:>2} APs, at most {most:>5,} negotiations: mean {average:.1f} Mbit/s{optimal}")
    return results


def on_file(name: str, network: str) -> None:
    results = [
        meshswarm.run(name, runtime="sim", network=network, seed=seed, keep=False) for seed in range(10)
    ]
    assert all(result.passed for result in results)
    print(
        f"{name:<10} mean of {len(results)} seeds: {mean(result.value for result in results):.1f} Mbit/s, "
        f"gap {mean(result.gap for result in results):.0%}, "
        f"{mean(result.messages.sent for result in results):,.0f} messages"
    )


def main() -> None:
    if len(sys.argv) > 1:
        for name in ("netma", "netma-plus"):
            on_file(name, sys.argv[1])
        return
    token, backoff = runs("netma", 5, 200, 100), runs("netma", 5, 200, 100, access="backoff")
    share = mean(result.value for result in backoff) / mean(result.value for result in token)
    collided = mean(result.metrics["collisions"] / result.metrics["negotiations"] for result in backoff)
    print(
        f"with backoff, netma reaches {share:.1%} of the token's mean, and {collided:.1%} of trials collide"
    )
    runs("netma", 5, 2000, 100)
    runs("netma-plus", 5, 2000, 100)
    plain, plus = (
        mean(result.value for result in runs(name, 20, 1000, 30)) for name in ("netma", "netma-plus")
    )
    print(f"with 20 APs, netma-plus reaches {plus / plain:.2f} times netma's mean")


if __name__ == "__main__":
    main()
