"""Flux from arrays of time in seconds and temperature in kelvin."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from calibration.gauges import thin_wall as wall
from calibration.gauges.assumptions import warm_back
from calibration.gauges.channels import as_samples, beside, checked_time, each_channel
from calibration.gauges.methods import METHODS, Method, suitable_methods
from calibration.gauges.plug import PlugCalibration, calibrated_flux, plug_response
from calibration.gauges.published import slug
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.model.stack import Gauge
from calibration.samples import DataError
from heater_rig.errors import InputError, require_type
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
) -> GaugeFlux:
    """The flux into a gauge that starts in equilibrium, by the most accurate method unless one is named.

    `temperature` may hold many channels, with time along `axis`; they are smoothed alike. NaN marks a missing value.
    `back` is the temperature behind the last layer. The noise and the time resolution are found from the record unless
    they are given. `band=False` saves the time that the 95 % band takes.
    """
    require_type(gauge, Gauge, "gauge", "load_gauge")
    chosen = method_for(gauge, method)
    choices = _choices(noise_K, resolution_s, band)
    if resolution_s is not None and not chosen.smooths:
        raise InputError(f"the method {chosen.name} has no time resolution to choose. Leave out --resolution.")
    if gauge.back == "temperature" and back is None:
        raise DataError('the gauge has back = "temperature", but the record has none. Add a backside column.')

    def reduce(readings: Readings) -> GaugeFlux:
        gauge.check_properties(*readings.extremes)
        return chosen.reduce(readings, gauge, choices)

    result = each_channel(
        time, temperature, back if gauge.back == "temperature" else None, axis, reduce, not chosen.published
    )
    reason = "As asked" if method else f"The most accurate method for {chosen.needs}"
    why = f"{reason}: {chosen.summary}. {result.why}"
    warnings = (*result.warnings, *_probe_warnings(result, temperature, back, gauge))
    return replace(result, method=chosen.name, why=why, warnings=warnings)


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


def gamma_family(time: ArrayLike, temperature: ArrayLike, gauge: Gauge, varying: bool = True) -> slug.GammaFamily:
    """A slug's flux for each future time γ, to draw in the phase plane. Missing samples are left out."""
    method_for(gauge, "future-time")
    time = checked_time(time)
    temperature = beside(time, temperature, "temperature")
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
    if back is None:
        return []
    probe = beside(result.time, back, "the back")
    sensor = as_samples(temperature, "temperature")
    heard = np.isfinite(probe)
    if heard.sum() < 8:
        return []
    return warm_back(result.time[heard], probe[heard], float(np.ptp(sensor[np.isfinite(sensor)])), gauge)


def _choices(noise_K: float | None, resolution_s: float | None, band: bool) -> Choices:
    _require_positive({"noise": noise_K, "time resolution": resolution_s})
    return Choices(noise_K, resolution_s, band)


def _require_positive(values: dict[str, float | None]) -> None:
    for name, value in values.items():
        if value is not None and not (math.isfinite(value) and 1e-12 <= value <= 1e12):
            raise InputError(f"the {name} cannot be {value:g}. Give a positive number in SI units.")
