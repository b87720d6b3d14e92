"""The throughput of a cell, from the levels between it and the loudest other senders on its channel.

Which of those senders are on the air together follows the product form of ideal CSMA (Boorstyn and others, 1987).
The cell waits while it senses them, and loses frames to those that it or they cannot sense. Rate control picks
the rate that delivers most. Every array has one row for each cell that is worked out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshswarm.solvers.wifi import phy
from meshswarm.solvers.wifi.phy import Phy

Floats = NDArray[np.float64]

_STATES = (np.arange(2**phy.CONTENDERS)[:, None] >> np.arange(phy.CONTENDERS) & 1).astype(float)
"""[state, contender]: 1 if it is on the air."""
_PAIRS = np.einsum("sj,sk->sjk", _STATES, _STATES).reshape(len(_STATES), -1)
_TINY = 1e-12
_FEW_RIVALS = 0.3
"""Added to the count of rivals in an average over them, so that it fades as the last one goes out of range."""


@dataclass(frozen=True)
class Surroundings:
    """Cells and their contenders. Levels are in mW; a contender that is missing has `load` 0 and no levels."""

    power: Floats
    own_gain: Floats
    client_sharpness: Floats
    crowd: Floats
    """How many more senders the access point senses, besides the contenders."""
    their_power: Floats
    their_signal: Floats
    """What each contender's own client receives, which sets how long its frames are."""
    load: Floats
    """The share of the time in which a contender has traffic."""
    at_ap: Floats
    at_client: Floats
    at_them: Floats
    """This access point's level at each contender."""
    between: Floats
    """[cell, sender, listener], among the contenders."""


def sensed(level: Floats, sharpness: float | Floats = phy.SENSING_SHARPNESS) -> Floats:
    """The probability that a radio notices a frame of this level."""
    odds: Floats = (level / phy.SENSITIVITY_MW) ** sharpness
    return odds / (1 + odds)


def throughputs(cells: Surroundings, standard: Phy, noise_mw: float) -> Floats:
    """In Mbit/s."""
    snr, bits, busy_us = np.array([(rate.snr, rate.bits, rate.busy_us) for rate in standard.rates]).T
    lone_rate = np.maximum(snr.searchsorted(cells.their_signal / noise_mw) - 1, 0)
    states = _state_shares(cells, standard, standard.fit.intensity * busy_us[lone_rate] / busy_us[-1])
    idle = states * (1 - sensed(cells.at_ap @ _STATES.T))
    signal = cells.power * cells.own_gain
    delivered = (
        _past_hidden_nodes(cells, standard, noise_mw, states)
        * _past_collisions(cells, standard, noise_mw)
        * _client_is_free(cells, standard, idle)[:, None]
        * (signal[:, None] / noise_mw > snr)
    )
    cycle_us = busy_us + phy.MEAN_BACKOFF_US + _waiting_us(cells, standard, idle)[:, None]
    in_reach = np.minimum(cells.power, phy.CLIENT_MW) * cells.own_gain >= phy.SENSITIVITY_MW
    best = (delivered * bits / cycle_us).max(axis=1) * np.where(in_reach, 1, phy.OUT_OF_REACH)
    return np.where(best > phy.LEAST_MBPS, best, phy.LEAST_MBPS)


def _state_shares(cells: Surroundings, standard: Phy, intensity: Floats) -> Floats:
    """[cell, state]: the share of time that the contenders would spend in it, were the cell not there."""
    fit, hears = standard.fit, sensed(cells.between)
    mutual = hears * hears.swapaxes(1, 2)
    yields_to = (hears - mutual).sum(axis=1) + sensed(cells.at_them) - sensed(cells.at_ap)
    loaded = intensity * cells.load / (1 + intensity * (1 - cells.load))
    alone = np.log(np.maximum(loaded, 1e-100)) - fit.one_way * yields_to
    together = mutual * np.log(fit.same_slot / intensity)[:, None, :] / 2
    weights: Floats = np.exp(alone @ _STATES.T + together.reshape(len(alone), -1) @ _PAIRS.T)
    return _shares(weights)


def _waiting_us(cells: Surroundings, standard: Phy, idle: Floats) -> Floats:
    """How long others hold the channel between two of the cell's accesses."""
    fit, rivals = standard.fit, sensed(cells.at_ap) * cells.load
    accesses = (1 / (idle.sum(axis=1) + _TINY) - 1) / fit.intensity + cells.crowd
    louder = (rivals * np.log(cells.their_power / cells.power[:, None])).sum(axis=1)
    handicap = np.exp(fit.loudness * louder / (rivals.sum(axis=1) + _FEW_RIVALS))
    saving = np.exp(-fit.shared_backoff * (1 + rivals.sum(axis=1) + cells.crowd))
    waiting: Floats = accesses * standard.rates[-1].busy_us * handicap * saving
    return waiting


def _past_hidden_nodes(cells: Surroundings, standard: Phy, noise_mw: float, states: Floats) -> Floats:
    """[cell, rate]: the share of frames that survive the senders that do not defer to this cell."""
    during = _shares(states * _none_of(sensed(cells.at_them)))
    interference = (cells.at_client * np.maximum(1, standard.ack_mw / cells.their_power)) @ _STATES.T
    signal = (cells.power * cells.own_gain)[:, None]
    clear = (during[:, None] @ _decoded(signal / (noise_mw + interference), standard))[:, 0]
    frame_ms = np.array([rate.frame_us for rate in standard.rates]) / 1000
    alone = _decoded(signal / noise_mw, standard)[:, 0]
    survived: Floats = (clear / alone) ** (standard.fit.exposure * frame_ms)
    return survived


def _past_collisions(cells: Surroundings, standard: Phy, noise_mw: float) -> Floats:
    """[cell, rate]: the share of frames that survive the rivals that start in the same slot."""
    sinr = (cells.power * cells.own_gain)[:, None] / (noise_mw + cells.at_client)
    spoils = 1 - _decoded(sinr / phy.from_db(standard.fit.capture_db), standard)
    spoilers = ((sensed(cells.at_ap) * cells.load)[:, None] @ spoils)[:, 0] + cells.crowd[:, None]
    survived: Floats = np.exp(-standard.fit.collision * spoilers)
    return survived


def _client_is_free(cells: Surroundings, standard: Phy, idle: Floats) -> Floats:
    """A client that has locked on to a frame which its access point cannot sense misses its own."""
    overheard = 1 - _none_of(sensed(cells.at_client, cells.client_sharpness[:, None]))
    free: Floats = 1 - standard.fit.locked * (idle * overheard).sum(axis=1) / (idle.sum(axis=1) + _TINY)
    return free


def _decoded(sinr: Floats, standard: Phy) -> Floats:
    """With a further axis for the rate. The curve is wide, since rate control is slow to learn near its edge."""
    slope = standard.fit.sinr_sharpness
    needed = np.array([rate.snr for rate in standard.rates])
    decoded: Floats = 1 / (1 + (sinr**-slope)[..., None] * needed**slope)
    return decoded


def _none_of(probability: Floats) -> Floats:
    """[cell, state]: the probability that something befalls none of the contenders that are on the air."""
    spared: Floats = np.exp(np.log(np.maximum(1 - probability, _TINY)) @ _STATES.T)
    return spared


def _shares(weights: Floats) -> Floats:
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares
