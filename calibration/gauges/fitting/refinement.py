"""Fit a gauge's uncertain constants to the temperatures of its probes, within their stated uncertainties.

What drives the gauge is either its shallowest probe's temperature, or a known flux. The other temperatures follow
through the stack's exact transfer functions, and finite elements add what varying properties change.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.gauges.conduction import laplace
from calibration.gauges.conduction.constants import NUDGE, UNITS, Constant, independent_errors, moved
from calibration.gauges.conduction.elements import finite_elements
from calibration.gauges.conduction.kernels import ModeFit, at_face, sensor_step, surface_step
from calibration.gauges.conduction.response import StackResponse
from calibration.gauges.conduction.sink import Sink, sink_of
from calibration.gauges.inverse.grid import Grid, cubic
from calibration.gauges.inverse.nonlinear import frozen_at
from calibration.gauges.inverse.roughness import noise_of_rows
from calibration.gauges.inverse.smoothing import Smoothing
from calibration.gauges.result import Choices, Readings, Refined
from calibration.gauges.sampling import moving_mean, running_integral, usual_step
from calibration.model.stack import Gauge, Probe
from calibration.samples import COVERAGE_95, DataError, Samples
from calibration.sensors.noise import rounding_noise

AGREEMENT = 0.03
"""The RMS miss, as a share of a sensor's range, that handbook properties and heat that strays sideways explain."""
BLOCKS = 20
"""A residual is averaged over so many stretches, whose scatter shows how much of it is not noise."""
DRIVEN = 1.6
"""A probe's own variance, and that of two others like it, each of which it follows by a little over half."""
MOST_STEPS = 30
"""The fits of the drawn benchmark need at most ten."""
REFINED = 0.7
"""A constant counts as refined if the record leaves less than this share of its stated uncertainty."""


def at_probe(gauge: Gauge, probe: Probe) -> Gauge:
    """Return the gauge with this probe as its one sensor. An unknown back is cut off at the deepest probe."""
    deepest = gauge.probes[-1] if gauge.unknown_back else None
    one = replace(gauge, sensor_depth=probe.depth, sensor_lag=probe.lag, probes=(), unknown_back=False, start=None)
    if deepest:
        one = replace(one, sensor_depth=min(probe.depth, (1 - 1e-6) * deepest.depth))
        one = replace(one.down_to(deepest.depth), back_lag=deepest.lag)
    return replace(one, start=gauge.start)


class Trial:
    """One record of a gauge's probes, in bins, and how far any variant of the gauge misses it.

    `kelvin` has a row for each probe, with no value missing. `back` is the temperature of a measured back or of its
    fluid. Without a `flux`, the first probe drives the others.
    """

    def __init__(
        self, time: Samples, kelvin: Samples, gauge: Gauge, back: Samples | None, flux: Samples | None = None
    ) -> None:
        self.first = 0 if flux is not None else 1
        """The first probe that is compared."""
        self.compared = range(self.first, len(kelvin) - gauge.unknown_back)
        self._kelvin = float(kelvin.mean())
        self._initial = float(kelvin[0, 0])
        front = at_probe(gauge, gauge.probes[0])
        readings = Readings(time, kelvin[:1], kelvin[-1] if gauge.unknown_back else back)
        step = usual_step(time)
        response = StackResponse(front, self._kelvin, step, 2 * float(time[-1] - time[0]))

        def smoothing_of(row: Samples) -> Smoothing:
            own = Readings(time, row[None])
            return Smoothing(response.modes, response.face_step(step), own, None, Choices(band=False))

        smoothing = smoothing_of(kelvin[0])
        self.grid = grid = smoothing.grid
        self._fit = ModeFit.spanning(max(float(grid.steps[1:].min()), step / 4), 2 * float(grid.time[-1]), 0.5)
        self._for_temperature = self._fit.fitter(self._fit.times)
        self._for_flux = self._fit.fitter(surface_step(front, self._kelvin, self._fit.times))
        self.rises = grid.from_samples(kelvin - kelvin[:, :1])
        self.noise = np.maximum(noise_of_rows(grid.samples, kelvin), [rounding_noise(row) for row in kelvin])
        self.noise = np.maximum(self.noise, 1e-5 * np.ptp(kelvin))  # the bins' and the modes' own error
        # Noise in what drives the others would favour a gauge that passes less of it on.
        variance = grid.noise
        if flux is None:
            self.rises[0] = _without_noise(smoothing, grid)
            # The driving probes' noise comes through too, and their course between two samples is unknown at a corner.
            bend = np.abs(np.gradient(np.gradient(self.rises[0], grid.time), grid.time)) * grid.steps**2
            variance = DRIVEN * variance + (moving_mean(bend, 1) / self.noise[0]) ** 2 / 4
        self._weights = 1 / np.sqrt(variance)
        sink = sink_of(readings, front)
        self._sink = sink and Sink(grid.from_samples(sink.rise[None])[0], sink.before)
        if sink and gauge.unknown_back:
            self._sink = Sink(_without_noise(smoothing_of(kelvin[-1]), grid), sink.before)
        self._behind = np.full(grid.time.size, -gauge.back_flux) if self._sink is None else self._sink.rise.copy()
        self._behind[0] = 0.0
        self._heat = None
        self._timing = 0.0
        if flux is not None:
            self._heat = np.interp(grid.time, grid.samples, running_integral(time, flux))
            self._timing = step / math.sqrt(12) * float(np.abs(np.diff(flux)).max() / np.abs(flux).max())
        self._heat_lost = np.zeros(grid.time.size)
        self._added = np.zeros(self.rises.shape)
        self._free = [np.empty((0, 0))] * len(kelvin)
        self.settle(gauge)

    def _through(self, transfer: Callable[[laplace.Complex], laplace.Complex], values: Samples) -> Samples:
        """Return what a transfer function of the order of 1 makes of values that run straight between the times."""
        ramp = laplace.invert(lambda s: transfer(s) / s**2, self._fit.times)
        return self.grid.convolve(self._for_temperature(ramp), values)

    def _heated(self, sensor: Gauge) -> Samples:
        """Return the sensor's rise under the known flux, with constant properties."""
        assert self._heat is not None
        modes = self._for_flux(sensor_step(sensor, self._kelvin, self._fit.times))
        rise = self.grid.convolve(modes, (self._heat - self._heat_lost)[None])[0]
        if self._behind.any():
            rise += self._through(lambda s: laplace.from_back(sensor, self._kelvin, s).whole, self._behind[None])[0]
        return rise

    def _driven(self, front: Gauge, sensor: Gauge, drives: Samples) -> Samples:
        """Return the sensor's rise for each pair of rows of `drives`: the first probe's rise, and the back's."""

        def from_front(s: laplace.Complex) -> laplace.Complex:
            return laplace.from_face(sensor, self._kelvin, s) / laplace.from_face(front, self._kelvin, s)

        def from_back(s: laplace.Complex) -> laplace.Complex:
            near, far = (laplace.from_back(each, self._kelvin, s).whole for each in (front, sensor))
            return far - from_front(s) * near

        rises = self._through(from_front, drives[:, 0])
        return rises + self._through(from_back, drives[:, 1]) if self._behind.any() else rises

    def _sensors(self, gauge: Gauge) -> list[Gauge]:
        """Return the gauge as each probe sees it. None may move in front of the one that drives."""
        least = gauge.probes[0].depth * self.first
        probes = gauge.probes[: self.compared.stop]
        return [at_probe(gauge, replace(probe, depth=max(probe.depth, least))) for probe in probes]

    def _predicted(self, gauge: Gauge) -> list[Samples]:
        sensors = self._sensors(gauge)
        if self._heat is not None:
            return [self._heated(sensors[at]) + self._added[at] for at in self.compared]
        drives = np.array([[self.rises[0], self._behind]])
        return [self._driven(sensors[0], sensors[at], drives)[0] + self._added[at] for at in self.compared]

    def settle(self, gauge: Gauge) -> None:
        """Work out, for this variant, what is then held while its neighbours are tried.

        That is what varying properties add, and the shapes that a residual may freely have: its probe's offset, and
        what the noise of the driving probes' first samples gives. A flux's edge may be anywhere between two samples.
        """
        sensors = self._sensors(gauge)
        for _ in range(gauge.varies * (1 if self._heat is None else 4)):
            self._allow_for_variation(sensors)
        jump = np.r_[0.0, np.ones(self.grid.time.size - 1)]
        for at in self.compared:
            shapes = [np.ones(jump.size)]
            if self._heat is None:
                shapes += list(self._driven(sensors[0], sensors[at], np.array([[jump, 0 * jump], [0 * jump, jump]])))
            elif self._timing > 0.1 * usual_step(self.grid.samples):
                shapes.append(np.gradient(self._heated(sensors[at]), self.grid.time))
            directions, sizes, _ = np.linalg.svd((shapes * self._weights).T, full_matrices=False)
            self._free[at] = directions[:, sizes > 1e-6 * sizes[0]]

    def _allow_for_variation(self, sensors: Sequence[Gauge]) -> None:
        time = self.grid.time
        stack = at_face(sensors[0])
        top = 0.0
        if self._heat is None:
            top = sensors[0].sensor_depth
            stack = replace(stack, layers=sensors[0].split()[1])
        face = self._initial + (self.rises[0] if self._heat is None else self._heated(stack))
        both = (stack, frozen_at(stack, self._kelvin))
        sensors[0].check_properties(face.min(), face.max())
        if self._heat is not None:
            real, frozen = (finite_elements(time, face, each, self._sink)[0] for each in both)
            self._heat_lost = running_integral(time, real - frozen - (real[0] - frozen[0]))
        for at in self.compared:
            depth = min(sensors[at].sensor_depth - top, stack.thickness)
            real, frozen = (finite_elements(time, face, each, self._sink, depth=depth)[1] for each in both)
            self._added[at] = real - frozen - (real[0] - frozen[0])

    def misses(self, gauge: Gauge) -> Samples:
        """Return a row for each probe that is compared: each bin's residual, in units of its noise."""
        rows = []
        for at, predicted in zip(self.compared, self._predicted(gauge), strict=True):
            scaled = (self.rises[at] - predicted) * self._weights
            rows.append((scaled - self._free[at] @ (self._free[at].T @ scaled)) / self.noise[at])
        return np.array(rows)

    def residuals_K(self, gauge: Gauge) -> Samples:
        """Return the `misses` in kelvin, with 0 inside gaps."""
        deviations = np.divide(1, self._weights, out=np.zeros(self._weights.size), where=self._weights > 0)
        return self.misses(gauge) * self.noise[self.compared, None] * deviations

    def disagreement(self, gauge: Gauge) -> Samples:
        """Return each compared probe's RMS miss, over the most that its range and the noise explain."""
        squares = np.sum(self.misses(gauge) ** 2, axis=1) / np.sum(self._weights**2)
        allowed = AGREEMENT * np.ptp(self.rises[self.compared], axis=1) + 3 * self.noise.max()
        return np.sqrt(squares) * self.noise[self.compared] / allowed


def _without_noise(smoothing: Smoothing, grid: Grid) -> Samples:
    """Return the fitted rise of a record's one channel, at the times of this grid."""
    rise = smoothing.rise(slice(1))
    (fitted,) = cubic(smoothing.grid.time, rise - smoothing.solver.solve(rise).residual, grid.time)
    return fitted - fitted[0]


@dataclass(frozen=True)
class Refinement:
    """A gauge after a fit."""

    stated: Gauge
    constants: list[Constant]
    shift: Samples
    """How far each constant has moved, in its stated standard uncertainties."""
    covariance: Samples
    """The covariance of those shifts."""

    @property
    def gauge(self) -> Gauge:
        return moved(self.stated, self.constants, self.shift)

    def nudges(self) -> list[Gauge]:
        """Return the gauge moved by NUDGE of each independent error that is left."""
        variances, directions = np.linalg.eigh(self.covariance)
        errors = directions * np.sqrt(np.maximum(variances, 0.0))
        return [moved(self.stated, self.constants, self.shift + NUDGE * error) for error in errors.T]

    def refined(self, kelvin: float) -> tuple[Refined, ...]:
        """Return the constants that the record has told something of, at this temperature."""
        found = []
        for constant, shift, variance in zip(self.constants, self.shift, self.covariance.diagonal(), strict=True):
            if variance < REFINED**2 or abs(shift) > 1:
                value = constant.value(self.gauge, kelvin)
                u95 = COVERAGE_95 * math.sqrt(variance) * constant.uncertainty * (constant.kind == "depth" or value)
                stated = constant.value(self.stated, kelvin)
                found.append(Refined(constant.name(self.stated), UNITS[constant.kind], value, u95, stated))
        return tuple(found)


def refine(trials: Sequence[Trial], gauge: Gauge, constants: list[Constant]) -> Refinement:
    """Return the likeliest constants, by Gauss–Newton steps in the gauge's independent errors.

    A residual that is more than noise counts as so few independent errors that it pulls no constant far.
    """
    errors = independent_errors(gauge, constants)
    found = np.zeros(len(constants))
    information = np.eye(found.size)

    def misses(at: Samples) -> list[Samples]:
        return [row for trial in trials for row in trial.misses(moved(gauge, constants, errors @ at))]

    rows = misses(found)
    weights = np.ones(len(rows))
    for _ in range(MOST_STEPS if constants else 0):
        changes = [misses(found + 0.01 * unit) for unit in np.eye(found.size)]
        slopes = [(np.array([each[row] for each in changes]) - rows[row]) / 0.01 for row in range(len(rows))]
        for _ in range(2):  # the weights follow from what the step would leave, and the step from the weights
            information = np.eye(found.size) + sum(w * own @ own.T for w, own in zip(weights, slopes, strict=True))
            pull = found + sum(w * own @ row for w, own, row in zip(weights, slopes, rows, strict=True))
            step = -np.linalg.solve(information, pull)
            weights = np.array([1 / _variance_factor(row + step @ own) for own, row in zip(slopes, rows, strict=True)])
        largest = np.abs(errors @ step * [each.uncertainty * (each.kind != "depth") for each in constants]).max()
        found += step / max(1.0, largest / 0.4, np.abs(step).max() / 10)
        if gauge.varies:
            for trial in trials:
                trial.settle(moved(gauge, constants, errors @ found))
        rows = misses(found)
        if not np.isfinite(np.concatenate(rows)).all():
            raise DataError("the gauge's constants could not be fitted. Check the probes' columns and depths.")
        if step @ information @ step < 0.3 or largest < 1e-4 > np.abs(step).max() / 100:
            break
    return Refinement(gauge, constants, errors @ found, errors @ np.linalg.inv(information) @ errors.T)


def _variance_factor(misses: Samples) -> float:
    """Return the factor by which a residual's variance must grow to cover what is not noise in it.

    A slow misfit has about a third as many independent errors as there are stretches. Chance alone gives 2 or less.
    """
    sums = np.array([part.sum() / math.sqrt(part.size) for part in np.array_split(misses, min(BLOCKS, misses.size))])
    scatter = float(np.mean(sums**2))
    return max(1.0, scatter, 3 * (scatter - 1.5))
