"""Kalman smoothers for a flux that wanders at random, seen through a sensor's modes.

They give the same flux as least squares with a penalty on its first or second differences, in a time proportional to
the length of the record, and its variance as well. All variances are in units of the sensor noise's variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from calibration.kernels.modes import Modes, mean_decay
from calibration.samples import Samples


@dataclass(frozen=True)
class Prior:
    """How the flux is expected to change."""

    order: int
    """1 if the flux takes a random walk, 2 if its slope does."""
    ratio: float
    """The variance that the flux, or its change over a step, gains in a typical step, in (W/m²)²/K²."""


def _transfer(modes: Modes, step: float, angle: Samples) -> Samples:
    """|G|² at these phase angles per step."""
    x = modes.rates * step
    poles = 1 - np.exp(-x - 1j * angle[:, None])
    return np.abs((modes.weights * step * mean_decay(x) / poles).sum(axis=1) + modes.instant) ** 2


def prior_for(modes: Modes, step: float, resolution_s: float, order: int) -> Prior:
    """The prior under which a swing of the flux that lasts `resolution_s` comes out at half its height."""
    angle = np.array([math.pi * min(1.0, step / resolution_s)])
    return Prior(order, float(((2 * np.sin(angle / 2)) ** (2 * order) / _transfer(modes, step, angle))[0]))


def resolution_of(modes: Modes, step: float, prior: Prior, duration: float) -> float:
    """The inverse of `prior_for`, between one step and the whole record."""
    angle = np.geomspace(math.pi * step / duration, math.pi, 300)
    passed = prior.ratio * _transfer(modes, step, angle) >= (2 * np.sin(angle / 2)) ** (2 * prior.order)
    return math.pi * step / float(angle[-1] if passed.all() else angle[np.argmin(passed)])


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
        self._model = (decay, gain, float(seen[size]), transition @ spread @ seen / self.variance)
        self._covariance = spread[size].copy()

    def forward(self, state: Samples, data: Samples) -> tuple[Samples, Samples]:
        """The innovations, and the flux predicted from earlier samples alone."""
        from calibration.gauges.inverse.filters_compiled import steady_forward

        return steady_forward(*self._model, state, np.ascontiguousarray(data))

    def hindsight(self, count: int) -> Samples:
        """The covariance of the flux with the innovation 0, 1, … samples later."""
        return -self.forward(self._covariance[None].copy(), np.zeros((1, count)))[0][0]

    def whiten(self, data: Samples) -> tuple[Samples, float]:
        """The innovations in units of the noise, and the sum of the logarithms of their variances."""
        innovations = self.forward(np.zeros((len(data), self.states)), data)[0]
        innovations /= math.sqrt(self.variance)
        return innovations, data.shape[1] * math.log(self.variance)

    def smooth(self, data: Samples) -> tuple[Samples, Samples]:
        """The flux over the interval before each sample, and its variance."""
        from calibration.gauges.inverse.filters_compiled import steady_backward

        innovations, flux = self.forward(np.zeros((len(data), self.states)), data)
        innovations /= self.variance
        steady_backward(*self._model, self._covariance, innovations, flux)
        count = data.shape[1]
        left = self._covariance[-2] - np.cumsum(self.hindsight(settling(count)) ** 2) / self.variance
        return flux, np.maximum(np.pad(left, (0, count - left.size), mode="edge")[::-1], 0.0)


class VaryingFilter:
    """Uneven steps, missing samples, or a flux that may change more at some times than at others."""

    def __init__(self, modes: Modes, steps: Samples, order: int, wander: Samples) -> None:
        self._model = (modes.rates, modes.weights, modes.instant, steps)
        self._order = order
        self._wander = wander
        self.jump_precision = np.empty(0)
        """After `smooth`: one over the variance with which a jump before each interval could be measured."""

    @classmethod
    def under(cls, modes: Modes, steps: Samples, step: float, prior: Prior) -> "VaryingFilter":
        between = (steps + np.r_[0.0, steps[:-1]]) / 2
        return cls(modes, steps, prior.order, prior.ratio * between / step ** (2 * prior.order - 1))

    def whiten(self, data: Samples) -> tuple[Samples, float]:
        innovations, variances, _ = self._forward(data, np.empty((2, 0, 0)))
        return innovations / np.sqrt(variances), float(np.log(variances[variances < np.inf]).sum())

    def smooth(self, data: Samples) -> tuple[Samples, Samples]:
        from calibration.gauges.inverse.filters_compiled import varying_backward

        kept = np.empty((2, data.shape[1], self._model[0].size + 2))
        innovations, variances, flux = self._forward(data, kept)
        variance, self.jump_precision = varying_backward(*self._model, kept[0], kept[1], innovations, variances, flux)
        return flux, variance

    def _forward(self, data: Samples, kept: Samples) -> tuple[Samples, Samples, Samples]:
        from calibration.gauges.inverse.filters_compiled import varying_forward

        return varying_forward(*self._model, self._wander, self._order, np.ascontiguousarray(data), kept[0], kept[1])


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
        solved = np.linalg.solve(identity + information @ spread, np.c_[carry, information])
        forward = solved[:, : seen.size]
        learnt = solved[:, seen.size :]
        gained = carry.T @ spread @ forward
        information = information + carry @ learnt @ carry.T
        carry = carry @ forward
        spread = spread + (gained + gained.T) / 2
        if np.all(np.abs(gained.diagonal()) <= 1e-10 * spread.diagonal()):
            break
    return spread
