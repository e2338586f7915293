"""The passes of the Kalman filter and smoother over the data, for one channel after another, a row each.

The recursions are those of Durbin and Koopman, Time Series Analysis by State Space Methods (2012).
"""

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.gauges.inverse.gains import Gains, Steps
from calibration.samples import Samples


@compiled
def forward(steps: Steps, gains: Gains, state: Samples, data: Samples) -> tuple[Samples, Samples]:
    """Return the innovations and the predicted flux. `state` (channels, states) advances; a NaN teaches nothing."""
    decay, gain, direct, ahead = steps
    kalman = gains.kalman
    innovations = np.empty(data.shape)
    predicted = np.empty(data.shape)
    rows, size = decay.shape
    modes = np.empty(size)
    for channel in range(len(data)):
        modes[:] = state[channel, :size]
        flux = state[channel, size]
        slope = state[channel, size + 1]
        remembered = float(np.sum(decay[0] * modes))
        for sample in range(data.shape[1]):
            row = min(sample, rows - 1)
            following = min(sample + 1, rows - 1)
            innovation = data[channel, sample] - remembered - direct[row] * flux
            if np.isnan(innovation):
                innovation = 0.0
            innovations[channel, sample] = innovation
            predicted[channel, sample] = flux
            remembered = 0.0
            for mode in range(size):
                value = decay[row, mode] * modes[mode] + gain[row, mode] * flux + kalman[row, mode] * innovation
                modes[mode] = value
                remembered += decay[following, mode] * value
            flux += ahead[row] * slope + kalman[row, size] * innovation
            slope += kalman[row, size + 1] * innovation
        state[channel, :size] = modes
        state[channel, size] = flux
        state[channel, size + 1] = slope
    return innovations, predicted


@compiled
def backward(steps: Steps, gains: Gains, innovations: Samples, flux: Samples) -> None:
    """Add to the predicted `flux` what the later innovations tell about it, and turn them into weighted residuals."""
    decay, gain, direct, ahead = steps
    kalman, covariance, weight = gains
    rows, size = decay.shape
    for channel in range(len(flux)):
        modes = np.zeros(size)
        of_flux = of_slope = explained = fed = 0.0
        for sample in range(flux.shape[1] - 1, -1, -1):
            row = min(sample, rows - 1)
            earlier = max(row - 1, 0)
            error = innovations[channel, sample] * weight[row] - explained
            error -= kalman[row, size] * of_flux + kalman[row, size + 1] * of_slope
            innovations[channel, sample] = error
            of_slope += ahead[row] * of_flux
            of_flux += fed + direct[row] * error
            explained = fed = correction = 0.0
            for mode in range(size):
                value = decay[row, mode] * (modes[mode] + error)
                modes[mode] = value
                explained += kalman[earlier, mode] * value
                fed += gain[earlier, mode] * value
                correction += covariance[row, mode] * value
            flux[channel, sample] += correction + covariance[row, size] * of_flux + covariance[row, size + 1] * of_slope
