"""The passes `forward` and `backward` of `kalman`, for many channels at once, a column each.

All that a loop works on lies in the rows of one flat array, at fixed distances. The compiler then knows that they do
not overlap, and vectorises across the channels. Four modes go at a time, since storing their sums takes the time, so
the number of modes must be a multiple of four.
"""

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.gauges.inverse.kalman import Gains, Steps
from calibration.samples import Samples

MOST_CHANNELS = 128
"""The 48 modes of this many channels just fill a processor's first cache."""
ROW = MOST_CHANNELS
# Where each row of the work array begins, going forward and going backward. The modes follow from MODES on.
FLUX, SLOPE, INNOVATION, REMEMBERED = range(0, 4 * ROW, ROW)
ERROR, EXPLAINED, FED, CORRECTION, OF_FLUX, OF_SLOPE, MODES = range(0, 7 * ROW, ROW)
# The same, within four modes.
FIRST, SECOND, THIRD, FOURTH = range(0, 4 * ROW, ROW)


@compiled
def _work_array(modes: int, channels: int) -> Samples:
    """Return zeros on a boundary of the processor's cache lines, which nearly halves the time of the loops."""
    if channels > ROW:
        raise ValueError("too many channels for one pass")
    size = MODES + modes * ROW
    room = np.zeros(size + 8)
    first = (64 - np.int64(room.ctypes.data) % 64) // 8
    return room[first : first + size]


@compiled
def _four(table: Samples, row: int, first: int) -> tuple[float, float, float, float]:
    return table[row, first], table[row, first + 1], table[row, first + 2], table[row, first + 3]


@compiled
def forward_columns(steps: Steps, gains: Gains, data: Samples) -> tuple[Samples, Samples]:
    """Do as `forward` does, from rest and with no NaN."""
    count, channels = data.shape
    rows, size = steps.decay.shape
    innovations = np.empty((count, channels))
    predicted = np.empty((count, channels))
    work = _work_array(size, channels)
    for sample in range(count):
        row = min(sample, rows - 1)
        direct, ahead = steps.direct[row], steps.ahead[row]
        flux_gain, slope_gain = gains.kalman[row, size], gains.kalman[row, size + 1]
        for at in range(channels):
            work[INNOVATION + at] = data[sample, at] - work[REMEMBERED + at] - direct * work[FLUX + at]
            work[REMEMBERED + at] = 0.0
        for mode in range(0, size, 4):
            modes = work[MODES + mode * ROW :]
            d0, d1, d2, d3 = _four(steps.decay, row, mode)
            n0, n1, n2, n3 = _four(steps.decay, min(sample + 1, rows - 1), mode)
            g0, g1, g2, g3 = _four(steps.gain, row, mode)
            k0, k1, k2, k3 = _four(gains.kalman, row, mode)
            for at in range(channels):
                flux = work[FLUX + at]
                innovation = work[INNOVATION + at]
                modes[FIRST + at] = m0 = d0 * modes[FIRST + at] + g0 * flux + k0 * innovation
                modes[SECOND + at] = m1 = d1 * modes[SECOND + at] + g1 * flux + k1 * innovation
                modes[THIRD + at] = m2 = d2 * modes[THIRD + at] + g2 * flux + k2 * innovation
                modes[FOURTH + at] = m3 = d3 * modes[FOURTH + at] + g3 * flux + k3 * innovation
                work[REMEMBERED + at] += n0 * m0 + n1 * m1 + n2 * m2 + n3 * m3
        for at in range(channels):
            innovations[sample, at] = work[INNOVATION + at]
            predicted[sample, at] = work[FLUX + at]
            work[FLUX + at] += ahead * work[SLOPE + at] + flux_gain * work[INNOVATION + at]
            work[SLOPE + at] += slope_gain * work[INNOVATION + at]
    return innovations, predicted


@compiled
def backward_columns(steps: Steps, gains: Gains, innovations: Samples, flux: Samples) -> None:
    """Do as `backward` does."""
    count, channels = flux.shape
    rows, size = steps.decay.shape
    work = _work_array(size, channels)
    for sample in range(count - 1, -1, -1):
        row = min(sample, rows - 1)
        earlier = max(row - 1, 0)
        direct, ahead, weight = steps.direct[row], steps.ahead[row], gains.weight[row]
        flux_gain, slope_gain = gains.kalman[row, size], gains.kalman[row, size + 1]
        flux_share, slope_share = gains.covariance[row, size], gains.covariance[row, size + 1]
        for at in range(channels):
            work[ERROR + at] = innovations[sample, at]
        for at in range(channels):
            learnt = flux_gain * work[OF_FLUX + at] + slope_gain * work[OF_SLOPE + at]
            work[ERROR + at] = weight * work[ERROR + at] - work[EXPLAINED + at] - learnt
        for at in range(channels):
            work[OF_SLOPE + at] += ahead * work[OF_FLUX + at]
            work[OF_FLUX + at] += work[FED + at] + direct * work[ERROR + at]
            work[CORRECTION + at] = flux_share * work[OF_FLUX + at] + slope_share * work[OF_SLOPE + at]
            work[EXPLAINED + at] = work[FED + at] = 0.0
        for mode in range(0, size, 4):
            modes = work[MODES + mode * ROW :]
            d0, d1, d2, d3 = _four(steps.decay, row, mode)
            g0, g1, g2, g3 = _four(steps.gain, earlier, mode)
            k0, k1, k2, k3 = _four(gains.kalman, earlier, mode)
            c0, c1, c2, c3 = _four(gains.covariance, row, mode)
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
