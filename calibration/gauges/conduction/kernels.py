"""The exact responses of a stack with constant properties, as decaying modes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.gauges.conduction import laplace
from calibration.kernels.modes import DEAD, Convolution, Modes, mean_decay
from calibration.model.stack import Gauge, Layer
from calibration.samples import Samples

NUDGE = 0.1
"""Sensitivities are differences over this fraction of a standard uncertainty."""


@dataclass(frozen=True)
class ModeFit:
    """Fixed rates, evenly spaced in their logarithm, whose weights are fitted to a step response."""

    rates: Samples
    """In 1/s, increasing."""
    times: Samples
    """Where a step response is to be given, in s."""

    @classmethod
    def spanning(cls, shortest_s: float, longest_s: float, spacing: float = 0.4, fastest: float = DEAD) -> "ModeFit":
        """The fastest mode decays through `fastest` time constants in the shortest time."""
        longest_s = max(longest_s, 20 * shortest_s)
        rates = np.exp(np.arange(math.log(fastest / shortest_s), math.log(0.3 / longest_s), -spacing))[::-1]
        return cls(np.r_[0.0, rates], np.geomspace(shortest_s, longest_s, 4 * rates.size))

    def modes(self, step_response: Samples, scale: Samples) -> Modes:
        """The modes whose integral is `step_response`, with errors small beside `scale`."""
        basis = self._basis() / scale[:, None]
        norms = np.linalg.norm(basis, axis=0)
        weights = np.linalg.lstsq(basis / norms, step_response / scale, rcond=1e-9)[0] / norms
        return Modes(self.rates, weights[:-1], float(weights[-1]))

    def step_response_of(self, modes: Modes) -> Samples:
        """At `times`."""
        return self._basis() @ np.r_[modes.weights, modes.instant]

    def _basis(self) -> Samples:
        return np.c_[self.times[:, None] * mean_decay(np.outer(self.times, self.rates)), np.ones(self.times.size)]


def step_response(modes: Modes, time: Samples) -> Samples:
    """The rise in K at each time after 1 W/m² is switched on at the first."""
    return Convolution(modes).push(time, time - time[0])


def sensor_rise(modes: Modes, time: Samples, flux: Samples) -> Samples:
    """The rise in K under a flux that is constant over the interval before each sample."""
    return Convolution(modes).push(time, np.cumsum(flux * np.diff(time, prepend=time[0]), axis=-1))


def sensor_step(gauge: Gauge, kelvin: float, times: Samples) -> Samples:
    """The sensor's rise in K at these times after a step of 1 W/m², with the properties at `kelvin`."""
    return laplace.invert(lambda s: laplace.from_face(gauge, kelvin, s).whole / s, times)


def surface_step(gauge: Gauge, kelvin: float, times: Samples) -> Samples:
    return sensor_step(replace(gauge, sensor_depth=0.0), kelvin, times)


def back_step(gauge: Gauge, kelvin: float, times: Samples) -> Samples:
    """The sensor's rise under an insulated face, after a step of 1 K of the sink or of 1 W/m² into the back."""
    return laplace.invert(lambda s: laplace.from_back(gauge, kelvin, s).whole / s, times)


def ramp_change(gauge: Gauge, changed: Gauge, kelvin: float, times: Samples) -> Samples:
    """What must be added to a ramp of 1 W/m² a second for `gauge` to warm as `changed` does, to first order."""

    def transform(s: laplace.Complex) -> laplace.Complex:
        old = laplace.from_face(gauge, kelvin, s)
        new = laplace.from_face(changed, kelvin, s)
        return (np.log(new.value / old.value) - new.damping + old.damping) / s**2

    return laplace.invert(transform, times)


def diffusion_time(layers: Sequence[Layer], kelvin: float) -> float:
    """(Σ thickness/√α)², in s."""
    return sum((layer.thickness or math.inf) / math.sqrt(layer.diffusivity_at(kelvin)) for layer in layers) ** 2


def nudged(gauge: Gauge) -> Iterator[Gauge]:
    """The gauge with each uncertain property in turn moved by NUDGE of its standard uncertainty."""
    gauge = replace(gauge, second_depth=None)
    top = 0.0
    for index, layer in enumerate(gauge.layers):
        before = gauge.layers[:index]
        after = gauge.layers[index + 1 :]
        if layer.capacity_uncertainty:
            density = tuple(c * (1 + NUDGE * layer.capacity_uncertainty) for c in layer.density)
            yield replace(gauge, layers=(*before, replace(layer, density=density), *after))
        if layer.conductivity_uncertainty:
            conductivity = tuple(c * (1 + NUDGE * layer.conductivity_uncertainty) for c in layer.conductivity)
            yield replace(gauge, layers=(*before, replace(layer, conductivity=conductivity), *after))
        if layer.thickness and layer.thickness_uncertainty:
            # A sensor on an interface stays on it.
            growth = NUDGE * layer.thickness_uncertainty
            depth = gauge.sensor_depth + growth * min(max(gauge.sensor_depth - top, 0.0), layer.thickness)
            thicker = replace(layer, thickness=layer.thickness * (1 + growth))
            yield replace(gauge, layers=(*before, thicker, *after), sensor_depth=depth)
        top += layer.thickness or 0.0
    if gauge.depth_uncertainty:
        shift = min(NUDGE * gauge.depth_uncertainty, gauge.thickness / 4)
        yield replace(gauge, sensor_depth=gauge.sensor_depth + (-shift if gauge.sensor_depth > shift else shift))
    if gauge.back_h and gauge.back_h_uncertainty:
        yield replace(gauge, back_h=gauge.back_h * (1 + NUDGE * gauge.back_h_uncertainty))
