"""Flux from arrays of time in seconds and temperature in kelvin."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy import typing
from pydantic import SkipValidation

from calibration.faults import touched
from calibration.gauges import thin_wall as wall
from calibration.gauges.channels import as_samples, checked_time, each_channel, one_for_each
from calibration.gauges.checks.assumptions import beyond_certificate, warm_back, without_own_heat
from calibration.gauges.checks.screening import clock_change, screened
from calibration.gauges.conduction.kernels import may_jump
from calibration.gauges.face import with_face
from calibration.gauges.fitting.probes import checked_by_second_sensor, flux_by_probes
from calibration.gauges.methods import METHODS, Method, suitable_methods
from calibration.gauges.plug import calibrated_flux, plug_response
from calibration.gauges.published import slug
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.gauges.sampling import gaps
from calibration.gauges.thermopile import BLACK_PAINT, thermopile_flux, with_incident
from calibration.model.stack import Gauge, Layer
from calibration.samples import DataError, Samples
from calibration.sensors.signals import ResistanceSensor, SignalUnit, ThermocoupleSensor, Thermopile
from heater_rig.errors import InputError
from heater_rig.settings.gauge_file import AnyGauge, as_gauge
from heater_rig.settings.toml_file import one_of

ArrayLike = Annotated[typing.ArrayLike, SkipValidation]
"""Arrays are checked where they are read. pydantic would make a plain number complex."""
CAPACITY_UNCERTAINTY = math.hypot(Layer.capacity_uncertainty, Layer.thickness_uncertainty)
"""The relative standard uncertainty of a wall's ρcL, as in a gauge file that states none."""


def gauge_flux(
    time: ArrayLike,
    temperature: ArrayLike,
    gauge: AnyGauge,
    method: str | None = None,
    *,
    back: ArrayLike | None = None,
    noise_K: float | None = None,
    resolution_s: float | None = None,
    band: bool = True,
    axis: int = -1,
    ambient: ArrayLike | None = None,
    workers: int | None = None,
    gas: ArrayLike | None = None,
) -> GaugeFlux:
    """Return the flux into a gauge that starts in a steady state, from its temperature.

    Parameters
    ----------
    time : the samples' times in s, increasing.
    temperature : the sensor's, in K, with NaN where it is missing. Many channels are smoothed alike. For a gauge with
        probes, it has a row for each, from the shallowest on.
    gauge : its description, or its file.
    method : the name of one of `METHODS`; the most accurate unless given.
    back : the temperature behind the last layer, or that of the second sensor.
    noise_K : the standard deviation of the sensor's noise; found from the record unless given.
    resolution_s : one time resolution for the whole record, instead of the best at each time.
    band : whether to compute the 95 % band.
    axis : the axis of `temperature` along which time runs.
    ambient : the temperature of the fluid behind a convective back: one, or one for each sample.
    workers : how many cores share the channels; all unless given.
    gas : the gas's temperature at each sample, for a face that takes it from a column.
    """
    gauge = as_gauge(gauge)
    if gauge.thermopile:
        raise InputError("a thermopile gives volts, not a temperature. Give its signal to signal_flux().")
    choices = checked_choices(noise_K, resolution_s, band, workers)
    if ambient is not None and np.ndim(ambient) == 0:
        ambient = np.full(np.shape(time), ambient)
    if not gauge.probes:
        result = flux_by_one_sensor(time, temperature, gauge, method, choices, back, ambient, axis)
        return _reported(result, gauge, gas, axis)
    time = checked_time(time)
    rows = np.atleast_2d(np.moveaxis(as_samples(temperature, "temperature"), axis, -1))
    if rows.shape != (len(gauge.probes), time.size):
        raise DataError(f"temperature has the shape {rows.shape}. Give a row of {time.size} for each of the probes.")
    method_for(gauge, method)
    sink = {"temperature": back, "convective": ambient}.get(gauge.back)

    def reduce(kelvin: Samples, front: Gauge, behind: Samples | None) -> GaugeFlux:
        name = method if method == "edges" else None  # the part in front of the back may not vary
        return flux_by_one_sensor(time, kelvin, front, name, choices, behind if front.has_sink else None, behind)

    result = flux_by_probes(time, rows, gauge, None if sink is None else one_for_each(time, sink, "the back"), reduce)
    return _reported(result, gauge, gas, -1)


def _reported(result: GaugeFlux, gauge: Gauge, gas: ArrayLike | None, axis: int) -> GaugeFlux:
    """Return the result with what follows from the gauge's certificate and from its face."""
    if gauge.certified:
        result = beyond_certificate(result, gauge.certified, gauge.thermopile)
    if not gauge.face:
        return with_incident(result, gauge.thermopile) if gauge.thermopile else result
    face = gauge.face
    if gauge.thermopile and not face.absorptance:
        usual = BLACK_PAINT if gauge.thermopile.for_incident else None
        face = replace(face, absorptance=gauge.thermopile.absorptance or usual)
    along = [-1 if at == axis % result.flux.ndim else 1 for at in range(result.flux.ndim)]
    return with_face(result, face, None if gas is None else one_for_each(result.time, gas, "the gas").reshape(along))


def flux_by_one_sensor(
    time: ArrayLike,
    temperature: ArrayLike,
    gauge: Gauge,
    method: str | None,
    choices: Choices,
    back: ArrayLike | None = None,
    ambient: ArrayLike | None = None,
    axis: int = -1,
) -> GaugeFlux:
    """Return the net flux alone, for a gauge without probes."""
    chosen = method_for(gauge, method)
    if choices.resolution_s is not None and not chosen.smooths:
        raise InputError(f"the method {chosen.name} has no time resolution to choose. Leave out --resolution.")
    if gauge.back == "temperature" and back is None:
        raise DataError('the gauge has back = "temperature", but the record has none. Add a backside column.')
    sink = {"temperature": back, "convective": ambient}.get(gauge.back)

    def reduce(readings: Readings) -> GaugeFlux:
        gauge.check_properties(*readings.extremes)
        return without_own_heat(chosen.reduce(readings, gauge, choices), readings, gauge)

    time = checked_time(time)
    result = each_channel(time, temperature, sink, axis, reduce, choices, may_jump(gauge, time))
    reason = "As asked" if method else f"The most accurate method for {chosen.needs}"
    result = replace(result, method=chosen.name, why=f"{reason}: {chosen.summary}. {result.why}")
    if gauge.second_depth is not None and result.flux.ndim == 1:
        return checked_by_second_sensor(result, gauge, temperature, back, sink)
    if back is None or not gauge.half_space or result.flux.ndim > 1:
        return result
    sensor = as_samples(temperature, "temperature")
    return result.withholding(*warm_back(time, one_for_each(time, back, "the back"), sensor))


def signal_flux(
    time: ArrayLike,
    signal: ArrayLike,
    gauge: AnyGauge,
    method: str | None = None,
    *,
    unit: SignalUnit = "V",
    temperature: ArrayLike | None = None,
    **options: Any,
) -> GaugeFlux:
    """Return the flux into a gauge from its volts or ohms. The band also holds the sensor's constants.

    Parameters
    ----------
    time : the samples' times in s, increasing.
    signal : the recorded signal, with NaN where it is missing.
    gauge : its description, or its file, with a sensor.
    method : the name of one of `METHODS`; the most accurate unless given.
    unit : "V" or "ohm".
    temperature : a thermopile's own, or a thermocouple's cold junction's, in K at each sample.
    options : those of `gauge_flux`.
    """
    gauge = as_gauge(gauge)
    axis = options.pop("axis", -1)
    gas = options.pop("gas", None)
    if gauge.thermopile:
        if unit != "V":
            raise DataError("a thermopile gives volts, but the signal is in ohms. Check the column and [sensor].")
        if options.get("noise_K") is not None:
            raise InputError("a thermopile's noise is found from its volts. Leave out --noise.")
        chosen = method_for(gauge, method)
        choices = checked_choices(**options)
        time = checked_time(time)
        reduce = partial(thermopile_flux, gauge=gauge, choices=choices)
        result = each_channel(time, signal, temperature, axis, reduce, choices, may_jump=True, in_kelvin=False)
        result = replace(result, method=chosen.name, why=f"For {chosen.needs}: {chosen.summary}.{result.why}")
        return _reported(result, gauge, gas, axis)
    rows = np.moveaxis(np.atleast_1d(as_samples(signal, "the signal")), axis, -1)
    kelvin = np.moveaxis(signal_temperature(rows, gauge, unit, temperature), -1, axis)
    result = gauge_flux(time, kelvin, replace(gauge, face=None, certified=None), method, axis=axis, **options)
    assert isinstance(gauge.sensor, ResistanceSensor | ThermocoupleSensor)
    result = result.with_scale_uncertainty(gauge.sensor.scale_uncertainty(unit), gauge.sensor.level_uncertainty_K)
    return _reported(result, gauge, gas, axis)


def signal_temperature(
    signal: ArrayLike, gauge: Gauge, unit: SignalUnit = "V", junction: ArrayLike | None = None
) -> Samples:
    """Return the temperature in kelvin that a signal of the gauge's sensor stands for."""
    if unit not in ("V", "ohm"):
        raise InputError(f'a signal cannot be in {unit}. Give unit="V" or "ohm".')
    if gauge.sensor is None or isinstance(gauge.sensor, Thermopile):
        raise DataError(f"the record is in {unit}, not a temperature. Add a [sensor] table to the gauge file.")
    signal = as_samples(signal, "the signal")
    if isinstance(gauge.sensor, ThermocoupleSensor) and junction is not None:
        kelvin = gauge.sensor.kelvin(signal, unit, as_samples(junction, "the cold junction"))
    else:
        kelvin = gauge.sensor.kelvin(signal, unit)
    usual = np.nanmedian(kelvin) if np.isfinite(kelvin).any() else 300.0
    if not 4 < usual < 2500:
        raise DataError(f"by [sensor], the signal stands for {usual:.4g} K. Check its unit, the gain and zeroed.")
    return kelvin


def method_for(gauge: Gauge, name: str | None) -> Method:
    """Return the method of this name, or the default, once it is known to suit the gauge."""
    suitable = suitable_methods(gauge)
    if name is None:
        return suitable[0]
    method = METHODS[one_of(name, list(METHODS), "method")]
    if method not in suitable:
        names = ", ".join(each.name for each in suitable)
        raise InputError(f"the method {method.name} needs {method.needs}. For this gauge, use one of {names}.")
    return method


def gamma_family(time: ArrayLike, temperature: ArrayLike, gauge: AnyGauge, varying: bool = True) -> slug.GammaFamily:
    """Return a slug's flux for each future time γ, to draw in the phase plane.

    Parameters
    ----------
    time : the samples' times in s, increasing.
    temperature : the slug's, in K. Missing samples are left out.
    gauge : its description, or its file.
    varying : whether the slug's heat capacity follows its temperature.
    """
    gauge = as_gauge(gauge)
    method_for(gauge, "future-time")
    time = checked_time(time)
    temperature = one_for_each(time, temperature, "temperature")
    present = np.isfinite(temperature)
    kept = temperature[present]
    gauge.check_properties(kept.min(initial=300.0), kept.max(initial=300.0))
    return slug.gamma_family(time[present], kept, gauge, varying)


def plug_flux(
    time: ArrayLike,
    temperature: ArrayLike,
    calibration_time: ArrayLike,
    calibration_temperature: ArrayLike,
    calibration_flux: ArrayLike,
    *,
    flux_uncertainty: float = 0.0,
    noise_K: float | None = None,
    resolution_s: float | None = None,
    band: bool = True,
    axis: int = -1,
) -> GaugeFlux:
    """Return the flux into a plug, from a calibration run alone. Both runs start in equilibrium.

    Parameters
    ----------
    time, temperature : the test, in s and K.
    calibration_time, calibration_temperature, calibration_flux : the calibration, in s, K and W/m².
    flux_uncertainty : the relative standard uncertainty of the calibration's flux.
    noise_K, resolution_s, band, axis : as `gauge_flux` takes them.
    """
    if not 0 <= flux_uncertainty < 1:
        raise InputError(f"the calibration's flux cannot be {100 * flux_uncertainty:g} % uncertain. Give 0 to 100 %.")
    choices = checked_choices(noise_K, resolution_s, band)
    time = checked_time(time)
    known = checked_time(calibration_time)
    sensor = one_for_each(known, calibration_temperature, "the calibration's temperature")
    flux = one_for_each(known, calibration_flux, "the calibration's flux")
    response = plug_response(known, sensor, flux, flux_uncertainty, test_time=time)
    reduce = partial(calibrated_flux, response=response, choices=choices)
    return each_channel(time, temperature, None, axis, reduce, choices)


def thin_wall(
    time: ArrayLike,
    temperature: ArrayLike,
    capacity_J_m2K: float,
    estimator: str = "fit",
    *,
    gas_K: float | None = None,
    h_W_m2K: float | None = None,
    window_s: tuple[float, float] | None = None,
    capacity_uncertainty: float = CAPACITY_UNCERTAINTY,
) -> wall.ThinWall:
    """Return the heat transfer coefficient and the gas temperature, from a thin wall's warming.

    Parameters
    ----------
    time, temperature : the wall's record, in s and K.
    capacity_J_m2K : its density × specific heat × thickness.
    estimator : "fit", or one of the paper's: "joint", "h-mean", "h-regression", "h-least-squares" or "gas-mean".
    gas_K, h_W_m2K : either of them, if it is known.
    window_s : the times to fit between; until the flow stops unless given.
    capacity_uncertainty : the capacity's relative standard uncertainty.
    """
    _require_positive({"capacity": capacity_J_m2K, "gas temperature": gas_K, "heat transfer coefficient": h_W_m2K})
    if not 0 <= capacity_uncertainty <= 0.5:
        raise InputError(f"the capacity cannot be {100 * capacity_uncertainty:g} % uncertain. Give 0 to 50 %.")
    estimator = one_of(estimator, list(wall.ESTIMATORS), "estimator")
    time = checked_time(time, fewest=3)
    readings, faults = screened(Readings(time, one_for_each(time, temperature, "temperature")[None]))
    faults += clock_change(time, gaps(time))
    start, end = window_s or (-math.inf, math.inf)
    kept = np.isfinite(readings.temperature[0]) & (time >= start) & (time <= end)
    kept &= ~touched(time, [fault for fault in faults if fault.end_s == math.inf])
    if kept.sum() < 3:
        raise DataError("a thin wall needs at least 3 temperatures. Check the record, and --window if it is given.")
    time, kelvin = time[kept], readings.temperature[0, kept]
    count = time.size if window_s else wall.end_of_flow(time, kelvin)
    result = wall.estimate(
        time[:count], kelvin[:count], capacity_J_m2K, estimator, gas_K, h_W_m2K, capacity_uncertainty
    )
    last = time[count - 1]
    stops = f"the flow stops or changes after {last:.6g} s, so the rest is left out. --window overrides that."
    return replace(result, faults=tuple(faults), notes=(*([stops] if count < time.size else []), *result.notes))


def checked_choices(
    noise_K: float | None = None, resolution_s: float | None = None, band: bool = True, workers: int | None = None
) -> Choices:
    _require_positive({"noise": noise_K, "time resolution": resolution_s, "number of workers": workers})
    return Choices(noise_K=noise_K, resolution_s=resolution_s, band=band, workers=workers)


def _require_positive(values: dict[str, float | None]) -> None:
    for name, value in values.items():
        if value is not None and not 1e-12 <= value <= 1e12:
            raise InputError(f"the {name} cannot be {value:g}. Give a positive number in SI units.")
