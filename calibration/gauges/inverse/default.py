"""The default method, and its variant for sharp edges: any stack, any sensor depth, any steps."""

import math
from dataclasses import replace

import numpy as np

from calibration.gauges.checks.assumptions import beyond_range, depth_reached, start_in_words, unsure_start
from calibration.gauges.checks.earlier_heating import allow_for_earlier_heating
from calibration.gauges.conduction import kernels
from calibration.gauges.conduction.constants import NUDGE
from calibration.gauges.conduction.response import StackResponse
from calibration.gauges.conduction.sink import sink_of
from calibration.gauges.inverse.inversion import sharpen
from calibration.gauges.inverse.nonlinear import Nonlinearity
from calibration.gauges.inverse.smoothing import ChannelFlux, Group, Smoothing
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.gauges.sampling import usual_step
from calibration.kernels.modes import CHUNK, Convolution
from calibration.model.stack import Gauge
from calibration.samples import COVERAGE_95, DataError, Samples

MESH_ERROR = 0.01
"""What is left of it in the nonlinear correction, as a share of that, against the tests' finite volumes."""


def inverse_flux(readings: Readings, gauge: Gauge, choices: Choices, edges: bool = False) -> GaugeFlux:
    """Return the flux into a stack, by least squares with a penalty on its roughness or on its total variation."""
    result, response = _from_rest(readings, gauge, choices, edges)
    as_found = replace(choices, noise_K=result.noise_K)
    return allow_for_earlier_heating(
        result, readings, response.modes, response, lambda longer: _from_rest(longer, gauge, as_found, edges)[0]
    )


def _from_rest(readings: Readings, gauge: Gauge, choices: Choices, edges: bool) -> tuple[GaugeFlux, StackResponse]:
    problem = _Problem(readings, gauge, choices, edges)
    result = problem.smoothing.assemble(problem.reduce)
    smoothly = "second differences, and is lighter where the record shows it to change faster"
    why = f"The penalty is on the flux's {'total variation' if edges else smoothly}.{result.why}"
    why += start_in_words(readings, gauge)
    if gauge.half_space:
        depth = depth_reached(gauge, problem.response.kelvin, problem.grid.time[-1])
        why += f" The last layer must be at least {1e3 * depth:.3g} mm thick."
    result = replace(result, why=why, surface_u95_K=_surface_u95(readings, gauge, result))
    return unsure_start(beyond_range(result, readings, gauge), readings, gauge), problem.response


class _Problem:
    """A record and its gauge. The flux is a steady one, plus the linear answer to the rise, plus a correction."""

    def __init__(self, readings: Readings, gauge: Gauge, choices: Choices, edges: bool) -> None:
        self._gauge = gauge
        self._band = choices.band
        self._edges = edges
        time = readings.time
        step = usual_step(time)
        shortest = max(step / 100, float(np.diff(time).min()))
        self.response = StackResponse(gauge, _reference(gauge, readings, step), shortest, 2 * (time[-1] - time[0]))
        self._sink = sink_of(readings, gauge)
        driven = self._back_drive(time - time[0], self._sink.rise if self._sink else None)
        from_back = None if driven is None else Convolution(self.response.back()).push(time, driven)
        self.smoothing = Smoothing(self.response.modes, self.response.face_step(step), readings, from_back, choices)
        self.grid = self.smoothing.grid
        self._sink_rise = self.grid.from_samples(self._sink.rise[None])[0] if self._sink else None
        self._from_back = self._back_effect(gauge)
        self._sensitivities = self.response.sensitivities() if choices.band else []

    def reduce(self, group: Group) -> ChannelFlux:
        smoothing = self.smoothing
        smooth = group.smooth
        initial = group.first[:, 0] + smooth.initial
        if self._gauge.sensor_depth or self._gauge.sensor_lag:
            surface = self._face_behind(smooth.flux, initial)
        else:
            surface = group.rise - smooth.residual
            surface += group.first if self._from_back is None else group.first + self._from_back
        correction = None
        if self._gauge.varies:
            added = np.array([self._correction(flux, start) for flux, start in zip(smooth.flux, initial, strict=True)])
            correction = added[:, 0]
            surface += added[:, 1]
        variance: Samples | None
        if self._edges:
            flux, variance = self._sharpened(group, correction)
        else:
            flux = smoothing.at_times(smooth.flux)
            if correction is not None:
                flux += correction
            variance = smoothing.variance(smooth, group.noise) if self._band else None
        relative, systematic = self._constants(flux, initial)
        if self._band and correction is not None:
            systematic = (MESH_ERROR * correction) ** 2 + (0.0 if systematic is None else systematic)
        if self._sink:
            flux += self._steady_flux(self._gauge, initial)
            if self._band and self._sink.offset_K:
                resistance = self._gauge.resistance_to_sink(self._gauge.sensor_depth, self.response.kelvin)
                offset = np.full(flux.shape, (self._sink.offset_K / resistance) ** 2)
                systematic = offset if systematic is None else systematic + offset
        return ChannelFlux(
            flux=flux,
            random_variance=variance if self._band else None,
            relative_uncertainty=relative,
            systematic_variance=systematic,
            surface=surface,
        )

    def _back_drive(self, time: Samples, sink_rise: Samples | None) -> Samples | None:
        """Return the sink's rise from 0, or the heat that has entered the back; None if there is neither."""
        if sink_rise is not None:
            return np.r_[0.0, sink_rise[1:]] if sink_rise.any() else None
        return -self._gauge.back_flux * time if self._gauge.back_flux else None

    def _back_effect(self, gauge: Gauge) -> Samples | None:
        """Return the part of the sensor's rise that the back causes, on the grid."""
        driven = self._back_drive(self.grid.time, self._sink_rise)
        return None if driven is None else self.grid.convolve(self.response.back(gauge), driven[None])[0]

    def _steady_flux(self, gauge: Gauge, initial: Samples) -> Samples:
        """Return what flows before the record, as a column."""
        assert self._sink
        return self._sink.excess(initial)[:, None] / gauge.resistance_to_sink(gauge.sensor_depth, self.response.kelvin)

    def _face_behind(self, flux: Samples, initial: Samples) -> Samples:
        """Return the face's temperature under this flux, with constant properties."""
        gauge = self._gauge
        surface = initial[:, None] + self.grid.rise(self.response.face_modes, flux)
        if self._from_back is not None:
            surface += self._back_effect(kernels.at_face(gauge))
        if self._sink:
            face, sensor = (gauge.resistance_to_sink(depth, self.response.kelvin) for depth in (0, gauge.sensor_depth))
            surface += self._steady_flux(gauge, initial) * (face - sensor)
        return surface

    def _correction(self, flux: Samples, initial: float) -> Samples:
        """Return what varying properties add to one channel's flux and to its face's temperature, as two rows."""
        grid = self.grid
        steps = self.smoothing.inversion.steps
        sink_start = self._sink.start_for(initial) if self._sink else None
        nonlinearity = Nonlinearity(
            self._gauge,
            reference=self.response.kelvin,
            initial=initial,
            sink_start=sink_start,
            step=float(np.quantile(steps[1:], 0.02)),
            resolution_s=float(self.smoothing.resolution.seconds.min()),
            longest_s=grid.time[-1],
        )
        # The march looks ahead, so the last flux is held for a few samples more.
        more = (0, nonlinearity.delay)
        time = np.r_[grid.time, grid.time[-1] + steps[-1] * np.arange(1, more[1] + 1)]
        longer = replace(grid, time=time)
        fitted = initial + longer.rise(self.response.without_lag, np.pad(flux, more, mode="edge")[None])[0]
        sink = None if self._sink_rise is None else np.pad(self._sink_rise, more, mode="reflect", reflect_type="odd")
        if (driven := self._back_drive(time, sink)) is not None:
            fitted += longer.convolve(self.response.back(replace(self._gauge, sensor_lag=0.0)), driven[None])[0]
        sink = None if sink is None or sink_start is None else sink_start + sink
        steps = longer.steps
        with np.errstate(all="ignore"):
            parts = [slice(start, start + CHUNK) for start in range(1, time.size, CHUNK)]
            added = np.hstack(
                [nonlinearity.push(steps[at], fitted[at], None if sink is None else sink[at]) for at in parts]
            )
        if not np.isfinite(added[0]).all():
            raise DataError(
                "the nonlinear solution diverged. Check the properties' coefficients and the sensor's depth."
            )
        self._gauge.check_properties(*nonlinearity.face_range)
        return np.c_[added[:, :1], added]

    def _sharpened(self, group: Group, correction: Samples | None) -> tuple[Samples, Samples]:
        """Return the flux over the interval before each time, and its variance."""
        rise = group.rise if correction is None else group.rise + self.grid.rise(self.response.modes, correction)
        smooth = group.smooth.flux if correction is None else group.smooth.flux + correction
        flux, variance = np.empty((2, *smooth.shape))
        for channel, noise in enumerate(group.noise):
            sharp, solver = sharpen(self.smoothing.inversion, rise[channel], smooth[channel], noise)
            flux[channel] = sharp.flux[0]
            variance[channel] = self.smoothing.variance(sharp, np.array([noise]), solver)[0]
        # The filter's variance takes the jumps' times as known, and a slope as a staircase. Where either is uncertain,
        # the smooth solution differs.
        return flux, variance + (flux - smooth) ** 2

    def _constants(self, flux: Samples, initial: Samples) -> tuple[float, Samples | None]:
        """Return what the uncertainties of the gauge's constants give: a share of the flux, and a further variance."""
        factors = [each.change for each in self._sensitivities if isinstance(each.change, float)]
        variance = None
        from_rest = None
        for each in self._sensitivities:
            if isinstance(each.change, float):
                continue
            if from_rest is None:
                from_rest = np.array(flux, order="C")
                from_rest[:, 0] = 0.0
            effect = self.grid.convolve(each.change, from_rest)
            if self._from_back is not None:
                moved = (self._back_effect(each.nudged) - self._from_back) / NUDGE
                effect += self.smoothing.solver.flux_for(moved[None])
            if self._sink:
                effect -= (self._steady_flux(each.nudged, initial) - self._steady_flux(self._gauge, initial)) / NUDGE
            effect *= effect
            variance = effect if variance is None else np.add(variance, effect, out=variance)
        return math.hypot(*factors), variance


def _reference(gauge: Gauge, readings: Readings, step: float) -> float:
    """Return where the properties are frozen: mid-range, or for a deep sensor where it lags most, so that the
    correction never sharpens the noise."""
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
    by_drop = COVERAGE_95 * share * (result.surface_K - readings.temperature)
    return np.sqrt(noise**2 + (resistance / 2 * result.u95) ** 2 + by_drop**2)
