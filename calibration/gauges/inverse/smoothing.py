"""The smooth flux behind a sensor's record, with as much detail as the noise allows.

The penalty's order and weight maximise the likelihood of the record: Wahba, A comparison of GCV and GML for choosing
the smoothing parameter in the generalized spline smoothing problem (1985).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibration.gauges.conduction.kernels import step_response
from calibration.gauges.inverse.filters import (
    Filter,
    Prior,
    SteadyFilter,
    VaryingFilter,
    prior_for,
    resolution_of,
    settling,
)
from calibration.gauges.sampling import Grid, mean_step
from calibration.kernels.modes import Modes
from calibration.samples import Samples
from calibration.sensors.noise import rounding_noise

SHARPEST = 1e8
"""The largest variance ratio, in units of the face's response to one step. Beyond it the modes' own error shows."""

SEARCH_CHANNELS = 16
SEARCH_UNEVEN = 20_000
PART = 16_384


@dataclass(frozen=True)
class Smoothed:
    """A solution, with one row for each channel."""

    flux: Samples
    """Over the interval before each sample, in W/m²."""
    variance: Samples
    """Of the flux, in units of the noise's variance; the same for all channels."""
    initial: Samples
    """The temperature of the equilibrium, less the one that was subtracted, in K."""
    noise: Samples
    """The sensor's standard deviation, in K."""


class Inversion:
    """One sensor on one grid. Its initial temperature, and a flux that is on from the start, are unknowns too."""

    def __init__(self, modes: Modes, grid: Grid, face_step: float) -> None:
        self.modes = modes
        self.grid = grid
        self.face_step = face_step
        self.steps = np.diff(grid.time, prepend=0.0)
        self.step = mean_step(grid.time) if grid.even else float(np.median(self.steps[1:]))
        measured = grid.spread(np.ones(grid.time[grid.own].size))
        self.count = int(np.nansum(measured))
        self._start = measured * np.array([np.ones(grid.time.size), step_response(modes, grid.time) / face_step])

    def filter(self, prior: Prior) -> Filter:
        if self.grid.even:
            return SteadyFilter(self.modes, self.step, prior, 64 * self.count)
        return VaryingFilter.under(self.modes, self.steps, self.step, prior)

    def resolution(self, prior: Prior) -> float:
        return resolution_of(self.modes, self.step, prior, self.grid.time[-1])

    def choose(self, rise: Samples, noise: float | None = None, resolution_s: float | None = None) -> Prior:
        """The most likely prior, given the noise or the time resolution if the user knows better."""
        if not self.grid.even and self.count > SEARCH_UNEVEN:
            return self._choose_resampled(rise, noise, resolution_s)
        if len(rise) > SEARCH_CHANNELS:
            ranked = np.argsort(np.nanstd(rise[:, :: max(1, self.count // 50)], axis=1))
            rise = rise[ranked[np.linspace(len(rise) // 2, len(rise) - 1, SEARCH_CHANNELS).astype(int)]]
        floor = np.array([max(rounding_noise(channel), 1e-12) for channel in rise])
        freedom = self.count - 2

        def cost(prior: Prior) -> float:
            with np.errstate(all="ignore"):  # a prior far too sharp for a deep sensor overflows, and loses
                _, _, squares, log_det = self._fit_start(self.filter(prior), rise)
                variance = np.maximum(squares / freedom, floor**2) if noise is None else noise**2
                total = float(np.sum(squares / variance + freedom * np.log(variance) + log_det))
            return total if math.isfinite(total) else math.inf

        sharpest = SHARPEST / self.face_step**2
        if resolution_s is not None:
            asked = (prior_for(self.modes, self.step, resolution_s, order) for order in (1, 2))
            return min((Prior(prior.order, min(prior.ratio, sharpest)) for prior in asked), key=cost)
        hint = self._choose_on_a_part(rise, noise)
        if hint is not None:
            return _descend(cost, hint, sharpest)
        found = []
        for order in (1, 2):
            bluntest = min(prior_for(self.modes, self.step, self.grid.time[-1] / 2, order).ratio, sharpest / 100)
            found.append(_least(cost, order, bluntest, sharpest))
        return min(found, key=lambda pair: pair[0])[1]

    def solve(self, filter: Filter, rise: Samples) -> Smoothed:
        start, covariance, squares, _ = self._fit_start(filter, rise)
        flux, variance = filter.smooth(rise - start @ self._start)
        flux += start[:, 1:] / self.face_step
        head = self._head(filter)
        missed = filter.smooth(self._start[:, :head])[0] - np.array([[0.0], [1 / self.face_step]])
        variance[:head] += np.einsum("in,ij,jn->n", missed, covariance, missed)
        flux[:, 0] = flux[:, 1]
        variance[0] = variance[1]
        return Smoothed(flux, variance, start[:, 0], np.sqrt(squares / (self.count - 2)))

    def _head(self, filter: Filter) -> int:
        return settling(self.count) if isinstance(filter, SteadyFilter) else self.grid.time.size

    def _fit_start(self, filter: Filter, rise: Samples) -> tuple[Samples, Samples, Samples, float]:
        """The two unknowns of the start, their covariance, the sum of squares left, and the log-determinant."""
        head = self._head(filter)
        if head == self.grid.time.size and len(rise) <= SEARCH_CHANNELS:
            both, log_det = filter.whiten(np.r_[rise, self._start])
            innovations = both[:-2]
            columns = both[-2:]
        else:
            (innovations, log_det) = filter.whiten(rise)
            columns = filter.whiten(self._start[:, :head])[0]
        information = columns @ columns.T + np.diag([0.0, 1 / SHARPEST**2])
        covariance: Samples = np.linalg.inv(information).astype(float)
        start = innovations[:, :head] @ columns.T @ covariance
        innovations[:, :head] -= start @ columns
        squares = np.einsum("cn,cn->c", innovations, innovations)
        return start, covariance, squares, log_det + np.linalg.slogdet(information)[1]

    def _choose_on_a_part(self, rise: Samples, noise: float | None) -> Prior | None:
        """A start for the search on a long record, from its roughest part, if that is long enough to tell."""
        if not self.grid.even or self.count < 4 * PART:
            return None
        parts = rise[:, : self.count - self.count % PART].reshape(len(rise), -1, PART)
        roughest = np.argmax(np.sum(np.diff(parts[:, :, ::16], 2) ** 2, axis=(0, 2)))
        part = Inversion(self.modes, Grid.of(self.grid.time[:PART]), self.face_step)
        prior = part.choose(parts[:, roughest] - parts[:, roughest, :1], noise)
        return prior if part.resolution(prior) < PART * self.step / 30 else None

    def _choose_resampled(self, rise: Samples, noise: float | None, resolution_s: float | None) -> Prior:
        """Search on an even copy of a long record, where each trial is much cheaper."""
        time = self.grid.time[self.grid.own]
        rise = rise[:: math.ceil(len(rise) / SEARCH_CHANNELS), self.grid.own]
        if noise is None:
            # Interpolation correlates the noise, which then passes for signal. So it is measured on real samples.
            first = Inversion(self.modes, Grid.of(time[:SEARCH_UNEVEN]), self.face_step)
            heard = first.grid.spread(rise[:, :SEARCH_UNEVEN])
            noise = max(float(first.solve(first.filter(first.choose(heard)), heard).noise.mean()), 1e-12)
        even = Grid.of(np.linspace(0, time[-1], min(round(time[-1] / self.step) + 1, 4 * self.count)))
        copy = Inversion(self.modes, even, self.face_step)
        prior = copy.choose(np.array([np.interp(even.time, time, row) for row in rise]), noise, resolution_s)
        return Prior(prior.order, prior.ratio * (self.step / copy.step) ** (2 * prior.order - 1))


def _least(cost: Callable[[Prior], float], order: int, low: float, high: float) -> tuple[float, Prior]:
    """A coarse scan, since the likelihood can have two maxima, and then halving around the best."""
    trials, width = np.linspace(math.log(low), math.log(high), math.ceil(math.log(high / low) / 5) + 1, retstep=True)
    best = min((cost(Prior(order, math.exp(trial))), trial) for trial in trials)
    while width > 0.4:
        width /= 2
        near = [trial for trial in (best[1] - width, best[1] + width) if trials[0] <= trial <= trials[-1]]
        best = min(best, *((cost(Prior(order, math.exp(trial))), trial) for trial in near))
    return best[0], Prior(order, math.exp(best[1]))


def _descend(cost: Callable[[Prior], float], start: Prior, high: float) -> Prior:
    """Downhill by factors of two, which is as finely as the ratio matters."""
    best = start
    lowest = cost(start)
    for factor in (0.5, 2.0):
        while (trial := Prior(best.order, best.ratio * factor)).ratio <= high and (value := cost(trial)) < lowest - 0.1:
            best = trial
            lowest = value
        if best is not start:
            break
    return best


def at_samples(flux: Samples, steps: Samples) -> Samples:
    """The flux at each sample, from its means over the intervals on both sides."""
    values = np.empty(flux.shape)
    share = steps[1:-1] / (steps[1:-1] + steps[2:])
    values[..., 1:-1] = flux[..., 1:-1] + share * (flux[..., 2:] - flux[..., 1:-1])
    values[..., 0], values[..., -1] = 2 * flux[..., 1] - values[..., 1], 2 * flux[..., -1] - values[..., -2]
    return values


def unresolved(flux: Samples) -> Samples:
    """How far the flux at a sample may be from `at_samples`: half the height of a jump, a tenth of a steady change
    over a step, and a little of the peak for the modes and the mesh."""
    first = np.diff(flux)
    local = np.abs(np.diff(first, 2)) / 4 + np.abs(first[..., 1:-1]) / 10
    local += 1e-4 * np.abs(flux).max(axis=-1, keepdims=True)
    return np.concatenate([local[..., :1], local, local[..., -1:], local[..., -1:]], axis=-1)
