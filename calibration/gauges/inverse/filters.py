"""Kalman smoothers for a flux that wanders at random, seen through a sensor's modes.

They give the same flux as least squares with a penalty on its first or second differences, in a time proportional to
the length of the record, and its variance as well. All variances are in units of the variance of one sample's noise.
"""

import math

import numpy as np

from calibration.gauges.inverse.kalman import Gains, Steps, backward, forward, smoothed_variances
from calibration.gauges.inverse.many_channels import backward_columns, forward_columns
from calibration.kernels.modes import DEAD, Modes, mean_decay
from calibration.samples import Samples

MANY_CHANNELS = 8
"""From this many on, the processor is kept busier across the channels than across the modes."""


def discretised(modes: Modes, steps: Samples) -> Steps:
    """Return how the state moves over intervals of these lengths. Modes that outlive none act at once."""
    lasting = modes.rates * steps[steps > 0].min() < DEAD / 2
    instant = modes.instant + np.sum(modes.weights[~lasting] / modes.rates[~lasting])
    filling = (0, -int(lasting.sum()) % 4)
    x = np.minimum(np.outer(steps, np.pad(modes.rates[lasting], filling)), 1e100)
    gain = np.pad(modes.weights[lasting], filling) * steps[:, None] * mean_decay(x)
    return Steps(
        decay=np.where(x < DEAD, np.exp(-np.minimum(x, DEAD)), 0.0),
        gain=gain,
        direct=gain.sum(axis=1) + instant * (steps > 0),
        ahead=(steps + np.r_[steps[1:], steps[-1]]) / 2,
    )


class Filter:
    """A smoother whose gains are worked out once, for any number of channels."""

    def __init__(self, steps: Steps, gains: Gains) -> None:
        self.steps = steps
        self.gains = gains
        self.states = gains.kalman.shape[1]

    @classmethod
    def steady(cls, steps: Steps, noise: float, order: int, added: float, horizon: float) -> "Filter":
        """Return the filter for even steps, with the gains that it has after `horizon` of them."""
        (decay,), (gain,), (direct,), (step,) = steps
        size = decay.size
        transition = np.diag(np.r_[decay, 1.0, 1.0])
        transition[:size, size] = gain
        transition[size, size + 1] = step
        seen = np.r_[decay, direct, 0.0]
        flux_unit = math.sqrt(added) * step ** (order - 1)
        units = np.r_[np.full(size, math.sqrt(noise)), flux_unit, flux_unit / step]
        scaled = transition * units / units[:, None]
        spread = _settle(scaled, seen * units / math.sqrt(noise), size + order - 1, horizon) * np.outer(units, units)
        weight = 1 / (noise + max(float(seen @ spread @ seen), 0.0))
        kalman = transition @ spread @ seen * weight
        return cls(steps, Gains(kalman=kalman[None], covariance=spread[[size]], weight=np.array([weight])))

    @property
    def is_steady(self) -> bool:
        return self.gains.weight.size == 1

    def forward(self, state: Samples, data: Samples) -> tuple[Samples, Samples]:
        """Return the innovations, and the flux predicted from earlier samples alone. `state` advances."""
        return forward(self.steps, self.gains, state, np.ascontiguousarray(data))

    def hindsight(self, count: int) -> Samples:
        """Return a steady filter's covariance of the flux with the innovation 0, 1, … samples later."""
        return -self.forward(self.gains.covariance.copy(), np.zeros((1, count)))[0][0]

    def whiten(self, data: Samples) -> Samples:
        """Return the innovations of the first samples, or of all, each over its standard deviation."""
        innovations = self._from_rest(data)[0]
        innovations *= np.sqrt(self.gains.weight[: data.shape[1]])
        return innovations

    def smooth(self, data: Samples) -> tuple[Samples, Samples]:
        """Return the flux over the interval before each sample, and each residual over its sample's variance."""
        residual, flux = self._from_rest(data)
        if len(data) < MANY_CHANNELS:
            backward(self.steps, self.gains, residual, flux)
        else:
            backward_columns(self.steps, self.gains, residual.T, flux.T)
        return flux, residual

    def flux_variance(self, count: int) -> Samples:
        """Return the variance of the flux over each interval of a record of this many samples."""
        if not self.is_steady:
            return smoothed_variances(self.steps, self.gains)[0]
        left = self.gains.covariance[0, -2] - np.cumsum(self.hindsight(settling(count)) ** 2) * self.gains.weight
        return np.pad(np.abs(left)[::-1], (count - left.size, 0), mode="edge")

    def _from_rest(self, data: Samples) -> tuple[Samples, Samples]:
        if len(data) < MANY_CHANNELS:
            return self.forward(np.zeros((len(data), self.states)), data)
        innovations, predicted = forward_columns(self.steps, self.gains, np.ascontiguousarray(data.T))
        return innovations.T, predicted.T


def settling(count: int) -> int:
    """Return how many samples of a record are followed to see the effect of one of its ends on a steady filter."""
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
