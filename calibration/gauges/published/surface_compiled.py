"""The time loop of the implicit Cook–Felderman form."""

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.samples import Samples


@compiled
def match_exactly(rates: Samples, weights: Samples, instant: float, steps: Samples, rise: Samples) -> Samples:
    """The flux, constant over the interval before each sample, that gives `rise` with no residual."""
    flux = np.zeros(rise.shape)
    modes = np.zeros((len(rise), rates.size))
    decay = gain = np.zeros(rates.size)
    step = direct = -1.0
    for sample in range(1, steps.size):
        if abs(steps[sample] - step) > 1e-9 * step:
            step = steps[sample]
            x = np.maximum(rates * step, 1e-100)
            decay = np.exp(-x)
            gain = -weights * step * np.expm1(-x) / x
            direct = gain.sum() + instant
        for channel in range(len(rise)):
            remembered = 0.0
            for mode in range(rates.size):
                remembered += decay[mode] * modes[channel, mode]
            flux[channel, sample] = (rise[channel, sample] - remembered) / direct
            for mode in range(rates.size):
                modes[channel, mode] = decay[mode] * modes[channel, mode] + gain[mode] * flux[channel, sample]
    return flux
