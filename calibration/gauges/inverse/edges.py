"""A flux that switches sharply: least squares with a penalty on its total variation.

Each jump's weight is renewed from how well the record could measure a jump there, so no weight needs choosing and
large jumps keep their height: Wipf and Nagarajan, Iterative reweighted l1 and l2 methods for finding sparse solutions
(2010).
"""

from dataclasses import replace

import numpy as np

from calibration.gauges.inverse.filters import VaryingFilter
from calibration.gauges.inverse.inversion import Inversion, Smoothed, VaryingSolver
from calibration.samples import Samples

SIGNIFICANCE = 2.0
"""A jump is kept if the record asks for it by this many standard deviations."""

ROUNDS = 60


def sharpen(inversion: Inversion, rise: Samples, smooth: Samples, noise: float) -> Smoothed:
    """The flux of one channel, starting from its `smooth` estimate."""
    jumps = np.diff(smooth, prepend=smooth[0]) / noise
    wander = np.minimum(jumps**2 + np.mean(jumps**2), inversion.sharpest)
    flux = smooth
    for _ in range(ROUNDS):
        solver = VaryingSolver(inversion, VaryingFilter(inversion.modes, inversion.steps, 1, wander))
        solution, precision = solver.solve_for_jumps(rise[None])
        moved = np.abs(solution.flux[0] - flux).max()
        flux = solution.flux[0]
        if moved <= 1e-4 * np.ptp(flux):
            break
        jumps = np.abs(np.diff(flux, prepend=flux[0])) / noise
        weights = SIGNIFICANCE * np.sqrt(np.maximum(precision, 1e-30))
        wander = np.minimum(jumps / weights, inversion.sharpest)
    return replace(solution, noise=np.array([noise]))
