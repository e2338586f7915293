"""The loops of the steady Kalman filter and smoother, for one channel after another, a row each.

The recursions are those of Durbin and Koopman, Time Series Analysis by State Space Methods (2012). The state is the
sensor's modes, then the flux over the coming interval, then the flux's slope. The noise has unit variance.
"""

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.gauges.inverse.filter_models import SteadyModel
from calibration.samples import Samples


@compiled
def forward(model: SteadyModel, state: Samples, data: Samples) -> tuple[Samples, Samples]:
    """The innovations and the predicted flux. `state` (channels, states) advances; a NaN teaches nothing."""
    decay, gain, direct, kalman, _, _ = model
    innovations = np.empty(data.shape)
    predicted = np.empty(data.shape)
    size = decay.size
    modes = np.empty(size)
    for channel in range(len(data)):
        modes[:] = state[channel, :size]
        flux = state[channel, size]
        slope = state[channel, size + 1]
        remembered = float(np.sum(decay * modes))
        for sample in range(data.shape[1]):
            surprise = data[channel, sample] - remembered - direct * flux
            if np.isnan(surprise):
                surprise = 0.0
            innovations[channel, sample] = surprise
            predicted[channel, sample] = flux
            remembered = 0.0
            for mode in range(size):
                value = decay[mode] * modes[mode] + gain[mode] * flux + kalman[mode] * surprise
                modes[mode] = value
                remembered += decay[mode] * value
            flux += slope + kalman[size] * surprise
            slope += kalman[size + 1] * surprise
        state[channel, :size] = modes
        state[channel, size] = flux
        state[channel, size + 1] = slope
    return innovations, predicted


@compiled
def backward(model: SteadyModel, innovations: Samples, flux: Samples) -> Samples:
    """Add to the predicted `flux` what the later innovations tell about it, and turn them into residuals.

    Returns each channel's sum of their whitened squares.
    """
    decay, gain, direct, kalman, covariance, variance = model
    size = decay.size
    weight = 1 / variance
    squares = np.zeros(len(flux))
    for channel in range(len(flux)):
        modes = np.zeros(size)
        of_flux = of_slope = explained = fed = total = 0.0
        for sample in range(flux.shape[1] - 1, -1, -1):
            scaled = innovations[channel, sample] * weight
            total += scaled * innovations[channel, sample]
            error = scaled - explained - kalman[size] * of_flux - kalman[size + 1] * of_slope
            innovations[channel, sample] = error
            of_slope += of_flux
            of_flux += fed + direct * error
            explained = fed = correction = 0.0
            for mode in range(size):
                value = decay[mode] * (modes[mode] + error)
                modes[mode] = value
                explained += kalman[mode] * value
                fed += gain[mode] * value
                correction += covariance[mode] * value
            flux[channel, sample] += correction + covariance[size] * of_flux + covariance[size + 1] * of_slope
        squares[channel] = total
    return squares
