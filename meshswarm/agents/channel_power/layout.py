"""Turns positions into gains, and picks the neighbours of netma-plus. Only the coordinator imports this."""

import numpy as np

from meshswarm.agents.channel_power.settings import CellSettings
from meshswarm.agents.protocol import World
from meshswarm.solvers.channel_power.airspace import Cells


def cells_of(world: World, settings: CellSettings) -> Cells:
    """Without client positions a cell hears the others as its access point does, which keeps gains symmetric."""
    radio, points = world.radio, np.array(world.network.points)
    clients = np.array([settings.clients[node] for node in world.network.ids]) if settings.clients else points
    gains = np.subtract.outer(points[:, 0], clients[:, 0]) ** 2
    gains += np.subtract.outer(points[:, 1], clients[:, 1]) ** 2
    np.maximum(gains, radio.min_distance**2, out=gains)
    gains **= -radio.exponent / 2
    gains *= radio.unit_gain
    own = gains.diagonal().copy()
    if settings.client_distance is not None:
        own[:] = radio.gain(settings.client_distance)
    np.fill_diagonal(gains, 0.0)
    return Cells(gains, own, np.full(len(own), radio.noise_mw), settings.channels, tuple(settings.powers_mw))


def near_field(cells: Cells, cutoff: float, most: int) -> Cells:
    """The cells as netma-plus sees them: faint interferers become noise, as if all were on at full power."""
    heard = np.zeros(cells.cross.shape, dtype=bool)
    for cell, gains in enumerate(cells.cross.T):
        faintest_first = np.argsort(gains, kind="stable")
        faint = int(np.searchsorted(np.cumsum(gains[faintest_first]), cutoff * cells.own[cell], side="right"))
        # Ignoring a minority would save few messages, and the added noise costs throughput.
        ignored = faint if 2 * faint >= len(gains) else 0
        heard[faintest_first[max(ignored, len(gains) - most) :], cell] = True
    heard |= heard.T
    noise = cells.noise + cells.powers[-1] * cells.cross.sum(axis=0, where=~heard)
    return Cells(np.where(heard, cells.cross, 0.0), cells.own, noise, cells.channels, cells.powers)
