"""Linear finite elements with lumped mass, implicit in time, under an imposed face temperature.

Battisti and Bertolazzi, Thin Film Heat Transfer Data Reduction by Means of Some Numerical Techniques.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.gauges.compiling import compiled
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
        if not steps.size:
            return np.empty(0)
        gauge = self._gauge
        film = gauge.back_h * self._back_area
        if sink is None:
            boundary = np.full(steps.size, -gauge.back_flux * self._back_area)
        else:
            boundary = sink if gauge.back == "temperature" else film * sink
        flux, self.watched = _march(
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
    time: Samples,
    face: Samples,
    gauge: Gauge,
    sink: Sink | None,
    *,
    second_order: bool = True,
    depth: float | None = None,
) -> tuple[Samples, Samples]:
    """Return the flux into a gauge whose face has these temperatures, and what a sensor at `depth` would read."""
    initial = float(face[0])
    steps = np.diff(time)
    elements = Elements(
        replace(gauge, sensor_depth=0.0),
        initial,
        shortest_s=float(steps.min()),
        longest_s=float(time[-1] - time[0]),
        sink_start=sink.start_for(initial) if sink else None,
        second_order=second_order,
        watched_depth=depth,
    )
    first = elements.watched[-1] if elements.watched.size else initial
    flux = elements.push(steps, face[1:], sink.start_for(initial) + sink.rise[1:] if sink else None)
    return np.r_[elements.steady_flux, flux], np.r_[first, elements.watched]


@compiled
def _march(
    capacity: Samples,
    conductance: Samples,
    state: Samples,
    last_step: float,
    steps: Samples,
    front: Samples,
    back: Samples,
    back_is_held: bool,
    film: float,
    second_order: bool,
    watched_node: int,
) -> tuple[Samples, Samples]:
    """The flux into the first node, whose temperature is `front`, and the temperature of the watched node.

    `capacity` and `conductance` hold a row for each power of kelvin, highest first, and a column for each node or
    element. `state` holds the nodes' last two temperatures. `back` is the last one's if it is held; otherwise
    `back` − `film` × its temperature flows into it.
    Properties are taken at the extrapolated temperature, which keeps the order without iterating.
    """
    nodes = state.shape[1]
    last = nodes - 1
    now = state[0].copy()
    before = state[1].copy()
    guess = np.empty(nodes)
    mass = np.empty(nodes)
    source = np.empty(nodes)
    link = np.zeros(nodes)
    inward = np.zeros(nodes + 1)  # the conductance behind each node, and the one in front
    lower = np.zeros(nodes + 1)
    upper = np.empty(nodes)
    right = np.empty(nodes)
    minor = np.ones(nodes + 1)
    offset = np.zeros(nodes)
    flux = np.empty(steps.size)
    watched = np.empty(steps.size)
    for sample in range(steps.size):
        step = steps[sample]
        growth = step / last_step
        if not second_order or growth > 2.0:  # the two-step formula is unstable on steps that grow fast
            growth = 0.0
        new = (1 + 2 * growth) / (1 + growth) / step
        old = growth**2 / (1 + growth) / step
        for node in range(nodes):
            guess[node] = now[node] + growth * (now[node] - before[node])
        guess[0] = front[sample]
        for node in range(nodes):
            mass[node] = capacity[0, node]
        for node in range(nodes):
            link[node] = conductance[0, node]
        link[last] = film
        for power in range(1, len(capacity)):
            for node in range(nodes):
                mass[node] = mass[node] * guess[node] + capacity[power, node]
        for power in range(1, len(conductance)):
            for node in range(last):
                link[node] = link[node] * 0.5 * (guess[node] + guess[node + 1]) + conductance[power, node]
        for node in range(nodes):
            source[node] = mass[node] * (new * now[node] + old * (now[node] - before[node]))
        for node in range(nodes):
            inward[node + 1] = link[node]
            before[node] = now[node]
        source[last] += 0.0 if back_is_held else back[sample]
        for node in range(nodes):
            scale = 1 / (mass[node] * new + link[node] + inward[node])
            lower[node] = inward[node] * scale
            upper[node] = link[node] * scale
            right[node] = source[node] * scale
        if back_is_held:
            lower[last] = 0.0
            right[last] = back[sample]
        # Elimination in terms of the trailing determinants keeps divisions out of the serial chain.
        one_back = 1.0
        two_back = 1.0
        carried = 0.0
        for node in range(last, 0, -1):
            carried = offset[node] = right[node] * one_back + upper[node] * carried
            one_back, two_back = one_back - upper[node] * lower[node + 1] * two_back, one_back
            minor[node] = one_back
        for node in range(nodes):
            scale = 1 / minor[node]
            upper[node] = lower[node] * minor[node + 1] * scale
            right[node] = offset[node] * scale
        temperature = now[0] = front[sample]
        for node in range(1, nodes):
            temperature = now[node] = right[node] + upper[node] * temperature
        total = link[last - 1] * (now[last - 1] - now[last]) if back_is_held else film * now[last]
        for node in range(last if back_is_held else nodes):
            total += mass[node] * new * now[node] - source[node]
        flux[sample] = total
        watched[sample] = now[watched_node]
        last_step = step
    for node in range(nodes):
        state[0, node] = now[node]
        state[1, node] = before[node]
    return flux, watched
