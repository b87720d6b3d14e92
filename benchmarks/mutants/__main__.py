"""How many planted bugs that change a result also change the verdict: python -m benchmarks.mutants [FAMILY...]

Each file in cases/ names a family's source files and some short sim runs. A mutant is one mechanical change to
a line that those runs execute. It changes a result if any run's value or allocation differs, or the run does not
finish. It is caught if any run does not pass. It needs `fork`, so not Windows.
"""

import argparse
import importlib.machinery
import multiprocessing
import random
import resource
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

import networkx  # noqa: F401  (loaded once, before the forks)
import scipy.optimize  # noqa: F401
from ruamel.yaml import YAML

from benchmarks.mutants.operators import Mutant, mutants_of
from meshswarm.coordinator.options import Options
from meshswarm.coordinator.run import execute
from meshswarm.coordinator.scenario.plan import load_plan

CASES = Path(__file__).with_name("cases")
_SLOWDOWN_ALLOWED = 20


def outcomes(runs):
    """Stops at the first run that does not pass."""
    for run in runs:
        result = execute(load_plan(run["scenario"], overrides=run.get("set")), Options("sim", solve=False))
        spoilt = [check.name for check in result.checks if check.spoils_verdict]
        yield (result.status, result.value, result.allocation), spoilt
        if spoilt:
            return


def baseline(runs, files):
    """The results without a bug, and the lines that each run executes."""
    wanted, results, lines = {str(file.resolve()): file for file in files}, [], []

    def trace(frame, event, _):
        if file := wanted.get(frame.f_code.co_filename):
            lines[-1].add((file, frame.f_lineno))
            return trace
        return None

    began = time.process_time()
    for result, spoilt in outcomes(runs):
        assert not spoilt, f"{runs[len(results)]} fails {spoilt} with no bug planted"
        results.append(result)
    seconds = time.process_time() - began
    sys.settrace(trace)
    for run in runs:
        lines.append(set())
        list(outcomes([run]))
    return results, lines, seconds


def fate(mutant: Mutant, runs, expected, seconds):
    limit = int(5 + _SLOWDOWN_ALLOWED * seconds)
    resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))
    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
    load = importlib.machinery.SourceFileLoader.get_code
    path = str(mutant.file.resolve())
    assert all(getattr(module, "__file__", None) != path for module in list(sys.modules.values()))
    importlib.machinery.SourceFileLoader.get_code = lambda self, name: (
        compile(mutant.tree(), path, "exec") if self.path == path else load(self, name)
    )
    sys.stderr = None
    changed = False
    try:
        for (result, spoilt), unchanged in zip(outcomes(runs), expected, strict=False):
            changed |= result != unchanged
            if spoilt:
                return "raised" if "agents" in spoilt else "caught" if changed else "caught, same result"
    except Exception:
        return "raised"
    return "survived" if changed else "no change"


def in_a_fork(work, *arguments):
    """`None` if the process was killed for its time."""
    context = multiprocessing.get_context("fork")
    answer, line = context.Pipe(duplex=False)
    process = context.Process(target=lambda: line.send(work(*arguments)))
    process.start()
    line.close()
    try:
        return answer.recv()
    except EOFError:
        return None
    finally:
        process.join()


def try_mutant(runs, results, lines, seconds, mutant):
    reaching = [number for number, run in enumerate(lines) if (mutant.file, mutant.line) in run]
    chosen = [runs[n] for n in reaching], [results[n] for n in reaching]
    return in_a_fork(fate, mutant, *chosen, seconds) or "hung"


def tally(name, fates):
    changing = fates["caught"] + fates["raised"] + fates["survived"] + fates["hung"]
    caught, quiet = fates["caught"] + fates["raised"], changing - fates["raised"]
    print(
        f"{name}: {caught} of {changing} result-changing mutants caught ({caught / max(changing, 1):.0%});"
        f" without those that raise, {fates['caught']} of {quiet} ({fates['caught'] / max(quiet, 1):.0%});"
        f" {dict(fates)}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=[file.stem for file in sorted(CASES.glob("*.yaml"))])
    parser.add_argument("--count", type=int, default=80, help="mutants for each family")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    total, survivors = Counter(), Counter()
    for family in options.families:
        case = YAML(typ="safe").load(CASES / f"{family}.yaml")
        files = sorted(file for pattern in case["files"] for file in Path().glob(pattern))
        results, lines, seconds = in_a_fork(baseline, case["runs"], files)
        executed = defaultdict(set)
        for file, line in set().union(*lines):
            executed[file].add(line)
        mutants = [mutant for file in files for mutant in mutants_of(file, executed[file])]
        fates = Counter()
        for mutant in random.Random(options.seed).sample(mutants, min(options.count, len(mutants))):
            fates[found := try_mutant(case["runs"], results, lines, seconds, mutant)] += 1
            if found in ("survived", "hung"):
                survivors[mutant.kind] += 1
                print(f"  {found}: {mutant}", flush=True)
        tally(family, fates)
        total += fates
    tally("all", total)
    print(f"not caught, by kind of change: {dict(survivors)}")


if __name__ == "__main__":
    main()
