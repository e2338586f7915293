"""What properties that vary with temperature add to the flux that constant ones give.

Behind the sensor the problem is direct, and finite elements solve it. In front, temperature and flux are both known
at the sensor and are marched out to the face, which is stable because the temperature has been smoothed. Both are done
with the real and with the constant properties, so that most of the mesh's error cancels in the difference.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from calibration.gauges.conduction.elements import Elements
from calibration.model.stack import Gauge, Layer
from calibration.samples import Samples


def frozen_at(gauge: Gauge, kelvin: float) -> Gauge:
    """The gauge with every property held at its value at this temperature."""
    layers = (
        replace(
            layer,
            density=(layer.capacity_at(kelvin),),
            specific_heat=(1.0,),
            conductivity=(layer.conductivity_at(kelvin),),
        )
        for layer in gauge.layers
    )
    return replace(gauge, layers=tuple(layers))


class Nonlinearity:
    """The correction in W/m², block by block and `delay` samples late. Samples start one step after the equilibrium."""

    def __init__(
        self, gauge: Gauge, reference: float, initial: float, step: float, resolution_s: float, longest_s: float
    ) -> None:
        gauges = (gauge, frozen_at(gauge, reference))
        self._fronts = [each.split()[0] for each in gauges]
        self._behind = [Elements(each, initial, step, longest_s) for each in gauges]
        self._cells = [_cells(layer, reference, resolution_s) for layer in self._fronts[0]]
        self.delay = sum(self._cells) + bool(self._cells)
        self.face_range = (initial, initial)
        """The coldest and the hottest that the face has been, in K."""
        # Rows: the step before each sample, its temperature, and the two fluxes past the sensor.
        self._window = np.tile([[step], [initial], [0.0], [0.0]], self.delay)

    def push(self, steps: Samples, temperature: Samples, back: Samples | None = None) -> Samples:
        passing = [elements.push(steps, temperature, back) for elements in self._behind]
        window = np.c_[self._window, np.array([steps, temperature, *passing])]
        self._window = window[:, max(0, window.shape[1] - 2 * self.delay) :]
        if window.shape[1] <= 2 * self.delay:
            return np.empty(0)
        face, real = self._to_face(self._fronts[0], window[0], window[1], window[2])
        self.face_range = (min(self.face_range[0], face.min()), max(self.face_range[1], face.max()))
        return real - self._to_face(self._fronts[1], window[0], window[1], window[3])[1]

    def _to_face(
        self, layers: tuple[Layer, ...], steps: Samples, temperature: Samples, flux: Samples
    ) -> tuple[Samples, Samples]:
        if not layers:
            return temperature, flux
        rate = _rate(steps, temperature)
        steps = steps[1:-1]
        temperature = temperature[1:-1]
        flux = flux[1:-1]
        for layer, cells in zip(layers[::-1], self._cells[::-1], strict=True):
            size = (layer.thickness or 0.0) / cells
            capacity = layer.capacity
            for _ in range(cells):
                flux = flux + size / 2 * polyval(temperature, capacity) * rate
                middle = temperature + size / 2 * flux / polyval(temperature, layer.conductivity)
                temperature = temperature + size * flux / polyval(middle, layer.conductivity)
                rate = _rate(steps, temperature)
                steps = steps[1:-1]
                temperature = temperature[1:-1]
                flux = flux[1:-1] + size / 2 * polyval(temperature, capacity) * rate
        return temperature, flux


def _cells(layer: Layer, kelvin: float, resolution_s: float) -> int:
    depth = math.sqrt(layer.diffusivity_at(kelvin) * resolution_s)
    return min(24, math.ceil(4 * (layer.thickness or 0.0) / depth))


def _rate(steps: Samples, temperature: Samples) -> Samples:
    """The slope of the parabola through each sample and its neighbours."""
    slopes = np.diff(temperature) / steps[1:]
    return (slopes[:-1] * steps[2:] + slopes[1:] * steps[1:-1]) / (steps[1:-1] + steps[2:])
