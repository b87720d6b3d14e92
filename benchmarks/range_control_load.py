"""The load up to which `rbds` keeps its queues bounded, as a multiple of the bound of eq. (10).

On Appendix F and on three networks of Appendix J, at the ranges of `ntc`, the load rises in steps until a run
of 200 frames on `sim` reports growth.
"""

from typing import Any

import meshswarm

NETWORKS = [("ntc-appendix-f", 0), ("ntc-appendix-j", 1), ("ntc-appendix-j", 2), ("ntc-appendix-j", 3)]
LOADS = (0.9, 2, 2.5, 3, 4, 6)
FRAMES = 200


def measure(scenario: str, seed: int, load: float) -> dict[str, Any]:
    settings = {"protocol.name": "rbds", "protocol.load": load, "protocol.frames": FRAMES}
    result = meshswarm.run(scenario, runtime="sim", seed=seed, set=settings, keep=False, best=False)
    if not result.passed:
        raise SystemExit(f"{scenario} with seed {seed} did not pass at load {load}")
    return result.metrics


def main() -> None:
    for scenario, seed in NETWORKS:
        for load in LOADS:
            metrics = measure(scenario, seed, load)
            print(
                f"{scenario} seed {seed} load {load:3}: {'stable ' if metrics['stable'] else 'growing'}"
                f"  growth {metrics['queue_growth'] / metrics['offered_rate']:6.1%} of the offered rate"
                f"  delay {metrics['delay_slots']:4.0f} slots"
                f"  collided {metrics['collisions'] / metrics['transmissions']:5.1%}",
                flush=True,
            )
            if not metrics["stable"]:
                break


if __name__ == "__main__":
    main()
