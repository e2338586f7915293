"""What a gauge's description takes for granted, and what that adds to the band where a record leaves it open."""

import math
from dataclasses import replace

import numpy as np

from calibration.charts import W_CM2
from calibration.faults import Fault
from calibration.gauges.conduction.sink import sink_of
from calibration.gauges.result import GaugeFlux, Readings
from calibration.model.stack import Certified, Gauge
from calibration.samples import ZERO_CELSIUS, Samples
from calibration.sensors.noise import noise_of
from calibration.sensors.signals import ResistanceSensor, Thermopile

BACK_SHOWS = math.log(200)
"""A back at depth L changes the flux by 2·exp(−L²/αt), which is 1 % when L²/αt has fallen to this."""
EFFUSIVITY_PER_K = 1e-3
"""The standard uncertainty of the flux for each kelvin outside the range in which the properties are known. Above
room temperature, the effusivities of the tabulated materials change by 0 to 1.5 × 10⁻³ in a kelvin."""
SENSITIVITY_PER_K = 2e-3
"""The same for a thermopile whose temperature coefficient is not known. A foil's is about 3.3 × 10⁻³."""
RANGE_SLACK_K = 2.0
"""A gauge's thermometer may read this far from the one that it was calibrated with."""
FILM_AREA = 0.1
"""The relative standard uncertainty of a painted film's area."""
WARM_BACK = 0.05
"""The share of a surface's rise that reaches a depth by when a back there would change the flux by about 1 %."""


def depth_reached(gauge: Gauge, kelvin: float, duration: float) -> float:
    """Return how thick the last layer must be to pass for a half-space, in m."""
    return math.sqrt(BACK_SHOWS * gauge.layers[-1].diffusivity_at(kelvin) * duration)


def start_in_words(readings: Readings, gauge: Gauge) -> str:
    """Return a sentence on the steady flow at the start, if there is any."""
    sink = sink_of(readings, gauge)
    if not sink or sink.before is None or sink.before == readings.initial:
        return ""
    return f" The sensor starts {readings.initial - sink.before:.3g} K above the back, which is taken as steady flow."


def unsure_start(result: GaugeFlux, readings: Readings, gauge: Gauge) -> GaugeFlux:
    """Return the result with what follows if the record does not say what lay behind the gauge at its start."""
    if gauge.back == "convective" and readings.back is None and gauge.ambient is None:
        return result.noting(
            f"the gauge is taken to start at the temperature of the fluid behind it, {readings.initial:.1f} K. If heat "
            "already flowed, or the fluid's temperature changed, give an ambient column or ambient_degC."
        )
    sink = sink_of(readings, gauge)
    if not sink or sink.before is not None or gauge.start or readings.back is None:
        return result
    difference = readings.initial - readings.back[0]
    if abs(difference) < 4 * math.hypot(readings.noise.deviation, noise_of(readings.back)):
        return result
    left_out = difference / gauge.resistance_to_sink(gauge.sensor_depth, readings.initial)
    result = result.widened(abs(left_out) / math.sqrt(3))
    if abs(left_out) < 0.01 * np.nanmax(np.abs(result.flux)):
        return result
    return result.noting(
        f"the sensor and the back start {difference:.2g} K apart, which is taken as an offset between thermometers. "
        f'The band holds the {left_out:.3g} W/m² that would flow if it is real. Say which, with start = "steady" or '
        '"uniform".'
    )


def beyond_range(result: GaugeFlux, readings: Readings, gauge: Gauge) -> GaugeFlux:
    """Return the result with a wider band from when a layer leaves the range in which its properties are known."""
    known = [(layer.valid_range, number) for number, layer in enumerate(gauge.layers, 1) if layer.valid_range]
    if not known or result.surface_K is None:
        return result
    coldest, hottest = float(np.nanmin(result.surface_K)), float(np.nanmax(result.surface_K))
    (low, high), number = max(known, key=lambda each: max(each[0][0] - coldest, hottest - each[0][1]))
    if low <= coldest and hottest <= high:
        return result
    outside = np.maximum(np.maximum(low - result.surface_K, result.surface_K - high), 0.0)
    # The heat that entered meanwhile is uncertain, so the flux stays so after its peak.
    error = np.maximum.accumulate(outside * np.abs(result.flux), axis=-1)
    return result.widened(EFFUSIVITY_PER_K * error).noting(
        f"the gauge is between {coldest:.0f} and {hottest:.0f} K, but the properties of layer {number} are known only "
        f"from {low:.0f} to {high:.0f} K, so the band is wider. Give them as polynomials that cover it."
    )


def without_own_heat(result: GaugeFlux, readings: Readings, gauge: Gauge) -> GaugeFlux:
    """Return the result less the heat of a film's own current.

    A current that was on long before is part of the steady start, so only its change counts, unless the flux that
    flows steadily to the back was counted too.
    """
    film = gauge.sensor
    if not (isinstance(film, ResistanceSensor) and film.area_m2):
        return result
    own = film.own_heat(readings.temperature)
    sink = sink_of(readings, gauge)
    if not film.switched_on and (sink is None or sink.before is None):
        own -= own[:, :1]
    why = f" The film's own heat, up to {np.abs(own).max():.3g} W/m², is taken off."
    return replace(result, flux=result.flux - own, why=result.why + why).widened(FILM_AREA * own)


def warm_back(time: Samples, probe: Samples, sensor: Samples) -> list[Fault]:
    """Return a fault from when heat reaches a probe behind what is described as a half-space.

    Such a probe only checks the gauge, so its missing values cost no flux.
    """
    present = np.isfinite(probe)
    if present.sum() < 8:
        return []
    probe = probe[present]
    sensor_span = np.ptp(sensor[np.isfinite(sensor)])
    warm = np.abs(probe - probe[0]) > max(WARM_BACK * sensor_span, 8 * noise_of(probe))
    lasting = warm[:-2] & warm[1:-1] & warm[2:]
    if not lasting.any():
        return []
    start = float(time[present][lasting.argmax()])
    message = (
        f"heat reaches the backside probe at {start:.10g} s, so the last layer is no longer a half-space and no later "
        'flux is given. Give it its thickness down to the probe, and set back = "temperature".'
    )
    return [Fault(message, start_s=start)]


def beyond_certificate(result: GaugeFlux, certified: Certified, sensor: Thermopile | None) -> GaugeFlux:
    """Return the result with its use outside the calibrated ranges flagged.

    A thermopile's uncertainty grows in proportion to the flux beyond the range. A flux is below the range only if it
    never reaches it, since every record starts from nothing.
    """
    outside = np.zeros(result.flux.shape, bool)
    calibration = f"certificate {certified.number}" if certified.number else "its calibration"
    if certified.flux_range:
        low, high = certified.flux_range
        size = np.abs(result.flux)
        beyond = size - np.nan_to_num(result.u95) > high
        peak = float(np.nanmax(size))
        outside |= beyond | (np.isfinite(size) & (peak < 0.95 * low))
        if outside.any():
            result = result.noting(
                f"the flux reaches {peak / W_CM2:.3g} W/cm², outside the calibrated range of {calibration}, "
                f"{low / W_CM2:.3g} to {high / W_CM2:.3g} W/cm². Calibrate the gauge over this range."
            )
        if sensor and beyond.any():
            result = result.widened(
                sensor.sensitivity_uncertainty * size * np.sqrt(np.maximum((size / high) ** 2 - 1, 0))
            )
    if certified.temperature_range and result.surface_K is not None:
        low, high = certified.temperature_range
        kelvin = result.surface_K
        beyond = (kelvin < low - RANGE_SLACK_K) | (kelvin > high + RANGE_SLACK_K)
        outside |= beyond
        if beyond.any():
            coldest, hottest = np.nanmin(kelvin) - ZERO_CELSIUS, np.nanmax(kelvin) - ZERO_CELSIUS
            result = result.noting(
                f"the gauge is between {coldest:.0f} and {hottest:.0f} °C, outside the calibrated range of "
                f"{calibration}, {low - ZERO_CELSIUS:.0f} to {high - ZERO_CELSIUS:.0f} °C. Calibrate the gauge over "
                "this range."
            )
        if sensor and beyond.any() and not sensor.per_K:
            distance = np.maximum(np.maximum(low - kelvin, kelvin - high), 0.0)
            result = result.widened(SENSITIVITY_PER_K * distance * result.flux)
    return replace(result, outside_calibration=outside) if outside.any() else result
