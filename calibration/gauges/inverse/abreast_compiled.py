"""The loops of `steady_compiled`, for many channels abreast, a column each.

All that a loop works on lies in the rows of one flat array, at fixed distances. The compiler then knows that they do
not overlap, and vectorises across the channels. Four modes go at a time, since storing their sums takes the time.
"""

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.gauges.inverse.filter_models import MOST_ABREAST, SteadyModel
from calibration.samples import Samples

ROW = MOST_ABREAST
# Where each row of the work array begins, going forward and going backward. The modes follow from MODES on.
FLUX, SLOPE, SURPRISE, REMEMBERED = range(0, 4 * ROW, ROW)
ERROR, EXPLAINED, FED, CORRECTION, OF_FLUX, OF_SLOPE, SQUARES, MODES = range(0, 8 * ROW, ROW)
# The same, within four modes.
FIRST, SECOND, THIRD, FOURTH = range(0, 4 * ROW, ROW)


@compiled
def _work_array(modes: int, channels: int) -> Samples:
    """Zeros on a boundary of the processor's cache lines, which nearly halves the time of the loops."""
    if channels > ROW:
        raise ValueError("too many channels abreast")
    size = MODES + modes * ROW
    room = np.zeros(size + 8)
    first = (64 - np.int64(room.ctypes.data) % 64) // 8
    return room[first : first + size]


@compiled
def _in_fours(values: Samples) -> Samples:
    """Filled up to a multiple of four, with modes that stay at zero."""
    filled = np.zeros(-(-values.size // 4) * 4)
    filled[: values.size] = values
    return filled


@compiled
def _four(values: Samples, first: int) -> tuple[float, float, float, float]:
    return values[first], values[first + 1], values[first + 2], values[first + 3]


@compiled
def forward_abreast(model: SteadyModel, data: Samples) -> tuple[Samples, Samples]:
    """As `forward`, from rest and with no sample missing."""
    count, channels = data.shape
    size = model.decay.size
    decay = _in_fours(model.decay)
    gain = _in_fours(model.gain)
    kalman = _in_fours(model.kalman[:size])
    flux_gain, slope_gain = model.kalman[size:]
    innovations = np.empty((count, channels))
    predicted = np.empty((count, channels))
    work = _work_array(decay.size, channels)
    for sample in range(count):
        for at in range(channels):
            work[SURPRISE + at] = data[sample, at] - work[REMEMBERED + at] - model.direct * work[FLUX + at]
            work[REMEMBERED + at] = 0.0
        for mode in range(0, decay.size, 4):
            modes = work[MODES + mode * ROW :]
            d0, d1, d2, d3 = _four(decay, mode)
            g0, g1, g2, g3 = _four(gain, mode)
            k0, k1, k2, k3 = _four(kalman, mode)
            for at in range(channels):
                flux = work[FLUX + at]
                surprise = work[SURPRISE + at]
                modes[FIRST + at] = m0 = d0 * modes[FIRST + at] + g0 * flux + k0 * surprise
                modes[SECOND + at] = m1 = d1 * modes[SECOND + at] + g1 * flux + k1 * surprise
                modes[THIRD + at] = m2 = d2 * modes[THIRD + at] + g2 * flux + k2 * surprise
                modes[FOURTH + at] = m3 = d3 * modes[FOURTH + at] + g3 * flux + k3 * surprise
                work[REMEMBERED + at] += d0 * m0 + d1 * m1 + d2 * m2 + d3 * m3
        for at in range(channels):
            innovations[sample, at] = work[SURPRISE + at]
            predicted[sample, at] = work[FLUX + at]
            work[FLUX + at] += work[SLOPE + at] + flux_gain * work[SURPRISE + at]
            work[SLOPE + at] += slope_gain * work[SURPRISE + at]
    return innovations, predicted


@compiled
def backward_abreast(model: SteadyModel, innovations: Samples, flux: Samples) -> Samples:
    """As `backward`."""
    count, channels = flux.shape
    size = model.decay.size
    decay = _in_fours(model.decay)
    gain = _in_fours(model.gain)
    kalman = _in_fours(model.kalman[:size])
    covariance = _in_fours(model.covariance[:size])
    flux_gain, slope_gain = model.kalman[size:]
    flux_share, slope_share = model.covariance[size:]
    weight = 1 / model.variance
    work = _work_array(decay.size, channels)
    for sample in range(count - 1, -1, -1):
        for at in range(channels):
            work[ERROR + at] = innovations[sample, at]
        for at in range(channels):
            scaled = weight * work[ERROR + at]
            work[SQUARES + at] += scaled * work[ERROR + at]
            learnt = flux_gain * work[OF_FLUX + at] + slope_gain * work[OF_SLOPE + at]
            work[ERROR + at] = scaled - work[EXPLAINED + at] - learnt
        for at in range(channels):
            work[OF_SLOPE + at] += work[OF_FLUX + at]
            work[OF_FLUX + at] += work[FED + at] + model.direct * work[ERROR + at]
            work[CORRECTION + at] = flux_share * work[OF_FLUX + at] + slope_share * work[OF_SLOPE + at]
            work[EXPLAINED + at] = work[FED + at] = 0.0
        for mode in range(0, decay.size, 4):
            modes = work[MODES + mode * ROW :]
            d0, d1, d2, d3 = _four(decay, mode)
            g0, g1, g2, g3 = _four(gain, mode)
            k0, k1, k2, k3 = _four(kalman, mode)
            c0, c1, c2, c3 = _four(covariance, mode)
            for at in range(channels):
                error = work[ERROR + at]
                modes[FIRST + at] = m0 = d0 * (modes[FIRST + at] + error)
                modes[SECOND + at] = m1 = d1 * (modes[SECOND + at] + error)
                modes[THIRD + at] = m2 = d2 * (modes[THIRD + at] + error)
                modes[FOURTH + at] = m3 = d3 * (modes[FOURTH + at] + error)
                work[EXPLAINED + at] += k0 * m0 + k1 * m1 + k2 * m2 + k3 * m3
                work[FED + at] += g0 * m0 + g1 * m1 + g2 * m2 + g3 * m3
                work[CORRECTION + at] += c0 * m0 + c1 * m1 + c2 * m2 + c3 * m3
        for at in range(channels):
            innovations[sample, at] = work[ERROR + at]
        for at in range(channels):
            flux[sample, at] += work[CORRECTION + at]
    return work[SQUARES : SQUARES + channels].copy()
