"""One sensor on one grid of times, and the flux behind its rise for a given wander."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibration.gauges.conduction.kernels import step_response
from calibration.gauges.inverse.filters import Filter, discretised, settling
from calibration.gauges.inverse.grid import Grid
from calibration.gauges.inverse.kalman import Steps, smoothed_variances, varying_gains
from calibration.gauges.inverse.roughness import SHARPEST
from calibration.gauges.sampling import usual_step
from calibration.kernels.modes import Modes, mean_decay
from calibration.samples import Samples

NEGLIGIBLE = 1e-4
"""The share of what a record tells of its start that is not worth a pass over the rest of it."""
SIGNIFICANCE = 2.0
"""A jump is kept if the record asks for it by this many standard deviations."""
ROUNDS = 40
"""More rounds changed the noisy slug of the accuracy benchmark by less than its noise."""


class Inversion:
    """A sensor's response on a grid. Its initial temperature, and a flux that is on from the start, are unknown too."""

    def __init__(self, modes: Modes, grid: Grid, face_step: float) -> None:
        self.modes = modes
        self.grid = grid
        self.face_step = face_step
        """The face's rise in one step of 1 W/m²."""
        self.steps = grid.steps
        self.start_shapes = np.r_[np.ones((1, grid.time.size)), grid.convolve(modes, grid.time[None]) / face_step]
        """The rise that each of the two unknowns of the start gives."""

    def solver(self, wander: Samples) -> "Solver":
        """Return the smoother for this wander at each time, or on an even grid for this one wander."""
        grid = self.grid
        if grid.even:
            added = float(wander[0] * self.steps[1])
            steps = discretised(self.modes, self.steps[1:2])
            return Solver(self, Filter.steady(steps, grid.noise[0], 2, added, 64 * grid.samples.size))
        return self.with_jumps(wander * (self.steps + np.r_[0.0, self.steps[:-1]]) / 2, order=2)

    def with_jumps(self, variances: Samples, order: int = 1) -> "Solver":
        """Return the smoother for a flux, or a slope, that gains these variances before each interval."""
        steps = self._each_interval
        return Solver(self, Filter(steps, varying_gains(steps, self.grid.noise, order, variances)))

    @cached_property
    def _each_interval(self) -> Steps:
        return discretised(self.modes, self.steps)

    @cached_property
    def slope_effect(self) -> Samples:
        """The rise at the end of each interval that a unit slope of the flux within the intervals adds.

        It is what the trapezoid rule misses of the step response's integral. Modes say nothing of the course within
        the first step, so that is taken as a power of the time.
        """
        rates, weights = self.modes.rates, self.modes.weights
        lengths = np.geomspace(self.steps[1:].min(), 1.01 * self.steps.max(), 30)
        x = np.maximum(np.outer(lengths, rates), 1e-3)
        effect = lengths**2 * ((0.5 / x / np.tanh(x / 2) - 1 / x**2) @ weights) + lengths * self.modes.instant / 2
        step = usual_step(self.grid.samples)
        first, second = np.maximum(step_response(self.modes, step * np.array([1.0, 2.0])), 1e-9 * self.face_step)
        x = np.maximum(step * rates, 1e-5)
        effect -= step**2 * ((1 - mean_decay(x)) / x @ weights) + step * self.modes.instant
        effect += step * first / (1 + max(np.log2(second / first), 0.0))
        return self.steps * np.interp(self.steps, lengths, effect / lengths)


@dataclass(frozen=True)
class Smoothed:
    """A solution, with one row for each channel."""

    flux: Samples
    """Over the interval before each time, in W/m²."""
    residual: Samples
    """The record less the fitted temperature, in K; 0 inside gaps."""
    initial: Samples
    """The temperature before the record, less the one that was subtracted, in K."""


class Solver:
    """What does not depend on the data is worked out once, for any number of channels."""

    def __init__(self, inversion: Inversion, filter: Filter) -> None:
        self._inversion = inversion
        self.filter = filter
        count = inversion.grid.time.size
        self._head = settling(count) if filter.is_steady else count
        whitened = filter.whiten(inversion.start_shapes[:, : self._head])
        told = np.cumsum(whitened**2, axis=1)
        telling = np.any(told < (1 - NEGLIGIBLE) * told[:, -1:], axis=0)
        whitened = whitened[:, : 16 + np.count_nonzero(telling)]
        self._start_covariance = np.linalg.inv(whitened @ whitened.T + np.diag([0.0, 1 / SHARPEST**2]))
        self._to_start = whitened.T @ self._start_covariance

    @cached_property
    def variance(self) -> Samples:
        """The variance of the flux over each interval, in units of the noise's; the same for all channels."""
        inversion = self._inversion
        missed = self.flux_for(inversion.start_shapes[:, : self._head])
        missed[1] -= 1 / inversion.face_step
        variance = self.filter.flux_variance(inversion.grid.time.size)
        variance[: self._head] += np.sum(missed * (self._start_covariance @ missed), axis=0)
        variance[0] = variance[1]
        return variance

    def solve(self, rises: Samples) -> Smoothed:
        start = self.filter.whiten(rises[:, : len(self._to_start)]) @ self._to_start
        rest = (self._inversion.start_shapes.T @ -start.T).T  # laid out as `rises` is, for many channels
        rest += rises
        flux, residual = self.filter.smooth(rest)
        flux += start[:, 1:] / self._inversion.face_step
        flux[:, 0] = flux[:, 1]
        residual *= np.nan_to_num(self._inversion.grid.noise, posinf=0.0)
        return Smoothed(flux=flux, residual=residual, initial=start[:, 0])

    def flux_for(self, rises: Samples) -> Samples:
        """Return the flux that a further rise of the sensor would be put down to."""
        return self.filter.smooth(rises)[0]


def sharpen(inversion: Inversion, rise: Samples, smooth: Samples, noise: float) -> tuple[Smoothed, Solver]:
    """Return one channel's flux under a penalty on its total variation, and the smoother that gave it.

    It starts from the `smooth` estimate. Each jump's weight is renewed from how well the record could measure a jump
    there, so no weight needs choosing and large jumps keep their height: Wipf and Nagarajan, Iterative reweighted l1
    and l2 methods for finding sparse solutions (2010).
    """
    sharpest = SHARPEST / inversion.face_step**2
    jumps = np.diff(smooth, prepend=smooth[0]) / noise
    variances = jumps**2 + np.mean(jumps**2)
    flux = smooth
    for _ in range(ROUNDS):
        solver = inversion.with_jumps(np.minimum(variances, sharpest))
        solution = solver.solve(rise[None])
        moved = np.abs(solution.flux[0] - flux).max()
        flux = solution.flux[0]
        if moved <= 1e-4 * np.ptp(flux):
            break
        precision = smoothed_variances(solver.filter.steps, solver.filter.gains)[1]
        weights = SIGNIFICANCE * np.sqrt(np.maximum(precision, 1e-30))
        variances = np.abs(np.diff(flux, prepend=flux[0])) / noise / weights
    return solution, solver
