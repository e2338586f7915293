"""Linear finite elements with lumped mass, implicit in time, under an imposed face temperature.

Battisti and Bertolazzi, Thin Film Heat Transfer Data Reduction by Means of Some Numerical Techniques.
"""

import math
from collections.abc import Sequence

import numpy as np

from calibration.model.stack import Gauge, Layer
from calibration.samples import Samples

GROWTH = 1.25
"""Each element is this much thicker than the one in front of it."""


def element_sizes(layer: Layer, kelvin: float, shortest_s: float, longest_s: float) -> Samples:
    """Graded from a fraction of the depth that heat reaches in one step. A half-space ends where none arrives."""
    diffusivity = layer.diffusivity_at(kelvin)
    thickness = layer.thickness or 6 * math.sqrt(diffusivity * longest_s)
    first = min(0.15 * math.sqrt(diffusivity * shortest_s), thickness / 8)
    if layer.thickness is None:
        return first * GROWTH ** np.arange(math.ceil(math.log1p((GROWTH - 1) * thickness / first) / math.log(GROWTH)))
    sizes = [first]
    while sum(sizes) < thickness:
        sizes.append(min(sizes[-1] * GROWTH, thickness / 8))
    return np.array(sizes) * thickness / sum(sizes)


class Elements:
    """The flux that passes the sensor into the layers behind it, block by block, from equilibrium at `initial`."""

    def __init__(
        self, gauge: Gauge, initial: float, shortest_s: float, longest_s: float, second_order: bool = True
    ) -> None:
        self._gauge = gauge
        self._second_order = second_order
        self._capacity, self._conductance = _assemble(gauge.split()[1], initial, shortest_s, longest_s)
        self._state = np.full((2, self._capacity.shape[1]), initial)
        self._last_step = 1e-300

    def push(self, steps: Samples, temperature: Samples, back: Samples | None = None) -> Samples:
        """Each temperature is reached after its step. `back` is the back's temperature, if the gauge measures it."""
        from calibration.gauges.conduction.elements_compiled import march

        if not steps.size:
            return np.empty(0)
        held = back is not None
        boundary = np.full(steps.size, self._gauge.back_flux) if back is None else back
        series = (np.ascontiguousarray(values, dtype=float) for values in (steps, temperature, boundary))
        flux = march(self._capacity, self._conductance, self._state, self._last_step, *series, held, self._second_order)
        self._last_step = float(steps[-1])
        return flux


def _assemble(layers: Sequence[Layer], kelvin: float, shortest_s: float, longest_s: float) -> tuple[Samples, Samples]:
    meshes = [element_sizes(layer, kelvin, shortest_s, longest_s) for layer in layers]
    nodes = sum(mesh.size for mesh in meshes) + 1
    capacity = np.zeros((max((len(layer.capacity) for layer in layers), default=1), nodes))
    conductance = np.zeros((max((len(layer.conductivity) for layer in layers), default=1), nodes))
    first = 0
    for layer, sizes in zip(layers, meshes, strict=True):
        # Splitting an element's mass where the grading puts its middle removes the grading's error in the effusivity.
        grading = (np.r_[sizes[1:], sizes[-1] ** 2 / sizes[-2]] / np.r_[sizes[0] ** 2 / sizes[1], sizes[:-1]]) ** 0.25
        in_front = sizes / (1 + grading)
        stored = np.outer(layer.capacity, np.r_[in_front, 0.0] + np.r_[0.0, sizes - in_front])
        capacity[: len(layer.capacity), first : first + sizes.size + 1] += stored
        conductance[: len(layer.conductivity), first : first + sizes.size] = np.outer(layer.conductivity, 1 / sizes)
        first += sizes.size
    return capacity[::-1].copy(), conductance[::-1].copy()


def finite_elements(
    time: Samples, temperature: Samples, gauge: Gauge, back: Samples | None = None, second_order: bool = False
) -> Samples:
    """The flux into a gauge with a surface sensor, for each row of `temperature`."""
    steps = np.diff(time)
    flux = np.zeros(temperature.shape)
    for row, channel in zip(flux, temperature, strict=True):
        elements = Elements(gauge, float(channel[0]), float(steps.min()), float(time[-1] - time[0]), second_order)
        row[1:] = elements.push(steps, channel[1:], None if back is None else back[1:] - back[0] + channel[0])
    return flux
