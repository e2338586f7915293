"""A stack with constant properties in the Laplace domain, and the way back to time.

Each layer is a 2 × 2 matrix: Carslaw and Jaeger, Conduction of Heat in Solids (1959).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.model.stack import CURVED_AXES, Gauge, Layer
from calibration.samples import Samples

Complex = NDArray[Any]
"""Of complex128."""


@dataclass(frozen=True)
class Transfer:
    """A transfer function, value · exp(−damping). It is kept in two parts, so that it cannot underflow."""

    value: Complex
    damping: Complex

    @property
    def whole(self) -> Complex:
        return self.value * np.exp(-self.damping)

    def __truediv__(self, other: "Transfer") -> Complex:
        return self.value / other.value * np.exp(other.damping - self.damping)


@dataclass(frozen=True)
class _Matrix:
    """From the rise and the inward flux behind some layers to those in front: [[a, b], [c, d]] · exp(damping)."""

    a: Complex
    b: Complex
    c: Complex
    d: Complex
    damping: Complex

    def __matmul__(self, behind: "_Matrix") -> "_Matrix":
        return _Matrix(
            a=self.a * behind.a + self.b * behind.c,
            b=self.a * behind.b + self.b * behind.d,
            c=self.c * behind.a + self.d * behind.c,
            d=self.c * behind.b + self.d * behind.d,
            damping=self.damping + behind.damping,
        )


def from_face(gauge: Gauge, kelvin: float, s: Complex, sideways: float = 0.0) -> Transfer:
    """Return the sensor's rise over the flux into the face. On a slab, that may be a cosine whose κ² is `sideways`."""
    in_front, layers = gauge.split()
    rise = 0.0 if gauge.back == "temperature" else 1.0
    flux: Complex | float = 1.0 if gauge.back == "temperature" else gauge.back_h
    if gauge.half_space:
        flux = layers[-1].conductivity_at(kelvin) * np.sqrt(s / layers[-1].diffusivity_at(kelvin) + sideways)
        layers = layers[:-1]
    front = _across(gauge, in_front, 0.0, kelvin, s, sideways)
    behind = _across(gauge, layers, gauge.sensor_depth, kelvin, s, sideways)
    at_sensor = behind.a * rise + behind.b * flux
    past_sensor = behind.c * rise + behind.d * flux
    into_face = front.c * at_sensor + front.d * past_sensor
    return Transfer(at_sensor / into_face / (1 + s * gauge.sensor_lag), front.damping)


def from_back(gauge: Gauge, kelvin: float, s: Complex) -> Transfer:
    """Return the sensor's rise under an insulated face, over the sink's rise or over the flux into the back."""
    in_front, layers = gauge.split()
    front = _across(gauge, in_front, 0.0, kelvin, s)
    behind = _across(gauge, layers, gauge.sensor_depth, kelvin, s)
    rise = behind.d * front.d + behind.b * front.c
    flux = behind.c * front.d + behind.a * front.c
    cause = rise + flux / gauge.back_h if gauge.back_h else rise if gauge.back == "temperature" else flux
    narrowing = gauge.area_at(gauge.thickness) / gauge.area_at(gauge.sensor_depth)
    return Transfer(front.d * narrowing / cause * (1 + s * gauge.back_lag) / (1 + s * gauge.sensor_lag), behind.damping)


def invert(transform: Callable[[Complex], Complex], times: Samples) -> Samples:
    """Return the inverse transform at these times, on Talbot's contour: Trefethen, Weideman and Schmelzer, Talbot
    quadratures and rational approximations (2006)."""
    nodes = 24
    angle = (np.arange(nodes // 2) + 0.5) * 2 * np.pi / nodes
    cot = 1 / np.tan(0.6407 * angle)
    contour = nodes * (0.5017 * angle * cot - 0.6122 + 0.2645j * angle)
    tangent = 0.5017 * (cot - 0.6407 * angle * (1 + cot**2)) + 0.2645j
    return 2 * (transform(contour / times[:, None]) @ (np.exp(contour) * tangent)).imag / times


def _across(
    gauge: Gauge, layers: Sequence[Layer], depth: float, kelvin: float, s: Complex, sideways: float = 0.0
) -> _Matrix:
    """Return the matrix of consecutive layers, the first of which begins at this depth."""
    one = np.ones_like(s)
    zero = np.zeros_like(s)
    matrix = _Matrix(a=one, b=zero, c=zero, d=one, damping=zero)
    for layer in layers:
        assert layer.thickness
        per_metre = np.sqrt(s / layer.diffusivity_at(kelvin) + sideways)
        admittance = layer.conductivity_at(kelvin) * per_metre
        outer = gauge.radius - depth
        inner = outer - layer.thickness
        order = (CURVED_AXES[gauge.geometry] - 1) / 2
        if gauge.geometry == "slab":
            matrix @= _plane(layer.thickness * per_metre, admittance)
        elif inner < 1e-8 * gauge.radius:
            matrix @= _core(order, outer * per_metre, admittance)
        else:
            matrix @= _shell(order, inner * per_metre, outer * per_metre, admittance)
        depth += layer.thickness
    return matrix


def _plane(thickness: Complex, admittance: Complex) -> _Matrix:
    sinh = -np.expm1(-2 * thickness) / 2
    cosh = 1 - sinh
    return _Matrix(a=cosh, b=sinh / admittance, c=admittance * sinh, d=cosh, damping=thickness)


def _growing(order: float, x: Complex) -> Complex:
    """The modified Bessel function I, times exp(−x)."""
    from scipy.special import ive

    return ive(order, x) * np.exp(-1j * x.imag)


def _core(order: float, radius: Complex, admittance: Complex) -> _Matrix:
    """Return the matrix of a solid core. No flux crosses the centre, so b and d are never used."""
    scale = math.gamma(order + 1) * (2 / radius) ** order
    rise = scale * _growing(order, radius)
    flux = scale * _growing(order + 1, radius) * admittance
    return _Matrix(a=rise, b=np.zeros_like(rise), c=flux, d=np.zeros_like(rise), damping=radius)


def _shell(order: float, inner: Complex, outer: Complex, admittance: Complex) -> _Matrix:
    """The rise is a sum of I and K of this order, over the radius to the same power: 0 in a cylinder, ½ in a sphere."""
    from scipy.special import kve

    scale = inner ** (order + 1) / outer**order
    echo = np.exp(-2 * (outer - inner))

    def cross(at_inner: float, at_outer: float, sign: int) -> Complex:
        direct = kve(at_inner, inner) * _growing(at_outer, outer)
        return scale * (direct + sign * echo * _growing(at_inner, inner) * kve(at_outer, outer))

    return _Matrix(
        a=cross(order + 1, order, +1),
        b=cross(order, order, -1) / admittance,
        c=cross(order + 1, order + 1, -1) * admittance,
        d=cross(order, order + 1, +1),
        damping=outer - inner,
    )
