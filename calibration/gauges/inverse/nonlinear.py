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
            each,
            density=(each.capacity_at(kelvin),),
            specific_heat=(1.0,),
            conductivity=(each.conductivity_at(kelvin),),
        )
        for each in gauge.layers
    )
    return replace(gauge, layers=tuple(layers))


class Nonlinearity:
    """The correction, block by block and `delay` samples late. Samples start one step after the steady state."""

    def __init__(
        self,
        gauge: Gauge,
        *,
        reference: float,
        initial: float,
        sink_start: float | None,
        step: float,
        resolution_s: float,
        longest_s: float,
    ) -> None:
        self._real = gauge
        self._frozen = frozen_at(gauge, reference)
        self._behind = [
            Elements(each, initial, shortest_s=step, longest_s=longest_s, sink_start=sink_start)
            for each in (self._real, self._frozen)
        ]
        self._cells = [_cells(layer, reference, resolution_s) for layer in gauge.split()[0]]
        self.delay = sum(self._cells) + 1 if self._cells else 0
        self.face_range = (initial, initial)
        """The coldest and the hottest that the face has been, in K."""
        # Rows: the step before each sample, its temperature, and the two fluxes past the sensor.
        steady = np.array([step, initial, *(elements.steady_flux for elements in self._behind)])
        self._window = np.tile(steady[:, None], self.delay)

    def push(self, steps: Samples, temperature: Samples, sink: Samples | None) -> Samples:
        """Return two rows: what is to be added to the flux, and to the face's temperature."""
        passing = [elements.push(steps, temperature, sink) for elements in self._behind]
        window = np.c_[self._window, np.array([steps, temperature, *passing])]
        self._window = window[:, max(0, window.shape[1] - 2 * self.delay) :]
        if window.shape[1] <= 2 * self.delay:
            return np.empty((2, 0))
        steps, temperature, real_flux, frozen_flux = window
        real = self._to_face(self._real, steps, temperature, real_flux)
        frozen = self._to_face(self._frozen, steps, temperature, frozen_flux)
        coldest, hottest = self.face_range
        self.face_range = (min(coldest, real[1].min()), max(hottest, real[1].max()))
        return real - frozen

    def _to_face(self, gauge: Gauge, steps: Samples, temperature: Samples, flux: Samples) -> Samples:
        """Return the flux and the temperature at the face. Each cell costs a sample at either end."""
        layers = gauge.split()[0]
        if not layers:
            return np.array([flux, temperature])
        rate = _rate(steps, temperature)
        steps = steps[1:-1]
        temperature = temperature[1:-1]
        flux = flux[1:-1]
        depth = gauge.sensor_depth
        for layer, cells in zip(layers[::-1], self._cells[::-1], strict=True):
            size = (layer.thickness or 0.0) / cells
            capacity = layer.capacity
            for _ in range(cells):
                outer_half, inner_half = np.diff(gauge.volume_to(depth - size * np.array([1.0, 0.5, 0.0])))
                path = size / gauge.area_at(depth - size / 2)
                flux = flux + inner_half * polyval(temperature, capacity) * rate
                middle = temperature + path / 2 * flux / polyval(temperature, layer.conductivity)
                temperature = temperature + path * flux / polyval(middle, layer.conductivity)
                rate = _rate(steps, temperature)
                steps = steps[1:-1]
                temperature = temperature[1:-1]
                flux = flux[1:-1] + outer_half * polyval(temperature, capacity) * rate
                depth -= size
        return np.array([flux, temperature])


def _cells(layer: Layer, kelvin: float, resolution_s: float) -> int:
    depth = math.sqrt(layer.diffusivity_at(kelvin) * resolution_s)
    return min(24, math.ceil(4 * (layer.thickness or 0.0) / depth))


def _rate(steps: Samples, temperature: Samples) -> Samples:
    """The slope of the parabola through each sample and its neighbours."""
    slopes = np.diff(temperature) / steps[1:]
    return (slopes[:-1] * steps[2:] + slopes[1:] * steps[1:-1]) / (steps[1:-1] + steps[2:])
