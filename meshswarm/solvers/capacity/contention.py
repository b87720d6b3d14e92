"""Kako's greedy search for a heavy stable set in the contention graph.

A vertex is a link at a rate and a power, and weighs price times rate. Two vertices are joined when their
links clash or are the same, or when either transmitter would push the other link below its rate.
"""

import numpy as np

from meshswarm.solvers.links import Floats, Indices, LinkModel

MAX_VERTICES = 1200
"""The graph is a dense matrix, so only this many of the heaviest vertices are kept."""

_SLACK = 1 + 1e-9


def kako(
    model: LinkModel, prices: Floats, considered: Floats, *, adapted: bool, power_control: bool = False
) -> Floats:
    """An assignment built by choosing, again and again, the vertex of least weighted degree.

    The vertices' rates and powers come from the `considered` assignments. With `adapted`, the graph is
    rebuilt after each choice to count the interference of all links chosen so far. The graph only
    approximates interference, so score the result with the model.
    """
    links, powers, sinrs = _vertices(model, prices, considered, power_control)
    chosen = np.zeros(len(model))
    background = np.ones(len(model))
    # The noise and interference that each chosen link can bear at the rate it was chosen for.
    promised = np.full(len(model), np.inf)
    while len(links):
        signals = powers * model.snr[links]
        sinrs = np.minimum(sinrs, signals / background[links])
        bearable = signals / sinrs * _SLACK
        block = np.ix_(links, links)
        harms = powers[:, None] * model.interference[block] + background[links] > bearable
        joined = harms | harms.T | model.clashes[block] | (links[:, None] == links)
        weights = prices[links] * model.shannon_rate(sinrs)
        best = int((joined @ weights / weights).argmin())
        link = links[best]
        chosen[link] = powers[best]
        alive = ~joined[best]
        if adapted:
            promised[link] = bearable[best]
            background = background + powers[best] * model.interference[link]
            alive &= np.all(powers[:, None] * model.interference[links] + background <= promised, axis=1)
        links, powers, sinrs = links[alive], powers[alive], sinrs[alive]
    return chosen


def _vertices(
    model: LinkModel, prices: Floats, considered: Floats, power_control: bool
) -> tuple[Indices, Floats, Floats]:
    """Each vertex's link, power and SINR: the extremes seen so far, and their halves and doubles."""
    rates = model.rates(considered)
    worth = prices * model.solo_rates
    vertices = []
    # A weighted degree divides by the weight, so links that earn nothing stay out.
    for link in np.flatnonzero(worth > 1e-9 * worth.max()):
        on = considered[:, link] > 0
        powers = np.unique(np.minimum(_spread(considered[on, link]), 1)) if power_control else np.ones(1)
        wanted = np.expm1(_spread(rates[on, link]) * np.log(2) / model.bandwidth)
        for power in powers:
            feasible = np.unique(np.minimum(wanted, power * model.snr[link]))
            vertices += [(link, power, sinr) for sinr in feasible]
    table = np.array(vertices, dtype=float).reshape(-1, 3)
    links = table[:, 0].astype(np.intp)
    kept = np.argsort(-prices[links] * np.log1p(table[:, 2]), kind="stable")[:MAX_VERTICES]
    return links[kept], table[kept, 1], table[kept, 2]


def _spread(values: Floats) -> Floats:
    return np.outer([values.min(), values.max()], [0.5, 1, 2]).ravel() if len(values) else values
