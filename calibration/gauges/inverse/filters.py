"""Kalman smoothers for a flux that wanders at random, seen through a sensor's modes.

They give the same flux as least squares with a penalty on its first or second differences, in a time proportional to
the length of the record, and its variance as well. All variances are in units of the sensor noise's variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from calibration.gauges.inverse.filter_models import SteadyModel, VaryingModel
from calibration.kernels.modes import Modes, mean_decay
from calibration.samples import Samples

FEWEST_ABREAST = 8
"""From this many channels on, the processor is kept busier across the channels than across the modes."""


@dataclass(frozen=True)
class Prior:
    """How the flux is expected to change."""

    order: int
    """1 if the flux takes a random walk, 2 if its slope does."""
    ratio: float
    """The variance that the flux, or its change over a step, gains in a typical step, in (W/m²)²/K²."""


def signal_to_noise(modes: Modes, step: float, order: int, angle: Samples) -> Samples:
    """The spectrum that a prior of ratio 1 expects of the sensor, at these phase angles per step."""
    x = modes.rates * step
    poles = 1 - np.exp(-x - 1j * angle[:, None])
    gain = np.abs((modes.weights * step * mean_decay(x) / poles).sum(axis=1) + modes.instant)
    return gain**2 / (2 * np.sin(angle / 2)) ** (2 * order)


def prior_for(modes: Modes, step: float, resolution_s: float, order: int) -> Prior:
    """The prior under which a swing of the flux that lasts `resolution_s` comes out at half its height."""
    angle = np.array([math.pi * min(1.0, step / resolution_s)])
    return Prior(order, float(1 / signal_to_noise(modes, step, order, angle)[0]))


def resolution_of(modes: Modes, step: float, prior: Prior, duration: float) -> float:
    """The inverse of `prior_for`, between one step and the whole record."""
    angle = np.geomspace(math.pi * step / duration, math.pi, 300)
    passed = prior.ratio * signal_to_noise(modes, step, prior.order, angle) >= 1
    return math.pi * step / float(angle[-1] if passed.all() else angle[np.argmin(passed)])


@dataclass(frozen=True)
class Pass:
    """What a smoother makes of some channels."""

    flux: Samples
    """Over the interval before each sample."""
    residual: Samples
    """The data less the fitted rise; 0 where a sample is missing."""
    squares: Samples
    """For each channel, the sum of the squares of the whitened innovations."""


class SteadyFilter:
    """Even steps with none missing: the gain is constant, and a sample costs one pass over the modes."""

    def __init__(self, modes: Modes, step: float, prior: Prior, horizon: float) -> None:
        x = modes.rates * step
        decay = np.exp(-x)
        gain = modes.weights * step * mean_decay(x)
        size = decay.size
        transition = np.diag(np.r_[decay, 1.0, 1.0])
        transition[:size, size] = gain
        transition[size, size + 1] = 1.0
        seen = np.r_[decay, gain.sum() + modes.instant, 0.0]
        units = np.r_[np.ones(size), np.full(2, math.sqrt(prior.ratio))]
        spread = _settle(transition * units / units[:, None], seen * units, size + prior.order - 1, horizon)
        spread *= np.outer(units, units)
        self.variance = 1 + max(float(seen @ spread @ seen), 0.0)
        self.states = size + 2
        self._model = SteadyModel(
            decay=decay,
            gain=gain,
            direct=float(seen[size]),
            kalman=transition @ spread @ seen / self.variance,
            covariance=spread[size].copy(),
            variance=self.variance,
        )

    def forward(self, state: Samples, data: Samples) -> tuple[Samples, Samples]:
        """The innovations, and the flux predicted from earlier samples alone."""
        from calibration.gauges.inverse.steady_compiled import forward

        return forward(self._model, state, np.ascontiguousarray(data))

    def hindsight(self, count: int) -> Samples:
        """The covariance of the flux with the innovation 0, 1, … samples later."""
        return -self.forward(self._model.covariance[None].copy(), np.zeros((1, count)))[0][0]

    def whiten(self, data: Samples) -> tuple[Samples, float]:
        """The innovations in units of the noise, and the sum of the logarithms of their variances."""
        innovations = self._from_rest(data)[0]
        innovations /= math.sqrt(self.variance)
        return innovations, data.shape[1] * math.log(self.variance)

    def smooth(self, data: Samples) -> Pass:
        from calibration.gauges.inverse.abreast_compiled import backward_abreast
        from calibration.gauges.inverse.steady_compiled import backward

        residual, flux = self._from_rest(data)
        if len(data) < FEWEST_ABREAST:
            squares = backward(self._model, residual, flux)
        else:
            squares = backward_abreast(self._model, residual.T, flux.T)
        return Pass(flux=flux, residual=residual, squares=squares)

    def flux_variance(self, count: int) -> Samples:
        """In a record of this many samples."""
        left = self._model.covariance[-2] - np.cumsum(self.hindsight(settling(count)) ** 2) / self.variance
        return np.pad(np.maximum(left, 0.0)[::-1], (count - left.size, 0), mode="edge")

    def _from_rest(self, data: Samples) -> tuple[Samples, Samples]:
        from calibration.gauges.inverse.abreast_compiled import forward_abreast

        if len(data) < FEWEST_ABREAST:
            return self.forward(np.zeros((len(data), self.states)), data)
        innovations, predicted = forward_abreast(self._model, np.ascontiguousarray(data.T))
        return innovations.T, predicted.T


@dataclass(frozen=True)
class VaryingPass:
    """What the varying smoother makes of some channels."""

    flux: Samples
    residual: Samples
    whitened: Samples
    """The innovations in units of the noise."""
    variance: Samples
    """Of the flux."""
    jump_precision: Samples
    """One over the variance with which a jump before each interval could be measured."""


class VaryingFilter:
    """Uneven steps, missing samples, or a flux that may change more at some times than at others."""

    def __init__(self, modes: Modes, steps: Samples, order: int, wander: Samples) -> None:
        self._model = VaryingModel(
            rates=modes.rates, weights=modes.weights, instant=modes.instant, steps=steps, order=order, wander=wander
        )

    @classmethod
    def under(cls, modes: Modes, steps: Samples, step: float, prior: Prior) -> "VaryingFilter":
        between = (steps + np.r_[0.0, steps[:-1]]) / 2
        return cls(modes, steps, prior.order, prior.ratio * between / step ** (2 * prior.order - 1))

    def whiten(self, data: Samples) -> tuple[Samples, float]:
        from calibration.gauges.inverse.varying_compiled import forward

        nothing = np.empty((0, 0))
        innovations, variances, _ = forward(self._model, np.ascontiguousarray(data), nothing, nothing)
        return innovations / np.sqrt(variances), float(np.log(variances[variances < np.inf]).sum())

    def smooth(self, data: Samples) -> VaryingPass:
        from calibration.gauges.inverse.varying_compiled import backward, forward

        gains, covariances = np.empty((2, data.shape[1], self._model.rates.size + 2))
        residual, variances, flux = forward(self._model, np.ascontiguousarray(data), gains, covariances)
        whitened = residual / np.sqrt(variances)
        variance, precision = backward(self._model, gains, covariances, residual, variances, flux)
        return VaryingPass(flux=flux, residual=residual, whitened=whitened, variance=variance, jump_precision=precision)


Filter = SteadyFilter | VaryingFilter


def settling(count: int) -> int:
    """How many samples of a record are followed to see the effect of one of its ends."""
    return min(count, max(8192, count // 8))


def _settle(transition: Samples, seen: Samples, driven: int, horizon: float) -> Samples:
    """The covariance after `horizon` steps: Anderson, Second-order convergent algorithms for the steady-state Riccati
    equation (1978)."""
    identity = np.eye(seen.size)
    carry = transition.T
    information = np.outer(seen, seen)
    spread = np.outer(identity[driven], identity[driven])
    for _ in range(math.ceil(math.log2(horizon))):
        solved = np.linalg.solve(identity + information @ spread, np.hstack([carry, information]))
        forward = solved[:, : seen.size]
        learnt = solved[:, seen.size :]
        gained = carry.T @ spread @ forward
        information = information + carry @ learnt @ carry.T
        carry = carry @ forward
        spread = spread + (gained + gained.T) / 2
        if np.all(np.abs(gained.diagonal()) <= 1e-10 * spread.diagonal()):
            break
    return spread
