"""Whether loss, duplicates and jittery delay change netma's or ntmg's allocation: python -m benchmarks.rough"""

from tests.support import ROUGH, sim

SEEDS = 100


def main() -> None:
    for name, settings in (("netma", {"protocol.steps": 200}), ("ntmg", {})):
        pairs = [
            [sim(name, seed=seed, set={**settings, "faults": faults}) for faults in ([], ROUGH)]
            for seed in range(SEEDS)
        ]
        same = sum(rough.passed and rough.allocation == calm.allocation for calm, rough in pairs)
        cost = sum(rough.messages.sent for _, rough in pairs) / sum(calm.messages.sent for calm, _ in pairs)
        print(
            f"{name}: passed with the same allocation in {same} of {SEEDS}, for {cost:.1f} times the messages"
        )


if __name__ == "__main__":
    main()
