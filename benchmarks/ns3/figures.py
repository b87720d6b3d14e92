"""The figures that the comparison reports, from plans that ns-3 has played."""

from collections import defaultdict
from statistics import correlation, fmean, geometric_mean
from typing import Any

from benchmarks.ns3.layouts import Layout
from benchmarks.ns3.plans import predicted, site_of
from meshswarm.solvers.wifi.phy import STARVED_MBPS

AGENTS, USUAL, QUIET = "wifi", "least-congested", "least-congested at 10 mW"
_FLOOR_MBPS = 0.1

Run = dict[str, Any]


def fairness(mbps: list[float]) -> float:
    """The geometric mean, with a floor so that one dead cell does not make it 0."""
    return geometric_mean(max(one, _FLOOR_MBPS) for one in mbps)


def gains(runs: list[Run]) -> dict[str, float]:
    """The agents' plans against the others of the same layouts. Each gain is the mean over layouts."""
    played: defaultdict[str, dict[str, list[float]]] = defaultdict(dict)
    for run in runs:
        played[run["layout"]][run["method"]] = run["mbps"]
    layouts = played.values()
    over_usual = [fairness(one[AGENTS]) / fairness(one[USUAL]) - 1 for one in layouts]
    figures = {
        "geometric mean over least-congested": fmean(over_usual),
        "the same in the worst layout": min(over_usual),
        "total over least-congested": fmean(sum(one[AGENTS]) / sum(one[USUAL]) - 1 for one in layouts),
    }
    if all(QUIET in one for one in layouts):
        over_better = [
            fairness(one[AGENTS]) / max(map(fairness, (one[USUAL], one[QUIET]))) - 1 for one in layouts
        ]
        figures["geometric mean over the better of 100 and 10 mW"] = fmean(over_better)
        figures["that in the worst layout"] = min(over_better)
    return figures


def starved(runs: list[Run]) -> dict[str, int]:
    counts: defaultdict[str, int] = defaultdict(int)
    for run in runs:
        counts[run["method"]] += sum(one < STARVED_MBPS for one in run["mbps"])
    return dict(counts)


def accuracy(layouts: dict[str, Layout], runs: list[Run]) -> tuple[float, float]:
    """The correlation of the model with ns-3 over single access points, and its mean error in a plan's total."""
    pairs = [
        (predicted(site_of(layouts[run["layout"]].mapped(run["standard"])), run["plan"]), run["mbps"])
        for run in runs
    ]
    ours, theirs = ([mbps for pair in pairs for mbps in pair[side]] for side in (0, 1))
    return correlation(ours, theirs), fmean(abs(sum(model) / sum(judged) - 1) for model, judged in pairs)
