"""The flux from a thermopile's or a Gardon gauge's volts: q = (V − V₀ + τ·dV/dt) / S(T).

What the sensor stores is added as in Hubble and Diller, A Hybrid Method for Measuring Heat Flux (2010).
"""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calibration.gauges.conduction.kernels import step_response
from calibration.gauges.inverse.smoothing import ChannelFlux, Group, Smoothing
from calibration.gauges.result import Choices, FaceFlux, GaugeFlux, Readings
from calibration.gauges.sampling import usual_step
from calibration.kernels.modes import DEAD, Modes
from calibration.model.stack import Gauge
from calibration.samples import COVERAGE_95, DataError, Samples
from calibration.sensors.baseline import starts_at_rest
from calibration.sensors.signals import Thermopile

BLACK_PAINT = 0.95
"""The absorptance that a gauge is taken to have if its sensitivity is for incident flux and it states none. Gauges'
paints have 0.92 to 0.98."""
LARGEST_ZERO = 0.02
"""A baseline within this share of the signal's range is an offset. It adds less to the band than a sensitivity does."""
POSSIBLE_ZERO = 0.1
"""A first level within this share is taken as flux, but the band allows for its being an offset."""
WATER_K = 3.0
"""The standard uncertainty of a gauge's temperature that is stated, and not recorded."""
STREAM_SAMPLES = 9
"""A live flux is the slope of a parabola through this many."""
STUDENT = 2.447 / COVERAGE_95
"""Student's factor for the six degrees of freedom that they leave, over the normal one."""


def absorbed_sensitivity(sensor: Thermopile, kelvin: Samples | None) -> Samples:
    """Return the recorded volts for each W/m² that is absorbed, at the gauge's temperatures if they are recorded."""
    if sensor.sensitivity is None:
        raise DataError(
            "the gauge has no sensitivity yet. Give sensitivity_V_m2_W from its data sheet, or calibrate it."
        )
    if kelvin is None and sensor.kelvin is None and sensor.per_K:
        raise DataError(
            "the gauge's sensitivity changes with its temperature, which the record lacks. Add a sensor column, or "
            "give temperature_degC in [sensor]."
        )
    own = np.array(sensor.kelvin or sensor.at_K) if kelvin is None else kelvin
    factor = 1 + sensor.per_K * (own - sensor.at_K)
    if np.any(factor < 0.2):
        raise DataError(
            f"per_K leaves no sensitivity at {own.flat[np.nanargmin(factor)]:.0f} K. Check it, and the unit."
        )
    painted = (sensor.absorptance or BLACK_PAINT) if sensor.for_incident else 1.0
    return sensor.gain * sensor.sensitivity * factor / painted


def thermopile_flux(readings: Readings, gauge: Gauge, choices: Choices) -> GaugeFlux:
    """Return the absorbed flux. The readings are volts, and their `back` is the gauge's temperature, if recorded."""
    sensor = gauge.thermopile
    assert sensor
    kelvin = readings.back
    sensitivity = absorbed_sensitivity(sensor, kelvin)
    zero, unsure_zero, note = _zero(readings, sensor)
    lagged = Readings(readings.time, (readings.temperature - zero) / sensitivity, workers=readings.workers)
    lag = max(sensor.time_constant_s, usual_step(readings.time) / DEAD)
    result = _deconvolved(lagged, Modes(np.array([1 / lag]), np.array([1 / lag])), choices, from_level=True)
    result = result.noting(*([note] if note else []))
    if choices.band:
        relative = _relative_uncertainty(sensor, kelvin)
        assert result.surface_K is not None
        by_lag = sensor.time_constant_uncertainty * (result.flux - result.surface_K)  # τ·dV/dt is what the lag hid
        result = result.widened(np.sqrt((relative * result.flux) ** 2 + by_lag**2 + (unsure_zero / sensitivity) ** 2))
    if sensor.capacity_J_m2K:
        result = _with_storage(result, sensor, kelvin, choices)
    known = sensor.kelvin if kelvin is None else kelvin
    if known is None:
        return replace(result, noise_K=math.nan, surface_K=None)
    u95 = np.broadcast_to(COVERAGE_95 * (WATER_K if kelvin is None else 0.5), result.flux.shape)
    return replace(result, noise_K=math.nan, surface_K=np.broadcast_to(known, u95.shape), surface_u95_K=u95)


def _relative_uncertainty(sensor: Thermopile, kelvin: Samples | None) -> Samples:
    """Return that of `absorbed_sensitivity`."""
    own = sensor.kelvin or sensor.at_K if kelvin is None else kelvin
    return np.sqrt(
        sensor.sensitivity_uncertainty**2
        + sensor.gain_uncertainty**2
        + (sensor.per_K_uncertainty_per_K * (own - sensor.at_K)) ** 2
        + (sensor.per_K * WATER_K * (kelvin is None)) ** 2
        + (sensor.absorptance_uncertainty * sensor.for_incident) ** 2
    )


def with_incident(result: GaugeFlux, sensor: Thermopile) -> GaugeFlux:
    """Return the result with the incident flux, if the gauge says how much of it is absorbed."""
    if not (sensor.absorptance or sensor.for_incident):
        return result
    absorptance = sensor.absorptance or BLACK_PAINT
    # A sensitivity for incident flux gives that without the absorptance, whose part then leaves the band.
    part = (COVERAGE_95 * sensor.absorptance_uncertainty * result.flux) ** 2
    u95 = np.sqrt(np.maximum(result.u95**2 + (-part if sensor.for_incident else part), 0.0))
    why = f" The incident flux is the net one over an absorptance of {absorptance:g}, with no convection or emission."
    return replace(result, face=FaceFlux(result.flux / absorptance, u95 / absorptance), why=result.why + why)


def _zero(readings: Readings, sensor: Thermopile) -> tuple[Samples, Samples, str]:
    """Return each channel's V₀ and its standard uncertainty, as columns, and a note if the choice could matter."""
    volts = readings.temperature
    none = np.zeros((len(volts), 1))
    if sensor.zero_V is not None:
        return none + sensor.zero_V, none, ""
    noise = readings.noise.deviation
    leading = readings.strongest
    moved = np.abs(leading - np.median(leading[:5])) > max(5 * noise, 1e-4 * np.ptp(leading))
    count = max(1, int(np.argmax(np.r_[moved, True])) // 2)
    level = volts[:, :count].mean(axis=1, keepdims=True)
    scatter = none + noise / math.sqrt(count)
    if sensor.zeroed:
        return level, scatter, ""
    share = np.abs(level) / np.maximum(readings.spans, 1e-30)[:, None]
    either = np.hypot(scatter, level / math.sqrt(3))  # holds both an offset and a small flux
    if np.all(share < LARGEST_ZERO) and starts_at_rest(leading, noise):
        return level, either, ""
    note = (
        f"the signal starts at {level.flat[np.abs(level).argmax()]:.3g} V, which is taken as flux. If it is an offset, "
        "give zeroed = true or zero_V in [sensor]."
    )
    return none, either * (share < POSSIBLE_ZERO), "" if np.all(np.abs(level) < 3 * scatter) else note


def _deconvolved(readings: Readings, modes: Modes, choices: Choices, from_level: bool) -> GaugeFlux:
    """Return what drives these readings through this response, with the fitted readings as its `surface_K`.

    `from_level` adds the first level, for a response that settles at what drives it.
    """
    first_step = float(step_response(modes, np.array([usual_step(readings.time)]))[0])
    smoothing = Smoothing(modes, first_step, readings, None, replace(choices, noise_K=None))

    def reduce(group: Group) -> ChannelFlux:
        smooth = group.smooth
        flux = smoothing.at_times(smooth.flux) + from_level * (group.first + smooth.initial[:, None])
        variance = smoothing.variance(smooth, group.noise) if choices.band else None
        return ChannelFlux(flux=flux, random_variance=variance, surface=group.first + group.rise - smooth.residual)

    return smoothing.assemble(reduce)


def _with_storage(result: GaugeFlux, sensor: Thermopile, kelvin: Samples | None, choices: Choices) -> GaugeFlux:
    """Return the result with ½·ρcL·dT/dt added."""
    if kelvin is None:
        raise DataError("what the gauge stores needs its temperature. Add a sensor column, or remove capacity_J_m2K.")
    slug = Modes(np.zeros(1), np.array([2 / sensor.capacity_J_m2K]))
    stored = _deconvolved(Readings(result.time, kelvin[None]), slug, choices, from_level=False)
    result = replace(result, flux=result.flux + stored.flux, u95=np.hypot(result.u95, stored.u95))
    return result.widened(sensor.capacity_uncertainty * stored.flux)


class ThermopileStream:
    """A thermopile's flux block by block, `delay_s` late. Its zero is as stated, or the first sample if `zeroed`.

    With neither, the first sample counts as flux, and the band allows for its being an offset.
    """

    def __init__(self, sensor: Thermopile, rate_Hz: float) -> None:
        self._sensor = sensor
        self._half = STREAM_SAMPLES // 2
        self.delay_s = self.resolution_s = self._half / rate_Hz
        powers = np.vander(np.arange(-self._half, self._half + 1) / rate_Hz, 3, increasing=True)
        parabola = np.linalg.pinv(powers)
        self._level, self._slope = parabola[:2]
        self._to_residuals = np.eye(STREAM_SAMPLES) - powers @ parabola
        self._zero = sensor.zero_V or 0.0
        self._unsure_zero = 0.0
        self._held = np.empty((4, 0))

    def push(self, time: Samples, volts: Samples, kelvin: Samples | None = None) -> tuple[Samples, Samples, Samples]:
        """Take a block, and return the times, the fluxes and their 95 % half-widths that are now final."""
        if not len(time):
            return np.empty(0), np.empty(0), np.empty(0)
        sensor = self._sensor
        if kelvin is None and sensor.capacity_J_m2K:
            raise DataError("what the gauge stores needs its temperature. Add a sensor channel.")
        if sensor.zeroed and not self._held.size:
            self._zero = float(volts[0])
        lagged = (volts - self._zero) / absorbed_sensitivity(sensor, kelvin)
        own = 0.0 if kelvin is None else kelvin
        block = np.array(np.broadcast_arrays(time, lagged, own, _relative_uncertainty(sensor, kelvin)))
        if self._held.size:
            return self._advance(block)
        if sensor.zero_V is None:
            self._unsure_zero = float(lagged[0]) / math.sqrt(3)
        return self._advance(np.pad(block, ((0, 0), (self._half, 0)), mode="edge"))

    def finish(self) -> tuple[Samples, Samples, Samples]:
        """Return the last `delay_s` of the record, which has no flux, since its later samples are lacking."""
        times = self._held[0, self._half :]
        return times, np.full(times.size, np.nan), np.full(times.size, np.nan)

    def _advance(self, block: Samples) -> tuple[Samples, Samples, Samples]:
        sensor = self._sensor
        rows = np.c_[self._held, block]
        self._held = rows[:, -2 * self._half :]
        if rows.shape[1] < STREAM_SAMPLES:
            return np.empty(0), np.empty(0), np.empty(0)
        time, _, _, relative = rows[:, self._half : -self._half]
        lagged, kelvin = sliding_window_view(rows[1:3], STREAM_SAMPLES, axis=1)
        of_the_lag = sensor.time_constant_s * self._slope
        of_the_storage = sensor.capacity_J_m2K / 2 * self._slope
        through = lagged @ (self._level + of_the_lag)
        stored = kelvin @ of_the_storage
        terms = np.broadcast_arrays(
            relative * through,
            sensor.time_constant_uncertainty * (lagged @ of_the_lag),
            sensor.capacity_uncertainty * stored,
            self._scatter(lagged) * np.hypot(np.linalg.norm(self._level + of_the_lag), sensor.zeroed),
            self._scatter(kelvin) * np.linalg.norm(of_the_storage),
            self._unsure_zero,
        )
        return time, through + stored, COVERAGE_95 * np.linalg.norm(terms, axis=0)

    def _scatter(self, windows: Samples) -> Samples:
        """Return the standard deviation of each window about its parabola: the noise, or a turn that is too sharp."""
        return STUDENT * np.linalg.norm(windows @ self._to_residuals, axis=1) / math.sqrt(STREAM_SAMPLES - 3)
