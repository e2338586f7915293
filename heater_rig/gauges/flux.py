"""Flux from arrays of time in seconds and temperature in kelvin."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibration.gauges import thin_wall as wall
from calibration.gauges.assumptions import warm_back
from calibration.gauges.channels import as_samples, beside, checked_time, each_channel
from calibration.gauges.methods import METHODS, Method, suitable_methods
from calibration.gauges.plug import PlugCalibration, calibrated_flux, plug_response
from calibration.gauges.published import slug
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.gauges.second_sensor import checked_by_second_sensor
from calibration.model.stack import Gauge
from calibration.samples import DataError, Samples
from calibration.sensors.signals import SignalUnit
from heater_rig.errors import InputError, require_type
from heater_rig.gauges.phase_plane import PhasePlane
from heater_rig.settings.toml_file import one_of


def gauge_flux(
    time: ArrayLike,
    temperature: ArrayLike,
    gauge: Gauge,
    method: str | None = None,
    *,
    back: ArrayLike | None = None,
    noise_K: float | None = None,
    resolution_s: float | None = None,
    band: bool = True,
    axis: int = -1,
    ambient: ArrayLike | None = None,
    workers: int | None = None,
) -> GaugeFlux:
    """The flux into a gauge that starts in a steady state, by the most accurate method unless one is named.

    `temperature` may hold many channels, with time along `axis`; they are smoothed alike, on `workers` cores or on all.
    NaN marks a missing value. `back` is the temperature behind the last layer, or the second sensor's. `ambient` is the
    fluid's behind a convective back. The noise and the time resolution are found from the record unless they are
    given. `band=False` saves the time that the 95 % band takes.
    """
    require_type(gauge, Gauge, "gauge", "load_gauge")
    chosen = method_for(gauge, method)
    choices = _choices(noise_K, resolution_s, band)
    _require_positive({"number of workers": workers})
    if resolution_s is not None and not chosen.smooths:
        raise InputError(f"the method {chosen.name} has no time resolution to choose. Leave out --resolution.")
    if gauge.back == "temperature" and back is None:
        raise DataError('the gauge has back = "temperature", but the record has none. Add a backside column.')
    if ambient is not None and np.ndim(ambient) == 0:
        ambient = np.full(np.shape(time), ambient)
    sink = {"temperature": back, "convective": ambient}.get(gauge.back)

    def reduce(readings: Readings) -> GaugeFlux:
        coldest, hottest = readings.extremes
        gauge.check_properties(coldest, hottest)
        return chosen.reduce(readings, gauge, choices)

    result = each_channel(time, temperature, sink, axis, reduce, screen=not chosen.published, workers=workers)
    reason = "As asked" if method else f"The most accurate method for {chosen.needs}"
    result = replace(result, method=chosen.name, why=f"{reason}: {chosen.summary}. {result.why}")
    if gauge.second_depth is not None and result.flux.ndim == 1:
        return checked_by_second_sensor(result, gauge, temperature, back, sink)
    return replace(result, warnings=(*result.warnings, *_probe_warnings(result, temperature, back, gauge)))


def signal_flux(
    time: ArrayLike,
    signal: ArrayLike,
    gauge: Gauge,
    method: str | None = None,
    *,
    unit: SignalUnit = "V",
    **options: Any,
) -> GaugeFlux:
    """`gauge_flux` of a record in volts or ohms. The band also holds the uncertainties of the sensor's constants."""
    require_type(gauge, Gauge, "gauge", "load_gauge")
    axis = options.get("axis", -1)
    kelvin = signal_temperature(np.moveaxis(np.atleast_1d(as_samples(signal, "the signal")), axis, -1), gauge, unit)
    result = gauge_flux(time, np.moveaxis(kelvin, -1, axis), gauge, method, **options)
    assert gauge.sensor
    return result.with_scale_uncertainty(gauge.sensor.scale_uncertainty(unit), gauge.sensor.level_uncertainty_K)


def signal_temperature(signal: ArrayLike, gauge: Gauge, unit: SignalUnit = "V") -> Samples:
    """In kelvin, by the gauge's sensor."""
    if unit not in ("V", "ohm"):
        raise InputError(f'a signal cannot be in {unit}. Give unit="V" or "ohm".')
    if gauge.sensor is None:
        raise DataError(f"the record is in {unit}, not a temperature. Add a [sensor] table to the gauge file.")
    kelvin = gauge.sensor.kelvin(as_samples(signal, "the signal"), unit)
    usual = np.nanmedian(kelvin) if np.isfinite(kelvin).any() else 300.0
    if not 4 < usual < 2500:
        raise DataError(f"by [sensor], the signal stands for {usual:.4g} K. Check its unit, the gain and zeroed.")
    return kelvin


def method_for(gauge: Gauge, name: str | None) -> Method:
    """The method of this name, or the default, once it is known to suit the gauge."""
    suitable = suitable_methods(gauge)
    if name is None:
        return suitable[0]
    method = METHODS[one_of(name, list(METHODS), "method")]
    if method not in suitable:
        names = ", ".join(each.name for each in suitable)
        raise InputError(f"the method {method.name} needs {method.needs}. For this gauge, use one of {names}.")
    return method


def gamma_family(time: ArrayLike, temperature: ArrayLike, gauge: Gauge, varying: bool = True) -> PhasePlane:
    """A slug's flux for each future time γ, to draw in the phase plane. Missing samples are left out."""
    method_for(gauge, "future-time")
    time = checked_time(time)
    temperature = beside(time, temperature, "temperature")
    present = np.isfinite(temperature)
    kept = temperature[present]
    gauge.check_properties(kept.min(initial=300.0), kept.max(initial=300.0))
    return PhasePlane(**vars(slug.gamma_family(time[present], kept, gauge, varying)))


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
    """The flux into a plug, from a calibration run alone. Both runs start in equilibrium.

    `flux_uncertainty` is the relative standard uncertainty of the calibration's flux.
    """
    if not 0 <= flux_uncertainty < 1:
        raise InputError(f"the calibration's flux cannot be {100 * flux_uncertainty:g} % uncertain. Give 0 to 100 %.")
    choices = _choices(noise_K, resolution_s, band)
    time = checked_time(time)
    known = checked_time(calibration_time)
    sensor = beside(known, calibration_temperature, "the calibration's temperature")
    flux = beside(known, calibration_flux, "the calibration's flux")
    calibration = PlugCalibration(known, sensor, flux, flux_uncertainty)
    response = plug_response(calibration, float(np.diff(time).min()), float(time[-1] - time[0]))
    return each_channel(time, temperature, None, axis, lambda readings: calibrated_flux(readings, response, choices))


def thin_wall(
    time: ArrayLike,
    temperature: ArrayLike,
    capacity_J_m2K: float,
    estimator: str = "fit",
    *,
    gas_K: float | None = None,
    h_W_m2K: float | None = None,
) -> wall.ThinWall:
    """The heat transfer coefficient and the gas temperature, from a wall whose ρcL is `capacity_J_m2K`."""
    _require_positive({"capacity": capacity_J_m2K, "gas temperature": gas_K, "heat transfer coefficient": h_W_m2K})
    estimator = one_of(estimator, list(wall.ESTIMATORS), "estimator")
    time = as_samples(time, "time")
    temperature = beside(time, temperature, "temperature")
    present = np.isfinite(temperature)
    if time.ndim != 1 or present.sum() < 3 or not (np.diff(time) > 0).all() or not np.isfinite(time).all():
        raise DataError("a thin wall needs at least 3 temperatures at increasing times. Check the record.")
    result = wall.estimate(time[present], temperature[present], capacity_J_m2K, estimator, gas_K, h_W_m2K)
    if present.all():
        return result
    return replace(result, warnings=(f"{np.sum(~present)} missing temperatures are left out.", *result.warnings))


def _probe_warnings(result: GaugeFlux, temperature: ArrayLike, back: ArrayLike | None, gauge: Gauge) -> list[str]:
    """A probe that is not the boundary only checks the gauge, so its missing values cost no flux."""
    if back is None or not gauge.half_space:
        return []
    probe = beside(result.time, back, "the back")
    sensor = as_samples(temperature, "temperature")
    heard = np.isfinite(probe)
    if heard.sum() < 8:
        return []
    return warm_back(result.time[heard], probe[heard], float(np.ptp(sensor[np.isfinite(sensor)])), gauge)


def _choices(noise_K: float | None, resolution_s: float | None, band: bool) -> Choices:
    _require_positive({"noise": noise_K, "time resolution": resolution_s})
    return Choices(noise_K=noise_K, resolution_s=resolution_s, band=band)


def _require_positive(values: dict[str, float | None]) -> None:
    for name, value in values.items():
        if value is not None and not (math.isfinite(value) and 1e-12 <= value <= 1e12):
            raise InputError(f"the {name} cannot be {value:g}. Give a positive number in SI units.")
