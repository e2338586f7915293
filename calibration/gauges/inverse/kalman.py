"""The loops of a Kalman filter and smoother: its passes over the data, and its covariances, which need no data.

The recursions are those of Durbin and Koopman, Time Series Analysis by State Space Methods (2012).
"""

from typing import NamedTuple

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.samples import Samples


class Steps(NamedTuple):
    """How the state moves over each interval. A steady filter has one row, which serves for all intervals.

    The state is the sensor's modes, then the flux over the interval, then the flux's slope.
    """

    decay: Samples
    """What is left of each mode."""
    gain: Samples
    """What each mode gains from a unit flux."""
    direct: Samples
    """What the sensor gains from a unit flux."""
    ahead: Samples
    """The time to the middle of the next interval, over which the slope acts."""


class Gains(NamedTuple):
    """What the filter learns from each sample, in units of the noise, with a row for each row of `Steps`."""

    kalman: Samples
    """What each state gains from a unit innovation."""
    covariance: Samples
    """The covariance of the flux with each state."""
    weight: Samples
    """One over the variance of the innovation; zero where there is no sample."""


@compiled
def forward(steps: Steps, gains: Gains, state: Samples, data: Samples) -> tuple[Samples, Samples]:
    """Return the innovations and the predicted flux, a row for each channel. `state` advances; a NaN is passed over."""
    decay, gain, direct, ahead = steps
    kalman = gains.kalman
    innovations = np.empty(data.shape)
    predicted = np.empty(data.shape)
    rows, size = decay.shape
    for channel in range(len(data)):
        modes = state[channel, :size].copy()
        flux = state[channel, size]
        slope = state[channel, size + 1]
        remembered = _dot(decay[0], modes)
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
        for mode in range(size):  # an assignment to a slice takes numba seconds to compile
            state[channel, mode] = modes[mode]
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


@compiled
def varying_gains(steps: Steps, noise: Samples, order: int, added: Samples) -> Gains:
    """Return the gains for samples whose variances are `noise`, which is infinite where there is none.

    `added` is the variance that the flux (order 1) or its slope (order 2) gains before each interval.
    """
    count, size = steps.decay.shape
    states = size + 2
    kalman = np.zeros((count, states))
    covariance = np.empty((count, states))
    weight = np.zeros(count)
    spread = np.zeros((states, states))
    seen = np.zeros(states)
    reach = np.empty(states)
    decay = np.ones(states)
    gain = np.zeros(states)
    for sample in range(count):
        ahead = steps.ahead[sample]
        _load(steps, sample, decay, gain, seen)
        spread[size + order - 1, size + order - 1] += added[sample]
        for j in range(states):
            covariance[sample, j] = spread[size, j]
        _multiply(spread, seen, reach)
        share = weight[sample] = 1 / (noise[sample] + max(_dot(reach, seen), 0.0))
        for i in range(states):
            kalman[sample, i] = share * (decay[i] * reach[i] + gain[i] * reach[size])
        kalman[sample, size] += share * ahead * reach[size + 1]
        for i in range(states):
            own = share * reach[i]
            with_flux = spread[i, size] - own * reach[size]
            for j in range(states):
                spread[i, j] = decay[j] * (spread[i, j] - own * reach[j]) + gain[j] * with_flux
            spread[i, size] += ahead * spread[i, size + 1]
        for j in range(states):
            reach[j] = spread[size, j]
            spread[size, j] += ahead * spread[size + 1, j]
        for i in range(size):
            for j in range(states):
                spread[i, j] = decay[i] * spread[i, j] + gain[i] * reach[j]
        if sample % 8 == 0:
            _mirror(spread)
    return Gains(kalman, covariance, weight)


@compiled
def smoothed_variances(steps: Steps, gains: Gains) -> tuple[Samples, Samples]:
    """Return the variance of the flux over each interval, and the precision with which a jump before it would show."""
    count, size = steps.decay.shape
    states = size + 2
    variance = np.empty(count)
    precision = np.empty(count)
    information = np.zeros((states, states))
    seen = np.zeros(states)
    reach = np.empty(states)
    fed = np.empty(states)
    decay = np.ones(states)
    gain = np.zeros(states)
    for sample in range(count - 1, -1, -1):
        ahead = steps.ahead[sample]
        _load(steps, sample, decay, gain, seen)
        _multiply(information, gains.kalman[sample], reach)
        own = _dot(gains.kalman[sample], reach) + gains.weight[sample]
        _step_back(reach, decay, gain, ahead)
        fed[:] = 0.0
        for i in range(states):
            _step_back(information[i], decay, gain, ahead)
            for j in range(states):
                fed[j] += gain[i] * information[i, j]
        for j in range(states):
            information[size + 1, j] += ahead * information[size, j]
            information[size, j] += fed[j]
        for i in range(states):
            for j in range(states):
                information[i, j] = (
                    decay[i] * information[i, j] + (own * seen[i] - reach[i]) * seen[j] - seen[i] * reach[j]
                )
        if sample % 8 == 0:
            _mirror(information)
        _multiply(information, gains.covariance[sample], reach)
        variance[sample] = abs(gains.covariance[sample, size] - _dot(gains.covariance[sample], reach))
        precision[sample] = information[size, size]
    return variance, precision


@compiled
def _load(steps: Steps, sample: int, decay: Samples, gain: Samples, seen: Samples) -> None:
    """Fill in one interval's rows, which have room for the flux and its slope. `seen` is what the sensor sees."""
    size = decay.size - 2
    for mode in range(size):
        decay[mode] = seen[mode] = steps.decay[sample, mode]
        gain[mode] = steps.gain[sample, mode]
    seen[size] = steps.direct[sample]


@compiled
def _step_back(row: Samples, decay: Samples, gain: Samples, ahead: float) -> None:
    """Multiply a row by the transition's transpose."""
    fed = 0.0
    for state in range(row.size):
        fed += gain[state] * row[state]
        row[state] *= decay[state]
    row[-1] += ahead * row[-2]
    row[-2] += fed


@compiled
def _mirror(matrix: Samples) -> None:
    """Restore the symmetry, since rounding's asymmetry would grow."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[i, j] = matrix[j, i]


@compiled
def _dot(first: Samples, second: Samples) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@compiled
def _multiply(matrix: Samples, vector: Samples, product: Samples) -> None:
    for i in range(vector.size):
        total = 0.0
        for j in range(vector.size):
            total += matrix[i, j] * vector[j]
        product[i] = total
