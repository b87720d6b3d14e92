"""Fits the model's constants to the plans that ns-3 played in tuning.json: python -m benchmarks.ns3.calibrate

It prints them for `meshswarm/solvers/wifi/phy.py`, and needs no ns-3. Many of those plans are ones that an earlier
fit overrated, since an optimiser finds just those.
"""

from dataclasses import astuple
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from benchmarks.ns3.plans import predicted, read_record, site_of
from meshswarm.solvers.wifi.phy import PHYS, Calibration, Standard

TUNING = Path(__file__).with_name("tuning.json")
_LOWER = Calibration(1, 0.02, 0, 0, 0, 1, 0, 0, 0, -15)
_UPPER = Calibration(20, 0.5, 2, 0.3, 1, 4, 10, 0.95, 1, 10)


def calibrate(standard: Standard) -> None:
    layouts, runs = read_record(TUNING)
    runs = [run for run in runs if run["standard"] == standard]
    sites = {name: site_of(layout.mapped(standard)) for name, layout in layouts.items()}
    measured = np.concatenate([run["mbps"] for run in runs])

    def errors(constants: np.ndarray) -> np.ndarray:
        """In the logarithm, as the agents' objective is. Under 1 Mbit/s ns-3's own figures are mostly noise."""
        fit = Calibration(*constants)
        mbps = np.concatenate([predicted(sites[run["layout"]], run["plan"], fit) for run in runs])
        return np.log1p(mbps) - np.log1p(measured)

    start, bounds = astuple(PHYS[standard].fit), (astuple(_LOWER), astuple(_UPPER))
    found = least_squares(errors, start, bounds=bounds, x_scale="jac", loss="soft_l1", f_scale=0.2, ftol=1e-3)
    print(
        f"{standard}: {len(runs)} plans, {len(measured):,} cells, root mean square error {found.fun.std():.3f}"
    )
    print(f"  {Calibration(*(float(f'{constant:.3g}') for constant in found.x))}")


if __name__ == "__main__":
    for name in PHYS:
        calibrate(name)
