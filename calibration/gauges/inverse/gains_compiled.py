"""The covariances of a Kalman filter and smoother that change from sample to sample. They need no data."""

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.gauges.inverse.gains import Gains, Steps
from calibration.samples import Samples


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
