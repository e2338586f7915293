"""The loops of the Kalman filter and smoother whose covariance changes from sample to sample.

The recursions and the state are those of `steady_compiled`.
"""

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.gauges.inverse.filter_models import VaryingModel
from calibration.samples import Samples


@compiled
def _discretise(rates: Samples, weights: Samples, instant: float, step: float, gain: Samples, seen: Samples) -> None:
    """Fill in each mode's `gain` over a step, and how each state is `seen`, which for a mode is also its decay."""
    size = rates.size
    for mode in range(size):
        x = max(rates[mode] * step, 1e-100)
        lost = -np.expm1(-x)
        seen[mode] = 1 - lost
        gain[mode] = weights[mode] * step * lost / x
    seen[size] = np.sum(gain) + instant
    seen[size + 1] = 0.0


@compiled
def forward(
    model: VaryingModel,
    data: Samples,
    gains: Samples,
    covariances: Samples,
) -> tuple[Samples, Samples, Samples]:
    """The innovations, their variances and the predicted flux. A NaN in the first channel skips a sample in all.

    `gains` and `covariances` are filled for the backward pass, unless they have no rows.
    """
    rates, weights, instant, steps, order, wander = model
    size = rates.size
    count = steps.size
    states = size + 2
    innovations = np.zeros(data.shape)
    variances = np.full(count, np.inf)
    predicted = np.empty(data.shape)
    state = np.zeros((len(data), states))
    spread = np.zeros((states, states))
    gain = np.empty(size)
    seen = np.empty(states)
    reach = np.empty(states)
    step = -1.0
    for sample in range(count):
        if abs(steps[sample] - step) > 1e-9 * step:
            step = steps[sample]
            _discretise(rates, weights, instant, step, gain, seen)
        spread[size + order - 1, size + order - 1] += wander[sample]
        predicted[:, sample] = state[:, size]
        if len(covariances):
            covariances[sample] = spread[size]
        if not np.isnan(data[0, sample]):
            _multiply(spread, seen, reach)
            variance = variances[sample] = 1 + max(_dot(reach, seen), 0.0)
            for channel in range(len(data)):
                surprise = innovations[channel, sample] = data[channel, sample] - _dot(state[channel], seen)
                for i in range(states):
                    state[channel, i] += reach[i] * (surprise / variance)
            for i in range(states):
                share = reach[i] / variance
                for j in range(states):
                    spread[i, j] -= share * reach[j]
                if len(gains):
                    gains[sample, i] = share
        ahead = (step + steps[min(sample + 1, count - 1)]) / 2
        _advance_rows(state, seen, gain, ahead)
        _advance_rows(spread, seen, gain, ahead)
        for i in range(size):
            for j in range(states):
                spread[i, j] = seen[i] * spread[i, j] + gain[i] * spread[size, j]
        for j in range(states):
            spread[size, j] += ahead * spread[size + 1, j]
        for i in range(states if sample % 8 == 0 else 0):
            for j in range(i):
                spread[i, j] = spread[j, i]  # rounding's asymmetry would grow
    return innovations, variances, predicted


@compiled
def backward(
    model: VaryingModel,
    gains: Samples,
    covariances: Samples,
    innovations: Samples,
    variances: Samples,
    flux: Samples,
) -> tuple[Samples, Samples]:
    """Correct the predicted `flux`, and turn the innovations into residuals, in place.

    Returns the variance of the flux, and the precision with which a jump would show.
    """
    rates, weights, instant, steps, _, _ = model
    size = rates.size
    count = steps.size
    states = size + 2
    variance = np.empty(count)
    precision = np.empty(count)
    pull = np.zeros((len(flux), states))
    information = np.zeros((states, states))
    gain = np.empty(size)
    seen = np.empty(states)
    reach = np.empty(states)
    step = -1.0
    for sample in range(count - 1, -1, -1):
        if abs(steps[sample] - step) > 1e-9 * step:
            step = steps[sample]
            _discretise(rates, weights, instant, step, gain, seen)
        ahead = (step + steps[min(sample + 1, count - 1)]) / 2
        _retreat_rows(pull, seen, gain, ahead)
        _retreat_rows(information, seen, gain, ahead)
        for j in range(states):
            information[size + 1, j] += ahead * information[size, j]
        for i in range(size):
            for j in range(states):
                information[size, j] += gain[i] * information[i, j]
            for j in range(states):
                information[i, j] *= seen[i]
        if variances[sample] < np.inf:
            for channel in range(len(flux)):
                error = innovations[channel, sample] / variances[sample] - _dot(gains[sample], pull[channel])
                innovations[channel, sample] = error
                for i in range(states):
                    pull[channel, i] += seen[i] * error
            _multiply(information, gains[sample], reach)
            own = _dot(gains[sample], reach) + 1 / variances[sample]
            for i in range(states):
                for j in range(states):
                    information[i, j] += (own * seen[i] - reach[i]) * seen[j] - seen[i] * reach[j]
        for i in range(states if sample % 8 == 0 else 0):
            for j in range(i):
                information[i, j] = information[j, i]
        for channel in range(len(flux)):
            flux[channel, sample] += _dot(covariances[sample], pull[channel])
        _multiply(information, covariances[sample], reach)
        variance[sample] = max(covariances[sample, size] - _dot(covariances[sample], reach), 0.0)
        precision[sample] = information[size, size]
    return variance, precision


@compiled
def _advance_rows(rows: Samples, decay: Samples, gain: Samples, ahead: float) -> None:
    size = gain.size
    for row in range(len(rows)):
        flux = rows[row, size]
        for mode in range(size):
            rows[row, mode] = decay[mode] * rows[row, mode] + gain[mode] * flux
        rows[row, size] += ahead * rows[row, size + 1]


@compiled
def _retreat_rows(rows: Samples, decay: Samples, gain: Samples, ahead: float) -> None:
    """The transpose of `_advance_rows`."""
    size = gain.size
    for row in range(len(rows)):
        fed = 0.0
        for mode in range(size):
            fed += gain[mode] * rows[row, mode]
            rows[row, mode] *= decay[mode]
        rows[row, size + 1] += ahead * rows[row, size]
        rows[row, size] += fed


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
