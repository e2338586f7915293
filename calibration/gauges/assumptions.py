"""Warnings for a record that breaks what a method or a gauge's description takes for granted."""

import math

import numpy as np

from calibration.gauges.conduction.kernels import diffusion_time
from calibration.gauges.result import Readings
from calibration.model.stack import Gauge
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


def range_warnings(gauge: Gauge, coldest: float, hottest: float) -> list[str]:
    """One for each layer whose properties are not known over these temperatures."""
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
