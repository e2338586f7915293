"""The loops of the steady Kalman filter and smoother.

The recursions are those of Durbin and Koopman, Time Series Analysis by State Space Methods (2012). The state is the
sensor's modes, then the flux over the coming interval, then the flux's slope. The noise has unit variance.

Each loop stands twice: for one channel after another, a row each; and for many abreast, a column each.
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


@compiled
def _aligned_zeros(rows: int, columns: int) -> Samples:
    """On a boundary of the processor's cache lines, which nearly halves the time of the loops below."""
    room = np.zeros(rows * columns + 8)
    first = (64 - np.int64(room.ctypes.data) % 64) // 8
    return room[first : first + rows * columns].reshape(rows, columns)


@compiled
def _add_weighted(total: Samples, rows: Samples, weights: Samples) -> None:
    """Four rows at a time, since storing the total is what takes the time."""
    whole = len(rows) - len(rows) % 4
    for row in range(0, whole, 4):
        a = weights[row]
        b = weights[row + 1]
        c = weights[row + 2]
        d = weights[row + 3]
        for at in range(total.size):
            total[at] += a * rows[row, at] + b * rows[row + 1, at] + c * rows[row + 2, at] + d * rows[row + 3, at]
    for row in range(whole, len(rows)):
        weight = weights[row]
        for at in range(total.size):
            total[at] += weight * rows[row, at]


@compiled
def forward_abreast(model: SteadyModel, data: Samples) -> tuple[Samples, Samples]:
    """As `forward`, from rest and with no sample missing."""
    decay, gain, direct, kalman, _, _ = model
    count, channels = data.shape
    size = decay.size
    innovations = np.empty((count, channels))
    predicted = np.empty((count, channels))
    modes = _aligned_zeros(size, channels)
    flux = _aligned_zeros(1, channels)[0]
    slope = _aligned_zeros(1, channels)[0]
    remembered = _aligned_zeros(1, channels)[0]
    surprise = _aligned_zeros(1, channels)[0]
    for sample in range(count):
        for channel in range(channels):
            surprise[channel] = data[sample, channel] - remembered[channel] - direct * flux[channel]
            remembered[channel] = 0.0
        for mode in range(size):
            kept = decay[mode]
            fed = gain[mode]
            learnt = kalman[mode]
            for channel in range(channels):
                value = kept * modes[mode, channel] + fed * flux[channel] + learnt * surprise[channel]
                modes[mode, channel] = value
                remembered[channel] += kept * value
        for channel in range(channels):
            innovations[sample, channel] = surprise[channel]
            predicted[sample, channel] = flux[channel]
        for channel in range(channels):
            flux[channel] += slope[channel] + kalman[size] * surprise[channel]
            slope[channel] += kalman[size + 1] * surprise[channel]
    return innovations, predicted


@compiled
def backward_abreast(model: SteadyModel, innovations: Samples, flux: Samples) -> Samples:
    """As `backward`."""
    decay, gain, direct, kalman, covariance, variance = model
    count, channels = flux.shape
    size = decay.size
    weight = 1 / variance
    modes = _aligned_zeros(size, channels)
    squares = np.zeros(channels)
    of_flux = _aligned_zeros(1, channels)[0]
    of_slope = _aligned_zeros(1, channels)[0]
    explained = _aligned_zeros(1, channels)[0]
    error = _aligned_zeros(1, channels)[0]
    flux_gain, slope_gain = kalman[size:]
    flux_share, slope_share = covariance[size:]
    fed = _aligned_zeros(1, channels)[0]
    for sample in range(count - 1, -1, -1):
        row = innovations[sample]
        answer = flux[sample]
        # Each loop touches few arrays, or the compiler would not vectorise it.
        for channel in range(channels):
            squares[channel] += weight * row[channel] ** 2
        for channel in range(channels):
            learnt = flux_gain * of_flux[channel] + slope_gain * of_slope[channel]
            error[channel] = weight * row[channel] - explained[channel] - learnt
        for channel in range(channels):
            of_slope[channel] += of_flux[channel]
        for channel in range(channels):
            of_flux[channel] += fed[channel] + direct * error[channel]
        for channel in range(channels):
            answer[channel] += flux_share * of_flux[channel] + slope_share * of_slope[channel]
        for channel in range(channels):
            row[channel] = error[channel]
            explained[channel] = fed[channel] = 0.0
        for mode in range(size):
            kept = decay[mode]
            for channel in range(channels):
                modes[mode, channel] = kept * (modes[mode, channel] + error[channel])
        _add_weighted(explained, modes, kalman)
        _add_weighted(fed, modes, gain)
        _add_weighted(answer, modes, covariance)
    return squares
