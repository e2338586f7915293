"""The exact responses of a stack with constant properties, as decaying modes.

Each layer is a 2 × 2 matrix in the Laplace domain: Carslaw and Jaeger, Conduction of Heat in Solids (1959).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from calibration.kernels.modes import DEAD, Convolution, Modes, mean_decay
from calibration.model.stack import Gauge, Layer
from calibration.samples import Samples

Complex = NDArray[np.complex128]
NUDGE = 0.1
"""Sensitivities are differences over this fraction of a standard uncertainty."""


@dataclass(frozen=True)
class ModeFit:
    """Fixed rates, evenly spaced in their logarithm, whose weights are fitted to a step response."""

    rates: Samples
    """In 1/s. The first is zero."""
    times: Samples
    """Where a step response is to be given, in s."""

    @classmethod
    def spanning(cls, shortest_s: float, longest_s: float, spacing: float = 0.4) -> "ModeFit":
        longest_s = max(longest_s, 20 * shortest_s)
        rates = np.exp(np.arange(math.log(DEAD / shortest_s), math.log(0.3 / longest_s), -spacing))[::-1]
        return cls(np.r_[0.0, rates], np.geomspace(shortest_s, longest_s, 4 * rates.size))

    def modes(self, step_response: Samples, scale: Samples) -> Modes:
        """The modes whose integral is `step_response`, with errors small beside `scale`."""
        basis = np.c_[self.times[:, None] * mean_decay(np.outer(self.times, self.rates)), np.ones(self.times.size)]
        basis /= scale[:, None]
        norms = np.linalg.norm(basis, axis=0)
        weights = np.linalg.lstsq(basis / norms, step_response / scale, rcond=1e-9)[0] / norms
        return Modes(self.rates, weights[:-1], float(weights[-1]))


def step_response(modes: Modes, time: Samples) -> Samples:
    """The rise in K at each time after 1 W/m² is switched on at the first."""
    return Convolution(modes).push(time, time - time[0])


def sensor_rise(modes: Modes, time: Samples, flux: Samples) -> Samples:
    """The rise in K under a flux that is constant over the interval before each sample."""
    return Convolution(modes).push(time, np.cumsum(flux * np.diff(time, prepend=time[0]), axis=-1))


def sensor_step(gauge: Gauge, kelvin: float, times: Samples) -> Samples:
    """The sensor's rise in K at these times after a step of 1 W/m², with the properties at `kelvin`."""
    front, behind = gauge.split()

    def transform(s: Complex) -> Complex:
        one = np.ones_like(s)
        zero = np.zeros_like(s)
        if gauge.half_space:
            back = (one, np.sqrt(behind[-1].effusivity_at(kelvin) ** 2 * s, dtype=complex))
            layers = behind[:-1]
        else:
            back = (zero, one) if gauge.back == "temperature" else (one, zero)
            layers = behind
        at_sensor, flux, _ = _through(layers[::-1], kelvin, s, *back)
        _, flux, scale = _through(front[::-1], kelvin, s, at_sensor, flux)
        return at_sensor * scale / flux / s

    return _invert(transform, times)


def surface_step(gauge: Gauge, kelvin: float, times: Samples) -> Samples:
    return sensor_step(replace(gauge, sensor_depth=0.0), kelvin, times)


def back_step(gauge: Gauge, kelvin: float, times: Samples) -> Samples:
    """The sensor's rise under an insulated face, after a step of 1 K at the back or of 1 W/m² into it."""
    front, behind = gauge.split()

    def transform(s: Complex) -> Complex:
        at_sensor, flux, _ = _through(front, kelvin, s, np.ones_like(s), np.zeros_like(s))
        rise, flux, scale = _through(behind, kelvin, s, at_sensor, flux)
        return at_sensor * scale / (rise if gauge.back == "temperature" else flux) / s

    return _invert(transform, times)


def diffusion_time(layers: Sequence[Layer], kelvin: float) -> float:
    """(Σ thickness/√α)², in s."""
    return sum((layer.thickness or math.inf) / math.sqrt(layer.diffusivity_at(kelvin)) for layer in layers) ** 2


def nudged(gauge: Gauge) -> Iterator[Gauge]:
    """The gauge with each uncertain property in turn moved by NUDGE of its standard uncertainty."""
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


def _through(
    layers: Sequence[Layer], kelvin: float, s: Complex, rise: Complex, flux: Complex
) -> tuple[Complex, Complex, Complex]:
    """Carry rise and flux across layers, against the flow. Both are multiplied by `scale`, so as not to overflow."""
    scale = np.ones_like(s)
    for layer in layers:
        depth = (layer.thickness or 0.0) * np.sqrt(s / layer.diffusivity_at(kelvin))
        admittance = layer.effusivity_at(kelvin) * np.sqrt(s)
        sinh = -np.expm1(-2 * depth) / 2
        cosh = 1 - sinh
        next_rise = cosh * rise + sinh / admittance * flux
        flux = admittance * sinh * rise + cosh * flux
        rise = next_rise
        scale = scale * np.exp(-depth)
    return rise, flux, scale


def _invert(transform: Callable[[Complex], Complex], times: Samples, nodes: int = 24) -> Samples:
    """Talbot's contour: Trefethen, Weideman and Schmelzer, Talbot quadratures and rational approximations (2006)."""
    angle = (np.arange(nodes // 2) + 0.5) * 2 * np.pi / nodes
    cot = 1 / np.tan(0.6407 * angle)
    contour = nodes * (0.5017 * angle * cot - 0.6122 + 0.2645j * angle)
    tangent = 0.5017 * (cot - 0.6407 * angle * (1 + cot**2)) + 0.2645j
    return 2 * (transform(contour / times[:, None]) @ (np.exp(contour) * tangent)).imag / times
