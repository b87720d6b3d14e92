"""Power control by ascent on an assignment's revenue G(v), which has many local maxima."""

import numpy as np
from scipy.optimize import minimize

from meshswarm.solvers.links import Floats, LinkModel

_SILENT_SNR = 1e-4
_JOINING_POWER = 0.03


def ascend(model: LinkModel, prices: Floats, powers: Floats) -> Floats:
    """A local maximum of revenue over the powers of the links that are on in `powers`.

    The ascent is on the powers' logarithms, because the best powers span orders of magnitude.
    """
    on = np.flatnonzero(powers)
    snr, interference = model.snr[on], model.interference[np.ix_(on, on)]
    worth = prices[on] / (prices[on] @ np.log1p(snr))

    def loss(logs: Floats) -> tuple[float, Floats]:
        shares = np.exp(logs)
        signal, rest = shares * snr, 1 + shares @ interference
        gain = worth * signal / (signal + rest)
        return -float(worth @ np.log1p(signal / rest)), shares * (interference @ (gain / rest)) - gain

    floor = np.log(_SILENT_SNR / np.maximum(snr, 1))
    start = np.maximum(np.log(powers[on]), floor)
    bounds = [(lowest, 0) for lowest in floor]
    options = {"maxiter": 60, "ftol": 1e-11, "gtol": 1e-8}
    logs = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
    found = np.zeros(len(model))
    found[on] = np.where(logs > floor + 1, np.exp(logs), 0)
    return found


def widened(model: LinkModel, prices: Floats, powers: Floats) -> Floats:
    """`powers` with silent links on at low power, the most valuable first, while none clashes.

    Ascent cannot wake a silent link, so this gives it the choice.
    """
    wider = powers.copy()
    blocked = model.clashes[powers > 0].any(axis=0) | (powers > 0)
    for link in np.argsort(-prices * model.solo_rates, kind="stable"):
        if not blocked[link]:
            wider[link] = _JOINING_POWER
            blocked |= model.clashes[link]
    return wider
