"""The default method, and its variant for sharp edges: any stack, any sensor depth, any steps."""

import math
from dataclasses import replace

import numpy as np

from calibration.gauges.assumptions import depth_reached, range_warnings, start_in_words, start_warnings
from calibration.gauges.conduction import kernels
from calibration.gauges.conduction.kernels import NUDGE, sensor_rise
from calibration.gauges.conduction.response import StackResponse
from calibration.gauges.conduction.sink import sink_of
from calibration.gauges.cores import side_by_side
from calibration.gauges.inverse.edges import sharpen
from calibration.gauges.inverse.inversion import Inversion, Smoothed
from calibration.gauges.inverse.nonlinear import AtFace, Nonlinearity
from calibration.gauges.inverse.smoothing import Block, Smoothing
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.gauges.sampling import Grid
from calibration.gauges.screening import sensor_warnings
from calibration.kernels.modes import CHUNK, Convolution
from calibration.model.stack import Gauge
from calibration.samples import COVERAGE_95, DataError, Samples

MESH_ERROR = 0.01
"""What is left of it in the nonlinear correction, as a share of that."""
STEPS_IN_A_RESOLUTION = 6
"""The nonlinear correction of a long record is worked out this finely, and interpolated."""
LONG = 20_000


def inverse_flux(readings: Readings, gauge: Gauge, choices: Choices, edges: bool = False) -> GaugeFlux:
    problem = _Problem(readings, gauge, choices, edges)
    result, of_the_sensor = side_by_side(
        lambda: problem.smoothing.assemble(problem.reduce, with_surface=True),
        lambda: sensor_warnings(readings),
        readings.workers,
    )
    penalty = "total variation" if edges else {1: "first", 2: "second"}[problem.smoothing.order] + " differences"
    why = f"The penalty is on the flux's {penalty}.{result.why}{start_in_words(readings, gauge)}"
    if gauge.half_space:
        depth = depth_reached(gauge, problem.response.kelvin, problem.time[-1])
        why += f" The last layer must be at least {1e3 * depth:.3g} mm thick."
    coldest = min(low for low, _ in problem.ranges)
    hottest = max(high for _, high in problem.ranges)
    warnings = (
        *of_the_sensor,
        *result.warnings,
        *start_warnings(readings, gauge, result.flux),
        *range_warnings(gauge, (coldest, hottest)),
    )
    return replace(result, why=why, warnings=warnings, surface_u95_K=_surface_u95(readings, gauge, result))


class _Problem:
    """A record and its gauge. The flux is a steady one, plus the linear answer to the rise, plus a correction."""

    def __init__(self, readings: Readings, gauge: Gauge, choices: Choices, edges: bool) -> None:
        self._readings = readings
        self._gauge = gauge
        self._band = choices.band
        self._edges = edges
        self._varies = gauge.varies
        self._grid = grid = Grid.of(readings.time)
        self.time = grid.time
        steps = np.diff(grid.time[:2] if grid.even else grid.time)
        step = float(np.median(steps))
        self.response = StackResponse(gauge, _reference(gauge, readings, step), float(steps.min()), 2 * self.time[-1])
        self._sink = sink_of(readings, gauge)
        self._sink_rise = np.interp(self.time, self.time[grid.own], self._sink.rise) if self._sink else None
        self._from_back = self._back_effect(gauge, self.time, self._sink_rise)
        inversion = Inversion(self.response.modes, grid, self.response.face_step(step))
        self.smoothing = Smoothing(inversion, readings, self._from_back, choices)
        self.ranges = [readings.extremes]
        """Of the sensors' temperatures, and of the faces' where they are worked out."""
        self._sensitivities = self.response.sensitivities() if choices.band else []

    def reduce(self, channels: slice) -> Block:
        smoothing = self.smoothing
        smooth = smoothing.solve(channels)
        initial = self._readings.temperature[channels, 0] + smooth.initial
        surface = self._linear_surface(channels, smooth, initial)
        correction = None
        if self._varies:
            parts = [self._correction(flux, start) for flux, start in zip(smooth.flux, initial, strict=True)]
            correction = np.array([part.flux for part in parts])
            surface += np.array([part.temperature for part in parts])
        variance: Samples | None
        if self._edges:
            flux, variance = self._sharpened(channels, smooth, correction)
        else:
            flux = smoothing.at_samples(smooth.flux)
            if correction is not None:
                flux += correction
            variance = smoothing.variance(smooth) if self._band else None
        relative, systematic = self._constants(flux, initial)
        if self._band and correction is not None:
            systematic = (MESH_ERROR * correction) ** 2 + (0.0 if systematic is None else systematic)
        if self._sink:
            flux += self._steady_flux(self._gauge, initial)
        return Block(
            flux=flux,
            noise=smooth.noise,
            random_variance=variance if self._band else None,
            relative_uncertainty=relative,
            systematic_variance=systematic,
            surface=surface,
        )

    def _back_effect(self, gauge: Gauge, time: Samples, sink_rise: Samples | None) -> Samples | None:
        """The part of the sensor's rise that the back causes."""
        if sink_rise is not None:
            integral = np.r_[0.0, np.cumsum((sink_rise[1:] + sink_rise[:-1]) / 2 * np.diff(time))]
            return self.response.back(gauge).push(time, integral)
        return self.response.back(gauge).push(time, -gauge.back_flux * time) if gauge.back_flux else None

    def _steady_flux(self, gauge: Gauge, initial: Samples) -> Samples:
        """What flows before the record, as a column."""
        assert self._sink
        return self._sink.excess(initial)[:, None] / gauge.resistance_to_sink(gauge.sensor_depth, self.response.kelvin)

    def _linear_surface(self, channels: slice, smooth: Smoothed, initial: Samples) -> Samples:
        gauge = self._gauge
        if gauge.sensor_depth == 0:
            return self._grid.spread(self._readings.temperature[channels]) - smooth.residual
        surface = initial[:, None] + sensor_rise(self.response.face_modes, self.time, smooth.flux)
        from_back = self._back_effect(replace(gauge, sensor_depth=0.0), self.time, self._sink_rise)
        if from_back is not None:
            surface += from_back
        if self._sink:
            face, sensor = (gauge.resistance_to_sink(depth, self.response.kelvin) for depth in (0, gauge.sensor_depth))
            surface += self._steady_flux(gauge, initial) * (face - sensor)
        return surface

    def _correction(self, flux: Samples, initial: float) -> AtFace:
        """Of one channel, from its linear flux over each interval."""
        inversion = self.smoothing.inversion
        stride = 1
        if self._grid.even and self.time.size > LONG:
            resolved = min(self.smoothing.resolution_s / inversion.step, self.time.size / 1000)
            stride = max(1, int(resolved / STEPS_IN_A_RESOLUTION))
        sink_start = self._sink.start_for(initial) if self._sink else None
        nonlinearity = Nonlinearity(
            self._gauge,
            reference=self.response.kelvin,
            initial=initial,
            sink_start=sink_start,
            step=stride * inversion.step,
            resolution_s=self.smoothing.resolution_s,
            longest_s=self.time[-1],
        )
        # The march looks ahead, so the last flux is held for a few samples more.
        more = (0, (nonlinearity.delay + 1) * stride - 1)
        time = np.r_[self.time, self.time[-1] + inversion.steps[-1] * np.arange(1, more[1] + 1)]
        sink = None if self._sink_rise is None else np.pad(self._sink_rise, more, mode="reflect", reflect_type="odd")
        fitted = initial + sensor_rise(self.response.modes, time, np.pad(flux, more, mode="edge"))
        if (from_back := self._back_effect(self._gauge, time, sink)) is not None:
            fitted += from_back
        time = time[::stride]
        fitted = fitted[::stride]
        sink = None if sink is None or sink_start is None else sink_start + sink[::stride]
        steps = np.diff(time, prepend=0.0)
        with np.errstate(all="ignore"):
            parts = [slice(start, start + CHUNK) for start in range(1, time.size, CHUNK)]
            pieces = [nonlinearity.push(steps[at], fitted[at], None if sink is None else sink[at]) for at in parts]
        added_flux = np.concatenate([piece.flux for piece in pieces])
        added_temperature = np.concatenate([piece.temperature for piece in pieces])
        if not np.isfinite(added_flux).all():
            raise DataError(
                "the nonlinear solution diverged. Check the properties' coefficients and the sensor's depth."
            )
        coldest, hottest = nonlinearity.face_range
        self._gauge.check_properties(coldest, hottest)
        self.ranges.append(nonlinearity.face_range)
        known = time[1 : added_flux.size + 1]
        return AtFace(
            flux=np.interp(self.time, known, added_flux), temperature=np.interp(self.time, known, added_temperature)
        )

    def _sharpened(self, channels: slice, smooth: Smoothed, correction: Samples | None) -> tuple[Samples, Samples]:
        """The flux over the interval before each sample, and its variance."""
        rise = self.smoothing.rise(channels)
        start = smooth.flux
        if correction is not None:
            rise = rise + sensor_rise(self.response.modes, self.time, correction)
            start = start + correction
        fluxes = []
        variances = []
        for own_rise, own_start, noise in zip(rise, start, smooth.noise, strict=True):
            sharp = sharpen(self.smoothing.inversion, own_rise, own_start, noise)
            fluxes.append(sharp.flux[0])
            # The filter's variance takes the jumps' times as known, and a slope as a staircase. Where either is in
            # doubt, the smooth solution differs.
            variances.append(self.smoothing.variance(sharp, bias=sharp.flux - own_start)[0])
        return np.array(fluxes), np.array(variances)

    def _through_the_back(self, nudged: Gauge) -> Samples:
        moved = self._back_effect(nudged, self.time, self._sink_rise)
        assert moved is not None
        return self.smoothing.solver.flux_for((moved - self._from_back)[None] / NUDGE)

    def _constants(self, flux: Samples, initial: Samples) -> tuple[float, Samples | None]:
        """What the uncertainties of the gauge's constants give: a plain share of the flux, and a further variance."""
        factors = [each.change for each in self._sensitivities if isinstance(each.change, float)]
        variance = None
        from_rest = None
        for each in self._sensitivities:
            if isinstance(each.change, float):
                continue
            if from_rest is None:
                from_rest = np.array(flux, order="C")
                from_rest[:, 0] = 0.0
            effect = Convolution(each.change).push(self.time, from_rest)
            if self._from_back is not None:
                effect += self._through_the_back(each.nudged)
            if self._sink:
                effect -= (self._steady_flux(each.nudged, initial) - self._steady_flux(self._gauge, initial)) / NUDGE
            effect *= effect
            variance = effect if variance is None else np.add(variance, effect, out=variance)
        return math.hypot(*factors), variance


def _reference(gauge: Gauge, readings: Readings, step: float) -> float:
    """Where the properties are frozen: mid-range, or for a deep sensor where it lags most, so that the correction
    never sharpens the noise."""
    coldest, hottest = readings.extremes
    kelvin = np.linspace(coldest, hottest, 5)
    lags = [kernels.diffusion_time(gauge.split()[0], each) for each in kelvin]
    return float(kelvin[np.argmax(lags)] if max(lags) > 4 * step else kelvin[2])


def _surface_u95(readings: Readings, gauge: Gauge, result: GaugeFlux) -> Samples:
    """The drop from the face to a buried sensor is as uncertain as the flux, the conductivity and the depth."""
    noise = COVERAGE_95 * result.noise_K
    if gauge.sensor_depth == 0 or result.surface_K is None:
        return np.broadcast_to(noise, result.flux.shape)
    in_front = gauge.split()[0]
    resistance = sum((layer.thickness or 0.0) / layer.conductivity_at(readings.initial) for layer in in_front)
    share = math.hypot(gauge.depth_uncertainty / gauge.sensor_depth, in_front[0].conductivity_uncertainty)
    drop = result.surface_K - readings.temperature
    return np.sqrt(noise**2 + (resistance / 2 * result.u95) ** 2 + (COVERAGE_95 * share * drop) ** 2)
