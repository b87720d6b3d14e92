"""Cheap ways to find on/off assignments that earn much. None can prove that there is no better one."""

import numpy as np

from meshswarm.solvers.links import Floats, LinkModel


def pairwise_losses(model: LinkModel) -> Floats:
    """`[k, l]` is the share of its solo rate that link l loses while link k alone is on beside it."""
    together = model.shannon_rate(model.snr / (1 + model.interference))
    return np.where(model.clashes, 1.0, 1 - together / model.solo_rates)


def initial_assignments(model: LinkModel) -> Floats:
    """Each link alone, in order, and then greedy sets of pair-wise compatible links that cover them all.

    Two links are compatible when being on together is no worse than taking turns.
    """
    losses = pairwise_losses(model)
    compatible = losses + losses.T <= 1
    np.fill_diagonal(compatible, False)
    count = len(model)
    assignments = list(np.eye(count))
    uses = np.zeros(count)
    while not uses.all():
        powers, joinable = np.zeros(count), np.ones(count, dtype=bool)
        for link in np.argsort(uses, kind="stable"):
            if joinable[link]:
                powers[link] = 1
                joinable &= compatible[link]
        uses += powers
        if powers.sum() > 1:
            assignments.append(powers)
    return np.array(assignments)


def best_flip(model: LinkModel, prices: Floats, powers: Floats) -> tuple[Floats, float]:
    """The assignment that earns most among those one flip from `powers`, and its revenue.

    A flip turns one link off, or turns one on at full power and silences those it clashes with.
    """
    on = np.flatnonzero(powers)
    # Row l holds the powers that flipping l leaves to the links now on.
    staying = np.where(model.clashes[:, on], 0.0, powers[on])
    staying[on, np.arange(len(on))] = 0
    joining = (powers == 0).astype(float)
    sent = model.interference[on]
    at_staying = 1 + staying @ sent[:, on] + joining[:, None] * model.interference[:, on]
    at_joining = 1 + powers[on] @ sent
    revenues = model.shannon_rate(staying * model.snr[on] / at_staying) @ prices[on]
    revenues += prices * model.shannon_rate(joining * model.snr / at_joining)
    link = int(revenues.argmax())
    flipped = np.zeros(len(model))
    flipped[on] = staying[link]
    flipped[link] = joining[link]
    return flipped, float(revenues[link])


def climb(model: LinkModel, prices: Floats, powers: Floats) -> Floats:
    """Take the best flip until no flip earns more. From a single link, this builds a set greedily."""
    revenue = float(model.rates(powers) @ prices)
    while True:
        flipped, earned = best_flip(model, prices, powers)
        if not earned > revenue + 1e-12 * abs(revenue):
            return powers
        powers, revenue = flipped, earned


def spread_climbs(model: LinkModel, prices: Floats, loads: Floats, starts: Floats) -> list[Floats]:
    """A climb from each start, with each link's price falling as the climbs so far serve its load.

    At fixed prices most climbs end on the same few dear links. These make up a part of a schedule instead,
    so that a large mesh needs far fewer master solves.
    """
    found = []
    for start in starts:
        found.append(climb(model, prices, start))
        surplus = model.rates(found[-1]) / loads - 1
        prices = prices * np.exp(-np.minimum(0.1 * surplus / len(starts), 0.1))
    return found
