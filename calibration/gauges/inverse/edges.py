"""A flux that switches sharply: least squares with a penalty on its total variation.

Each jump's weight is renewed from how well the record could measure a jump there, so no weight needs choosing and
large jumps keep their height: Wipf and Nagarajan, Iterative reweighted l1 and l2 methods for finding sparse solutions
(2010).
"""

import numpy as np

from calibration.gauges.inverse.inversion import Inversion, Smoothed, Solver
from calibration.gauges.inverse.roughness import SHARPEST
from calibration.samples import Samples

SIGNIFICANCE = 2.0
"""A jump is kept if the record asks for it by this many standard deviations."""
ROUNDS = 40
"""More changed the noisy slug of the accuracy benchmark by less than its noise."""


def sharpen(inversion: Inversion, rise: Samples, smooth: Samples, noise: float) -> tuple[Smoothed, Solver]:
    """Return the flux of one channel, starting from its `smooth` estimate, and the smoother that gave it."""
    from calibration.gauges.inverse.gains_compiled import smoothed_variances

    sharpest = SHARPEST / inversion.face_step**2
    jumps = np.diff(smooth, prepend=smooth[0]) / noise
    variances = jumps**2 + np.mean(jumps**2)
    flux = smooth
    for _ in range(ROUNDS):
        solver = inversion.with_jumps(np.minimum(variances, sharpest))
        solution = solver.solve(rise[None])
        moved = np.abs(solution.flux[0] - flux).max()
        flux = solution.flux[0]
        if moved <= 1e-4 * np.ptp(flux):
            break
        precision = smoothed_variances(solver.filter.steps, solver.filter.gains)[1]
        weights = SIGNIFICANCE * np.sqrt(np.maximum(precision, 1e-30))
        variances = np.abs(np.diff(flux, prepend=flux[0])) / noise / weights
    return solution, solver
