"""How near a capacity swarm comes to the certified optimum in its default rounds, on meshes of 12 links.

    python -m benchmarks.capacity_swarm [MESHES] [capacity | capacity-local]

It runs on sim. A real broker gives the same rates, only later.
"""

import math
import statistics
import sys

import meshswarm


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 8
    protocol = sys.argv[2] if len(sys.argv) > 2 else "capacity"
    gaps = []
    for seed in range(count):
        snr_db, side = (5, 15, 25)[seed % 3], math.sqrt(13 / 3)
        scenario = {
            "network": {"generate": {"kind": "uniform", "nodes": 13, "width": side, "height": side}},
            "radio": {"exponent": 3.5, "noise_mw": 10 ** (-snr_db / 10)},
            "protocol": {"name": protocol},
        }
        result = meshswarm.run(scenario, runtime="sim", seed=seed, keep=False)
        assert result.passed and result.gap is not None and result.metrics["link_count"] == 12
        gaps.append(result.gap)
        print(f"seed {seed}, SNR {snr_db} dB at distance 1: gap {result.gap:.3%}", flush=True)
    print(f"median {statistics.median(gaps):.3%}, worst {max(gaps):.3%}")


if __name__ == "__main__":
    main()
