"""The cell as a chain of heat capacities: insulation, heater, paste, sample, and whatever backs the sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim_instruments.spec import BenchSpec

Array = NDArray[np.float64]
FILM_COEFFICIENT = 8.0
"""W/(m²·K), from the back of the insulation to the room."""
TERMS = 4
"""Coefficients in powers of kelvin that a property may have."""


@dataclass(frozen=True)
class Chain:
    capacity: Array
    """For each node, J/K in powers of kelvin."""
    link: Array
    """From each node to the next, W/K in powers of kelvin."""
    to_room: Array
    """From each node, in W/K."""
    heater: int
    probe: int
    """The node that carries the sample's thermocouple."""


def build_chain(spec: BenchSpec, mount: str, stack: dict[str, Any] | None = None) -> Chain:
    """`mount` is "slug", "stack" (with its layers and sensor depth), or anything else for insulation."""
    behind, behind_links, back = _insulation(spec, spec.heater_share)
    nodes = [*behind[:0:-1], behind[0] + _terms(spec.capacity)]
    links = behind_links[::-1]
    heater = probe = len(nodes) - 1
    front = 0.0
    if mount == "stack" and stack:
        sample, sample_links, depths = _layers(stack["layers"], spec.face_area)
        sample[0] = sample[0] + _terms([spec.paste_capacity])
        probe = heater + 1 + int(np.argmin(np.abs(np.array(depths) - stack["sensor_depth"])))
        nodes, links = [*nodes, *sample], [*links, _terms([spec.contact]), *sample_links]
    elif mount == "slug":
        wrap, wrap_links, front = _insulation(spec, spec.slug_share)
        probe = heater + 2
        nodes += [_terms([spec.paste_capacity]), wrap[0] + _terms(spec.slug_capacity), *wrap[1:]]
        links += [_terms([2 * spec.contact]), _terms([2 * spec.contact]), *wrap_links]
    else:
        # The face's insulation is a node of its own, so that the heat through the face is the flow in one link.
        wrap, wrap_links, front = _insulation(spec, 1 - spec.heater_share)
        nodes, links = [*nodes, *wrap], [*links, _terms([1e4]), *wrap_links]
    to_room = np.zeros(len(nodes))
    to_room[[0, heater, -1]] = back, spec.lead_conductance, front
    return Chain(np.array(nodes), np.array(links), to_room, heater, probe)


def _insulation(spec: BenchSpec, share: float) -> tuple[list[Array], list[Array], float]:
    effusance = share * spec.insulation * np.sqrt(np.pi)  # area times √(ρck)
    root = np.sqrt(spec.insulation_diffusivity)
    nodes, links = _slab(_widths(spec.insulation_depth, 3e-6), _terms([effusance / root]), _terms([effusance * root]))
    return nodes, links, FILM_COEFFICIENT * share * 1.394e-3


def _layers(layers: list[dict[str, Any]], area: float) -> tuple[list[Array], list[Array], list[float]]:
    nodes, links, depths = [np.zeros(TERMS)], [], [0.0]
    for layer in layers:
        widths = _widths(layer["thickness"] or 0.2, 2e-5)
        heat = np.convolve(layer["density"], layer["specific_heat"])
        own, own_links = _slab(widths, area * _terms(heat), area * _terms(layer["conductivity"]))
        nodes[-1:] = [nodes[-1] + own[0], *own[1:]]
        links += own_links
        depths += list(depths[-1] + np.cumsum(widths))
    return nodes, links, depths


def _widths(depth: float, first: float) -> Array:
    count = max(4, int(np.log(1 + 0.12 * depth / first) / np.log(1.12)))
    widths = 1.12 ** np.arange(count)
    return widths * depth / widths.sum()


def _slab(widths: Array, heat: Array, conduction: Array) -> tuple[list[Array], list[Array]]:
    shares = np.convolve(widths, [0.5, 0.5])
    return [share * heat for share in shares], [conduction / width for width in widths]


def _terms(coefficients: Any) -> Array:
    if len(coefficients) <= TERMS:
        return np.pad(np.asarray(coefficients, float), (0, TERMS - len(coefficients)))
    kelvin = np.linspace(280, 750, 30)
    return np.polyfit(kelvin, np.polyval(coefficients[::-1], kelvin), TERMS - 1)[::-1]
