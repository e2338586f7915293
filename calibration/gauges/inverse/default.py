"""The default method, and its variant for sharp edges: any stack, any sensor depth, any steps."""

import math
from collections.abc import Iterable

import numpy as np

from calibration.gauges.assumptions import depth_reached, range_warnings
from calibration.gauges.conduction import kernels
from calibration.gauges.conduction.kernels import NUDGE, ModeFit, sensor_rise
from calibration.gauges.inverse.edges import sharpen
from calibration.gauges.inverse.nonlinear import Nonlinearity
from calibration.gauges.inverse.smooth_flux import Smoothing
from calibration.gauges.inverse.smoothing import Inversion, at_samples, unresolved
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.gauges.sampling import Grid, moving_mean
from calibration.gauges.screening import sensor_warnings
from calibration.kernels.modes import CHUNK, Convolution, Modes
from calibration.model.stack import Gauge
from calibration.samples import COVERAGE_95, DataError, Samples


class StackResponse:
    """A gauge's modes between two time scales, with its properties at one temperature."""

    def __init__(self, gauge: Gauge, kelvin: float, shortest_s: float, longest_s: float) -> None:
        self.gauge = gauge
        self.kelvin = kelvin
        self._fit = ModeFit.spanning(shortest_s, longest_s)
        self._face = kernels.surface_step(gauge, kelvin, self._fit.times)
        self._sensor = kernels.sensor_step(gauge, kelvin, self._fit.times)
        self.modes = self._fit.modes(self._sensor, self._face)

    def face_step(self, step: float) -> float:
        return float(kernels.surface_step(self.gauge, self.kelvin, np.array([step]))[0])

    def back(self, gauge: Gauge | None = None) -> Convolution:
        """Gives the sensor's rise from the heat that has entered the back, or from the integral of the back's rise."""
        response = kernels.back_step(gauge or self.gauge, self.kelvin, self._fit.times)
        return Convolution(self._fit.modes(response, np.maximum(response, 1e-2 * response.max() + 1e-9 * self._face)))

    def sensitivities(self) -> list[tuple[Gauge, Modes | float]]:
        """For each property, the response's change per standard uncertainty: a plain factor where it is one."""
        changes: list[tuple[Gauge, Modes | float]] = []
        for gauge in kernels.nudged(self.gauge):
            change = (kernels.sensor_step(gauge, self.kelvin, self._fit.times) - self._sensor) / NUDGE
            factor = float(change[-1] / self._sensor[-1])
            plain = gauge.back == "adiabatic" and np.all(np.abs(change - factor * self._sensor) < 1e-7 * self._face)
            changes.append((gauge, factor if plain else self._fit.modes(change, self._face)))
        return changes


def inverse_flux(readings: Readings, gauge: Gauge, choices: Choices, edges: bool = False) -> GaugeFlux:
    grid = Grid.of(readings.time)
    time = grid.time
    steps = np.diff(grid.time)
    step = float(np.median(steps[:100_000]))
    first = readings.temperature[:, :1]
    reference = _reference(gauge, readings.temperature, step)
    response = StackResponse(gauge, reference, float(steps.min()), 2 * time[-1])
    measured = readings.back_of(gauge)
    back = None if measured is None else np.interp(time, time[grid.own], measured - measured[0])
    from_back = _from_back(response, gauge, time, back)
    rise = grid.spread(readings.temperature - first) - from_back
    inversion = Inversion(response.modes, grid, response.face_step(step))
    smoothing = Smoothing.of(inversion, rise, choices)
    smooth = smoothing.solution
    warnings = sensor_warnings(readings) + smoothing.warnings()

    correction = np.zeros((len(rise), 1))
    if gauge.varies:
        pairs = zip(smooth.flux, first[:, 0] + smooth.initial, strict=True)
        parts = [_correction(response, smoothing, flux, initial, back) for flux, initial in pairs]
        correction = np.array([part[0] for part in parts])
        warnings += range_warnings(gauge, min(part[1][0] for part in parts), max(part[1][1] for part in parts))
    else:
        warnings += range_warnings(gauge, *readings.extremes)
    if edges:
        linearised = rise + sensor_rise(response.modes, time, correction) if gauge.varies else rise
        flux, variance = _edges(smoothing, linearised, smooth.flux + correction)
    else:
        flux = at_samples(smooth.flux, inversion.steps) + correction
        variance = smoothing.variance() if choices.band else np.full((1, 1), np.nan)
    if choices.band:
        variance += (0.01 * correction) ** 2  # what is left of the mesh's error
        variance += sum(change**2 for change in _property_effects(response, smoothing, flux, back, from_back))
    u95 = np.broadcast_to(COVERAGE_95 * np.sqrt(variance), flux.shape)[:, grid.own]
    penalty = "total variation" if edges else ("first", "second")[smoothing.order - 1] + " differences"
    why = f"The penalty is on the flux's {penalty}."
    if gauge.half_space:
        why += f" The last layer must be at least {1e3 * depth_reached(gauge, reference, time[-1]):.3g} mm thick."
    noise = float(smooth.noise.max())
    return GaugeFlux(readings.time, flux[:, grid.own], u95, "", why, smoothing.resolution_s, noise, tuple(warnings))


def _reference(gauge: Gauge, temperature: Samples, step: float) -> float:
    """Where the properties are frozen: mid-range, or for a deep sensor where it lags most, so that the correction
    never sharpens the noise."""
    kelvin = np.linspace(temperature.min(), temperature.max(), 5)
    lags = [kernels.diffusion_time(gauge.split()[0], each) for each in kelvin]
    return float(kelvin[np.argmax(lags)] if max(lags) > 4 * step else kelvin[2])


def _from_back(response: StackResponse, gauge: Gauge, time: Samples, back: Samples | None) -> Samples | float:
    """The part of the sensor's rise that the back boundary causes."""
    if back is not None:
        return response.back(gauge).push(time, np.r_[0.0, np.cumsum((back[1:] + back[:-1]) / 2 * np.diff(time))])
    return response.back(gauge).push(time, -gauge.back_flux * time) if gauge.back_flux else 0.0


def _correction(
    response: StackResponse, smoothing: Smoothing, flux: Samples, initial: float, back: Samples | None
) -> tuple[Samples, tuple[float, float]]:
    """The nonlinear correction of one channel, and the range of its face's temperature."""
    gauge = response.gauge
    time = smoothing.inversion.grid.time
    step = smoothing.inversion.step
    nonlinearity = Nonlinearity(gauge, response.kelvin, initial, step, smoothing.resolution_s, time[-1])
    # The march looks ahead, so the last flux is held for a few samples more.
    more = (0, nonlinearity.delay)
    time = np.r_[time, time[-1] + (time[-1] - time[-2]) * np.arange(1, nonlinearity.delay + 1)]
    back = None if back is None else np.pad(back, more, mode="reflect", reflect_type="odd")
    fitted = initial + sensor_rise(response.modes, time, np.pad(flux, more, mode="edge"))
    fitted += _from_back(response, gauge, time, back)
    steps = np.diff(time, prepend=0.0)
    parts = (slice(start, start + CHUNK) for start in range(1, time.size, CHUNK))
    with np.errstate(all="ignore"):
        pieces = [
            nonlinearity.push(steps[at], fitted[at], None if back is None else initial + back[at]) for at in parts
        ]
    correction = np.concatenate(pieces)
    if not np.isfinite(correction).all():
        raise DataError("the nonlinear solution diverged. Check the properties' coefficients and the sensor's depth.")
    gauge.check_properties(*nonlinearity.face_range)
    return np.r_[correction[0], correction], nonlinearity.face_range


def _edges(smoothing: Smoothing, rise: Samples, smooth: Samples) -> tuple[Samples, Samples]:
    """The flux over the interval before each sample, and its variance."""
    inversion = smoothing.inversion
    noise = smoothing.solution.noise
    sharp = [sharpen(inversion, *each) for each in zip(rise, smooth, noise, strict=True)]
    flux = np.array([each.flux[0] for each in sharp])
    # The filter's variance takes the jumps' times as known, and a slope as a staircase. Where either is in doubt, the
    # smooth solution differs.
    reach = max(1, round(smoothing.resolution_s / inversion.step / 2))
    doubt = np.maximum(moving_mean((flux - smooth) ** 2, reach), 0.0) + (unresolved(flux) / COVERAGE_95) ** 2
    return flux, np.array([each.variance for each in sharp]) * noise[:, None] ** 2 + doubt


def _property_effects(
    response: StackResponse, smoothing: Smoothing, flux: Samples, back: Samples | None, from_back: Samples | float
) -> Iterable[Samples]:
    """The change of the flux for one standard uncertainty of each property."""
    time = smoothing.inversion.grid.time
    factors = []
    for gauge, change in response.sensitivities():
        if isinstance(change, float):
            factors.append(change)
        else:
            moved = sensor_rise(change, time, smoothing.solution.flux)
            yield smoothing.flux_for(moved + (_from_back(response, gauge, time, back) - from_back) / NUDGE)
    yield math.hypot(*factors) * flux
