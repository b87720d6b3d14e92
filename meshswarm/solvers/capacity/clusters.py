"""An upper bound on the utility of a mesh that is too large for exact search.

The links are cut into clusters that are small enough. Ignoring all interference and clashes between
clusters can only raise a revenue, so the clusters' best revenues add up to a ceiling at any prices.
"""

from typing import NamedTuple

import numpy as np

from meshswarm.solvers.capacity.master import utility_bound
from meshswarm.solvers.capacity.rules.searches import pairwise_losses
from meshswarm.solvers.links import Floats, Indices, LinkModel

CLUSTER_ASSIGNMENTS = 10_000

_CUTS = 3
_STEPS = 300


class Cluster(NamedTuple):
    links: Indices
    rates: Floats
    """A row for each on/off assignment of these links, while all others are silent."""


def cluster_bound(model: LinkModel, crossings: Floats, weights: Floats, prices: Floats) -> float:
    """A utility that no on/off schedule exceeds.

    Any positive prices give a bound, but the solver's own undervalue the links that clustering frees from
    interference. Subgradient steps from `prices` tighten it.
    """
    best, best_prices = np.inf, prices
    for _ in range(_CUTS):
        prices = best_prices
        clusters = cut_into_clusters(model, prices)
        for step in np.geomspace(1, 0.02, _STEPS):
            service = np.zeros(len(model))
            for links, rates in clusters:
                service[links] = rates[(rates @ prices[links]).argmax()]
            ceiling = float(service @ prices)
            if (bound := utility_bound(prices, ceiling, crossings, weights)) < best:
                best, best_prices = bound, prices
            prices = prices * (weights.sum() / ceiling)
            demand = crossings @ (weights / (prices @ crossings))
            prices = prices * np.exp(step * np.minimum((demand - service) / model.solo_rates, 1))
    return best


def cut_into_clusters(model: LinkModel, prices: Floats) -> list[Cluster]:
    """Clusters grown from the most valuable links, keeping together those that cost each other most."""
    worth = prices * model.solo_rates
    costs = pairwise_losses(model) * worth
    ties = np.minimum(costs + costs.T, np.minimum.outer(worth, worth))
    left = np.ones(len(model), dtype=bool)
    clusters = []
    while left.any():
        members: list[int] = []
        on = np.zeros((1, 0), dtype=bool)
        # A link at most doubles the number of assignments.
        while left.any() and 2 * len(on) <= CLUSTER_ASSIGNMENTS:
            link = int(np.where(left, ties[members].sum(axis=0) if members else worth, -1).argmax())
            hosts = on[~on[:, model.clashes[link, members]].any(axis=1)]
            on = np.column_stack([np.vstack([on, hosts]), np.arange(len(on) + len(hosts)) >= len(on)])
            members.append(link)
            left[link] = False
        links = np.array(members, dtype=np.intp)
        clusters.append(Cluster(links, model.subset(links).rates(on)))
    return clusters
