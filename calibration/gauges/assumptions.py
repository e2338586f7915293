"""Warnings for a record that breaks what a method or a gauge's description takes for granted."""

import math

import numpy as np

from calibration.gauges.conduction.kernels import diffusion_time
from calibration.gauges.conduction.sink import MISMATCH_K, sink_of
from calibration.gauges.result import Readings
from calibration.model.stack import CURVED_AXES, Gauge
from calibration.samples import Samples
from calibration.sensors.noise import noise_of

BACK_FELT = math.log(200)
"""A back at depth L changes the flux by 2·exp(−L²/αt), which is 1 % when L²/αt has fallen to this."""


def depth_reached(gauge: Gauge, kelvin: float, duration: float) -> float:
    """How thick the last layer must be to pass for a half-space, in m."""
    return math.sqrt(BACK_FELT * gauge.layers[-1].diffusivity_at(kelvin) * duration)


def ignored_back(readings: Readings, gauge: Gauge, last: int) -> list[str]:
    """For a method that takes the layer with this index as a half-space."""
    felt = diffusion_time(gauge.layers[: last + 1], readings.initial) / BACK_FELT
    if felt >= readings.time[-1] - readings.time[0]:
        return []
    return [
        f"heat reaches the back of layer {last + 1} about {felt:.3g} s after it is switched on, but this method takes "
        "that layer as a half-space. Later values are wrong; the default method allows for the back."
    ]


def ignored_variation(readings: Readings, gauge: Gauge, first: int) -> list[str]:
    """For a method that holds the properties constant, from the layer with this index on."""
    changes = [
        (abs(property_at(kelvin) / property_at(readings.initial) - 1), number)
        for number, layer in enumerate(gauge.layers[first:], first + 1)
        for property_at in (layer.capacity_at, layer.conductivity_at)
        for kelvin in readings.extremes
    ]
    change, number = max(changes, default=(0.0, 0))
    if change < 0.02:
        return []
    return [
        f"a property of layer {number} changes by {100 * change:.0f} % over this record, but this method holds it "
        "constant. The default method follows it."
    ]


def ignored_curvature(readings: Readings, gauge: Gauge, layer: int) -> list[str]:
    """For a method that takes the face as flat. A curved one changes the flux by about n·√(αt)/(2R)."""
    duration = readings.time[-1] - readings.time[0]
    reached = math.sqrt(gauge.layers[layer].diffusivity_at(readings.initial) * duration)
    error = CURVED_AXES[gauge.geometry] * reached / (2 * gauge.radius)
    if error < 0.01:
        return []
    return [
        f"this method takes the {gauge.geometry} as flat, which makes the flux some {100 * min(error, 1):.0f} % wrong "
        "by the end. The default method allows for the curvature."
    ]


def ignored_steady_flux(readings: Readings, gauge: Gauge) -> list[str]:
    """For a method that takes the gauge to start at one temperature."""
    sink = sink_of(readings, gauge)
    if not sink or sink.before is None or abs(readings.initial - sink.before) <= MISMATCH_K:
        return []
    return [
        f"heat already flows to the back at the start, about {_steady_flux(readings, gauge, sink.before):.3g} W/m², "
        "which this method leaves out. The default method allows for it."
    ]


def start_in_words(readings: Readings, gauge: Gauge) -> str:
    sink = sink_of(readings, gauge)
    if not sink or sink.before is None or sink.before == readings.initial:
        return ""
    return f" The sensor starts {readings.initial - sink.before:.3g} K above the back, which is taken as steady flow."


def start_warnings(readings: Readings, gauge: Gauge, flux: Samples) -> list[str]:
    """Where the record does not say what lay behind the gauge at its start, and that matters."""
    if gauge.back == "convective" and readings.back is None and gauge.ambient is None:
        return [
            f"the fluid behind the gauge is taken to stay at the sensor's first temperature, {readings.initial:.1f} K. "
            "If it was not, give an ambient column, or ambient_degC in the gauge file."
        ]
    sink = sink_of(readings, gauge)
    if not sink or sink.before is not None or gauge.start or readings.back is None:
        return []
    difference = readings.initial - readings.back[0]
    left_out = _steady_flux(readings, gauge, readings.back[0])
    noise = math.hypot(readings.noise.deviation, noise_of(readings.back))
    if abs(difference) < 4 * noise or abs(left_out) < 0.01 * np.nanmax(np.abs(flux)):
        return []
    return [
        f"the sensor and the back start {difference:.2g} K apart, which is taken as an offset between thermometers. If "
        f'it is real, {left_out:.3g} W/m² are missing throughout. Say which, with start = "steady" or "uniform".'
    ]


def _steady_flux(readings: Readings, gauge: Gauge, sink: float) -> float:
    return (readings.initial - sink) / gauge.resistance_to_sink(gauge.sensor_depth, readings.initial)


def range_warnings(gauge: Gauge, extremes: tuple[float, float]) -> list[str]:
    """One for each layer whose properties are not known over these temperatures."""
    coldest, hottest = extremes
    return [
        f"the gauge is between {coldest:.0f} and {hottest:.0f} K, but the properties of layer {number} are known only "
        f"from {layer.valid_range[0]:.0f} to {layer.valid_range[1]:.0f} K. Give them as polynomials that cover it."
        for number, layer in enumerate(gauge.layers, 1)
        if layer.valid_range and (coldest < layer.valid_range[0] or hottest > layer.valid_range[1])
    ]


def warm_back(time: Samples, probe: Samples, sensor_span: float, gauge: Gauge) -> list[str]:
    """For a half-space with a probe behind it."""
    warm = np.abs(probe - probe[0]) > max(0.01 * sensor_span, 8 * noise_of(probe))
    if not (gauge.half_space and warm.any()):
        return []
    return [
        f"heat reaches the backside probe at {time[warm.argmax()]:g} s, so the last layer may no longer be a "
        'half-space. Give it its thickness down to the probe, and set back = "temperature".'
    ]
