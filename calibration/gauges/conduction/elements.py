"""Linear finite elements with lumped mass, implicit in time, under an imposed face temperature.

Battisti and Bertolazzi, Thin Film Heat Transfer Data Reduction by Means of Some Numerical Techniques.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.gauges.conduction.sink import Sink
from calibration.model.stack import Gauge, Layer
from calibration.samples import Samples

GROWTH = 1.25
"""Each element is this much thicker than the one in front of it, which leaves an error of 10⁻⁴ in the flux."""


def element_sizes(layer: Layer, kelvin: float, shortest_s: float, longest_s: float) -> Samples:
    """Return sizes that grow from a fraction of the depth that heat reaches in one step. A half-space ends where none
    arrives."""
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
    """The heat that passes the sensor into the layers behind it, in W for each m² of the face, block by block.

    They start in a steady state, between the sensor at `initial` and the sink, if there is one, at `sink_start`.
    """

    def __init__(
        self,
        gauge: Gauge,
        initial: float,
        *,
        shortest_s: float,
        longest_s: float,
        sink_start: float | None = None,
        second_order: bool = True,
        watched_depth: float | None = None,
    ) -> None:
        self._gauge = gauge
        self._second_order = second_order
        layers = gauge.split()[1]
        above: tuple[Layer, ...] = ()
        if watched_depth is not None:
            assert gauge.sensor_depth == 0
            above, below = replace(gauge, sensor_depth=watched_depth).split()
            layers = (*above, *below)
        meshes = [element_sizes(layer, initial, shortest_s, longest_s) for layer in layers]
        self._watched_node = sum(mesh.size for mesh in meshes[: len(above)])
        self._capacity, self._conductance = _assemble(gauge, layers, meshes)
        self._back_area = float(gauge.area_at(gauge.thickness))
        self._state = np.full((2, self._capacity.shape[1]), initial)
        self.watched = np.empty(0)
        """The temperature at `watched_depth`, at each sample of the last block."""
        self.steady_flux = 0.0
        self._last_step = 1e-300
        if sink_start is not None and sink_start != initial:
            ages = np.geomspace(1e12, 1e23, 12)  # each step takes the conductivities from the one before
            self.steady_flux = float(self.push(ages, np.full(12, initial), np.full(12, sink_start))[-1])
            self._state[1] = self._state[0]
            self._last_step = 1e-300

    def push(self, steps: Samples, temperature: Samples, sink: Samples | None = None) -> Samples:
        """Each temperature is reached after its step. `sink` is that of the back or its fluid, if the gauge has one."""
        from calibration.gauges.conduction.elements_compiled import march

        if not steps.size:
            return np.empty(0)
        gauge = self._gauge
        film = gauge.back_h * self._back_area
        if sink is None:
            boundary = np.full(steps.size, -gauge.back_flux * self._back_area)
        else:
            boundary = sink if gauge.back == "temperature" else film * sink
        flux, self.watched = march(
            capacity=self._capacity,
            conductance=self._conductance,
            state=self._state,
            last_step=self._last_step,
            steps=np.ascontiguousarray(steps, dtype=float),
            front=np.ascontiguousarray(temperature, dtype=float),
            back=np.ascontiguousarray(boundary, dtype=float),
            back_is_held=gauge.back == "temperature",
            film=film,
            second_order=self._second_order,
            watched_node=self._watched_node,
        )
        self._last_step = float(steps[-1])
        return flux


def _assemble(gauge: Gauge, layers: Sequence[Layer], meshes: Sequence[Samples]) -> tuple[Samples, Samples]:
    nodes = sum(mesh.size for mesh in meshes) + 1
    capacity = np.zeros((max((len(layer.capacity) for layer in layers), default=1), nodes))
    conductance = np.zeros((max((len(layer.conductivity) for layer in layers), default=1), nodes))
    first = 0
    top = gauge.sensor_depth
    for layer, sizes in zip(layers, meshes, strict=True):
        # Splitting an element's mass where the grading puts its middle removes the grading's error in the effusivity.
        grading = (np.r_[sizes[1:], sizes[-1] ** 2 / sizes[-2]] / np.r_[sizes[0] ** 2 / sizes[1], sizes[:-1]]) ** 0.25
        depths = top + np.r_[0.0, np.cumsum(sizes)]
        middles = depths[:-1] + sizes / (1 + grading)
        volumes = np.diff(gauge.volume_to(np.r_[top, middles, depths[-1]]))
        capacity[: len(layer.capacity), first : first + sizes.size + 1] += np.outer(layer.capacity, volumes)
        links = np.outer(layer.conductivity, gauge.area_at(middles) / sizes)
        conductance[: len(layer.conductivity), first : first + sizes.size] = links
        first += sizes.size
        top = depths[-1]
    return capacity[::-1].copy(), conductance[::-1].copy()


def finite_elements(
    time: Samples, temperature: Samples, gauge: Gauge, sink: Sink | None = None, second_order: bool = False
) -> Samples:
    """Return the flux into a gauge with a surface sensor, for each row of `temperature`."""
    steps = np.diff(time)
    flux = np.zeros(temperature.shape)
    for row, channel in zip(flux, temperature, strict=True):
        elements, behind = _under(time, float(channel[0]), gauge, sink, second_order=second_order)
        row[0] = elements.steady_flux
        row[1:] = elements.push(steps, channel[1:], behind)
    return flux


def temperature_at(depth: float, time: Samples, surface: Samples, gauge: Gauge, sink: Sink | None) -> Samples:
    """Return what a sensor at this depth would read, under a face with these temperatures."""
    elements, behind = _under(time, float(surface[0]), replace(gauge, sensor_depth=0.0), sink, watched_depth=depth)
    first = elements.watched[-1] if elements.watched.size else surface[0]
    elements.push(np.diff(time), surface[1:], behind)
    return np.r_[first, elements.watched]


def _under(
    time: Samples,
    initial: float,
    gauge: Gauge,
    sink: Sink | None,
    second_order: bool = True,
    watched_depth: float | None = None,
) -> tuple[Elements, Samples | None]:
    """Return the elements for a whole record, and the sink's temperature after each of its steps."""
    elements = Elements(
        gauge,
        initial,
        shortest_s=float(np.diff(time).min()),
        longest_s=float(time[-1] - time[0]),
        sink_start=sink.start_for(initial) if sink else None,
        second_order=second_order,
        watched_depth=watched_depth,
    )
    return elements, sink.start_for(initial) + sink.rise[1:] if sink else None
