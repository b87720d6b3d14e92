"""Time, memory and proven gap of the default capacity solver on a mesh too large for exact search.

python -m benchmarks.capacity_large [LINKS]
"""

import math
import resource
import sys
import time

from capacity_searches import random_mesh

from meshswarm.solvers.capacity.solve import solve_capacity


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    model, routes = random_mesh(count, seed=0)
    before, wall, cpu = peak_megabytes(), time.perf_counter(), time.process_time()
    result = solve_capacity(model, routes)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    initial = solve_capacity(model, routes, searches=())
    first, found, bound = (
        math.exp(utility / len(routes)) for utility in (initial.utility, result.utility, result.bound)
    )
    ending = "the searches ran dry" if result.converged else "stopped at the iteration limit"
    print(f"{count} links, {len(routes)} flows: {result.kind}, proven within {result.gap:.2%} of the optimum")
    print(f"geometric-mean rate: {first:.5f} at the start, {found:.5f} found, {bound:.5f} bound")
    print(f"{result.iterations} master solves ({ending}), {len(result.schedule)} assignments scheduled")
    print(
        f"{wall:.1f} s ({cpu:.1f} s of CPU), peak memory {peak_megabytes():.0f} MB ({before:.0f} MB before)"
    )


if __name__ == "__main__":
    main()
