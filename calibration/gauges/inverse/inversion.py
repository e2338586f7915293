"""One sensor on one grid of times, and the flux behind its rise under a given prior."""

from dataclasses import dataclass

import numpy as np

from calibration.gauges.conduction.kernels import step_response
from calibration.gauges.inverse.filters import Filter, Prior, SteadyFilter, VaryingFilter, resolution_of, settling
from calibration.gauges.sampling import Grid, mean_step
from calibration.kernels.modes import Modes
from calibration.samples import Samples

SHARPEST = 1e8
"""The largest variance ratio, in units of the face's response to one step. Beyond it the modes' own error shows."""


NEGLIGIBLE = 1e-4
"""The share of what a record tells of its start that is not worth a pass over the rest of it."""


class Inversion:
    """The sensor's initial temperature, and a flux that is on from the start, are unknowns too."""

    def __init__(self, modes: Modes, grid: Grid, face_step: float) -> None:
        self.modes = modes
        self.grid = grid
        self.face_step = face_step
        """The face's rise in one step of 1 W/m²."""
        self.steps = np.diff(grid.time, prepend=0.0)
        self.step = mean_step(grid.time) if grid.even else float(np.median(self.steps[1:]))
        self.count = grid.time[grid.own].size
        self.sharpest = SHARPEST / face_step**2
        shapes = np.ones((2, grid.time.size))
        np.divide(step_response(modes, grid.time), face_step, out=shapes[1])
        self.start_shapes = grid.spread(shapes[:, grid.own])
        """The rise that each of the two unknowns of the start gives."""
        self.start_fluxes = np.array([[0.0], [1 / face_step]])
        """And the flux."""
        self.head = settling(self.count) if grid.even else grid.time.size
        """The samples that say anything of the start."""

    def filter(self, prior: Prior) -> Filter:
        if self.grid.even:
            return SteadyFilter(self.modes, self.step, prior, 64 * self.count)
        return VaryingFilter.under(self.modes, self.steps, self.step, prior)

    def resolution(self, prior: Prior) -> float:
        return resolution_of(self.modes, self.step, prior, self.grid.time[-1])

    def whiten(self, filter: Filter, rise: Samples) -> tuple[Samples, float]:
        """The innovations once the start has been fitted, and the log-determinant of the likelihood."""
        if self.head == self.grid.time.size:
            both, log_det = filter.whiten(np.r_[rise, self.start_shapes])
            innovations = both[:-2]
            shapes = both[-2:]
        else:
            innovations, log_det = filter.whiten(rise)
            shapes = filter.whiten(self.start_shapes[:, : self.head])[0]
        covariance = _start_covariance(shapes)
        innovations[:, : self.head] -= innovations[:, : self.head] @ shapes.T @ covariance @ shapes
        return innovations, log_det - np.linalg.slogdet(covariance)[1]


def _start_covariance(whitened_shapes: Samples) -> Samples:
    return np.linalg.inv(whitened_shapes @ whitened_shapes.T + np.diag([0.0, 1 / SHARPEST**2]))


@dataclass(frozen=True)
class Smoothed:
    """A solution, with one row for each channel."""

    flux: Samples
    """Over the interval before each sample, in W/m²."""
    residual: Samples
    """The record less the fitted temperature, in K; 0 inside gaps."""
    variance: Samples
    """Of the flux, in units of the noise's variance; the same for all channels."""
    initial: Samples
    """The temperature before the record, less the one that was subtracted, in K."""
    noise: Samples
    """The sensor's standard deviation, in K."""


class SteadySolver:
    """On an even grid. What does not depend on the data is worked out once, for any number of channels."""

    def __init__(self, inversion: Inversion, filter: SteadyFilter) -> None:
        self._inversion = inversion
        self._filter = filter
        shapes = inversion.start_shapes[:, : inversion.head]
        whitened = filter.whiten(shapes)[0]
        told = np.cumsum(whitened**2, axis=1)
        telling = np.any(told < (1 - NEGLIGIBLE) * told[:, -1:], axis=0)
        whitened = whitened[:, : 16 + np.count_nonzero(telling)]
        covariance = _start_covariance(whitened)
        self._to_start = whitened.T @ covariance
        missed = filter.smooth(shapes).flux - inversion.start_fluxes
        self._variance = filter.flux_variance(inversion.count)
        self._variance[: inversion.head] += np.sum(missed * (covariance @ missed), axis=0)
        self._variance[0] = self._variance[1]

    def solve(self, rise: Samples) -> Smoothed:
        inversion = self._inversion
        start = self._filter.whiten(rise[:, : len(self._to_start)])[0] @ self._to_start
        rest = (inversion.start_shapes.T @ -start.T).T  # laid out as `rise` is, for many channels abreast
        rest += rise
        found = self._filter.smooth(rest)
        flux = found.flux
        flux += start[:, 1:] / inversion.face_step
        flux[:, 0] = flux[:, 1]
        noise = np.sqrt(found.squares / (inversion.count - 2))
        return Smoothed(flux=flux, residual=found.residual, variance=self._variance, initial=start[:, 0], noise=noise)

    def flux_for(self, rise: Samples) -> Samples:
        """The flux that a further rise of the sensor would be put down to."""
        return self._filter.smooth(rise).flux


class VaryingSolver:
    """The filter's covariances cost far more than a channel does, so the start's shapes go along with the data."""

    def __init__(self, inversion: Inversion, filter: VaryingFilter) -> None:
        self._inversion = inversion
        self._filter = filter

    def solve(self, rise: Samples) -> Smoothed:
        return self.solve_for_jumps(rise)[0]

    def solve_for_jumps(self, rise: Samples) -> tuple[Smoothed, Samples]:
        """The solution, and the precision with which a jump before each interval could be measured."""
        inversion = self._inversion
        found = self._filter.smooth(np.r_[rise, inversion.start_shapes])
        shapes = found.whitened[-2:]
        covariance = _start_covariance(shapes)
        start = found.whitened[:-2] @ shapes.T @ covariance
        missed = found.flux[-2:] - inversion.start_fluxes
        flux = found.flux[:-2] - start @ missed
        variance = found.variance + np.sum(missed * (covariance @ missed), axis=0)
        flux[:, 0] = flux[:, 1]
        variance[0] = variance[1]
        squares = np.sum((found.whitened[:-2] - start @ shapes) ** 2, axis=1)
        solution = Smoothed(
            flux=flux,
            residual=found.residual[:-2] - start @ found.residual[-2:],
            variance=variance,
            initial=start[:, 0],
            noise=np.sqrt(squares / (inversion.count - 2)),
        )
        return solution, found.jump_precision

    def flux_for(self, rise: Samples) -> Samples:
        """The flux that a further rise of the sensor would be put down to."""
        return self._filter.smooth(np.where(np.isnan(self._inversion.start_shapes[0]), np.nan, rise)).flux


def solver_for(inversion: Inversion, prior: Prior) -> SteadySolver | VaryingSolver:
    filter = inversion.filter(prior)
    return SteadySolver(inversion, filter) if isinstance(filter, SteadyFilter) else VaryingSolver(inversion, filter)
