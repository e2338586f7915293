"""The cell as finite volumes: layers of insulation, heater, paste and sample, each a grid of columns over the face.

A lumped cell is the same with one column, one layer of heater and one of slug.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sim_instruments.face_grid import Array, FaceGrid, face_grid
from sim_instruments.spec import BenchSpec

FILM_COEFFICIENT = 8.0
"""W/(m²·K), from the back of the insulation to the room."""
TERMS = 4
"""Coefficients in powers of kelvin that a property may have."""
CERAMIC_SLICES = 4
SLUG_SLICES = 2
CORNER = 0.93
"""Insulation round a right-angled edge takes this times its conductivity, for each metre and kelvin."""


class Mesh(NamedTuple):
    """Properties have a row of coefficients for each layer, and are those of the whole face."""

    capacity: Array
    """J/K."""
    link: Array
    """To the next layer, in W/K."""
    sheet: Array
    """Conductivity times thickness, in W/K."""
    share: Array
    """Each column's part of a layer's capacity."""
    link_share: Array
    to_room: Array
    """From each volume, in W/K."""
    east: Array
    north: Array
    row_length: int
    back: int
    """The layer that is the heater's back."""
    trace: int
    face: int
    probe: int
    """The layer that carries the sample's thermocouple."""
    over_trace: Array
    """From here on: weights for the columns."""
    at_centre: Array
    at_foil: Array
    at_probe: Array
    at_rtd1: Array
    at_rtd2: Array
    over_gauge: Array


@dataclass
class Layer:
    """One layer of the mesh, and its link to the next."""

    share: Array
    capacity: Array = field(default_factory=lambda: np.zeros(TERMS))
    sheet: Array = field(default_factory=lambda: np.zeros(TERMS))
    link: Array = field(default_factory=lambda: np.zeros(TERMS))
    link_share: Array | float = 0.0
    to_room: Array | float = 0.0


def build_mesh(spec: BenchSpec, mount: str, stack: dict[str, Any] | None = None) -> Mesh:
    """`mount` is "slug", "stack" (with its layers and sensor depth), or anything else for insulation."""
    grid = face_grid(spec.solid)
    solid = spec.solid
    layers = [Layer(grid.area)]
    _insulate(layers, spec, grid, spec.heater_share)
    _turn_round(layers)
    back = len(layers) - 1
    if solid:
        kelvin = np.linspace(270, 800, 40)
        falling = (kelvin / 293.15) ** solid.conductivity_exponent
        conductivity = solid.conductivity * np.polyfit(kelvin, falling, TERMS - 1, w=1 / falling)[::-1]
        _slice(layers, spec, solid.thickness, CERAMIC_SLICES, _terms(spec.capacity), conductivity)
    else:
        layers[-1].capacity += _terms(spec.capacity)
    face = probe = len(layers) - 1
    trace = (back + face) // 2
    layers[trace].to_room += spec.lead_conductance * grid.rim
    if mount == "stack" and stack:
        _join(layers, spec.contact, spec.paste_capacity)
        depths = _stack(layers, spec, stack["layers"])
        probe = face + 1 + int(np.argmin(np.abs(depths - stack["sensor_depth"])))
    elif mount == "slug":
        _join(layers, 2 * spec.contact, spec.paste_capacity)
        _join(layers, 2 * spec.contact)
        if solid:
            conductivity = _terms([solid.slug_conductivity])
            _slice(layers, spec, solid.slug_thickness, SLUG_SLICES, _terms(spec.slug_capacity), conductivity)
        else:
            layers[-1].capacity += _terms(spec.slug_capacity)
        probe = len(layers) - 1
        _insulate(layers, spec, grid, spec.slug_share)
    else:
        # The face's insulation begins with a layer of its own, so that the heat through the face flows in one link.
        _join(layers, 1e4)
        _insulate(layers, spec, grid, 1 - spec.heater_share)
    centre = grid.at((0.0, 0.0))
    return Mesh(
        capacity=np.array([layer.capacity for layer in layers]),
        link=np.array([layer.link for layer in layers]),
        sheet=np.array([layer.sheet for layer in layers]),
        share=np.array([layer.share for layer in layers]),
        link_share=np.array([layer.link_share + 0 * grid.area for layer in layers]),
        to_room=np.array([layer.to_room + 0 * grid.area for layer in layers]),
        east=grid.east,
        north=grid.north,
        row_length=len(grid.x),
        back=back,
        trace=trace,
        face=face,
        probe=probe,
        over_trace=grid.trace,
        at_centre=centre,
        at_foil=grid.at(solid.probe) if solid else centre,
        at_probe=grid.at(solid.sample_probe) if solid else centre,
        at_rtd1=grid.at(solid.rtds[0]) if solid else centre,
        at_rtd2=grid.at(solid.rtds[1]) if solid else centre,
        over_gauge=grid.over_disc(solid.gauge_centre, solid.gauge_diameter) if solid else centre,
    )


def _join(layers: list[Layer], conductance: float, capacity: float = 0.0) -> None:
    """Add a layer behind a contact."""
    last = layers[-1]
    last.link = _terms([conductance])
    last.link_share = last.share
    layers.append(Layer(last.share, capacity=_terms([capacity])))


def _slab(
    layers: list[Layer], widths: Array, heat: Array, conduction: Array, share: Array, face_area: float | None
) -> None:
    """`heat` and `conduction` are ρc and k times the area. With a `face_area`, heat also flows sideways."""
    # Where widths grow geometrically, so do the volumes' borders. A fine mesh has no need of that.
    growth = widths[1] / widths[0]
    nearer = 1 / (1 + np.sqrt(growth)) if growth > 1.2 else 0.5
    for width in widths:
        layers[-1].link = conduction / width
        layers[-1].link_share = share
        layers.append(Layer(share))
        for layer, part in ((layers[-2], nearer * width), (layers[-1], (1 - nearer) * width)):
            layer.capacity += part * heat
            if face_area:
                layer.sheet += part * conduction / face_area


def _slice(
    layers: list[Layer], spec: BenchSpec, thickness: float, count: int, heat: Array, conductivity: Array
) -> None:
    """A plate of this whole heat capacity."""
    widths = np.full(count, thickness / count)
    _slab(layers, widths, heat / thickness, spec.face_area * conductivity, layers[-1].share, spec.face_area)


def _insulate(layers: list[Layer], spec: BenchSpec, grid: FaceGrid, share_of_lambda: float) -> None:
    """Insulate the last layer, and the sides of its body, whose insulation is laid beside the rim's."""
    solid = spec.solid
    effusance = share_of_lambda * spec.insulation * np.sqrt(np.pi)  # area times √(ρck)
    root = np.sqrt(spec.insulation_diffusivity)
    area = share_of_lambda / (1 - spec.heater_share) * spec.face_area
    share = (spec.face_area * grid.area + (area - spec.face_area) * grid.rim) / area
    slope = solid.insulation_slope if solid else 0.0
    if solid:
        rim = 2 * (solid.length + solid.width)
        layers[-1].to_room += solid.wrapped * CORNER * effusance * root / area * rim * grid.rim
    widths = _widths(spec.insulation_depth, 1.5e-5, 1.5) if solid else _widths(spec.insulation_depth, 3e-6, 1.12)
    conduction = effusance * root * _terms([1 - slope * 293.15, slope])
    _slab(layers, widths, _terms([effusance / root]), conduction, share, face_area=None)
    layers[-1].to_room += FILM_COEFFICIENT * area * share


def _stack(layers: list[Layer], spec: BenchSpec, materials: list[dict[str, Any]]) -> Array:
    """Gives the depth of each of the stack's layers in the mesh."""
    depths = [0.0]
    for material in materials:
        heat = _terms(np.convolve(material["density"], material["specific_heat"]))
        conductivity = _terms(material["conductivity"])
        thickness = material["thickness"] or 0.2
        if spec.solid:
            powers = 300.0 ** np.arange(TERMS)
            widths = _widths(thickness, 0.04 * float(np.sqrt(conductivity @ powers / (heat @ powers))), 1.3)
        else:
            widths = _widths(thickness, 2e-5, 1.12)
        _slab(layers, widths, spec.face_area * heat, spec.face_area * conductivity, layers[-1].share, spec.face_area)
        depths += list(depths[-1] + np.cumsum(widths))
    return np.array(depths)


def _turn_round(layers: list[Layer]) -> None:
    """Reverse the layers. Each link then belongs to the layer at its other end."""
    links = [(layer.link, layer.link_share) for layer in layers[:-1]]
    layers.reverse()
    for layer, (link, share) in zip(layers, [*reversed(links), (np.zeros(TERMS), 0.0)], strict=True):
        layer.link = link
        layer.link_share = share


def _widths(depth: float, first: float, growth: float) -> Array:
    count = max(4, int(np.log(1 + (growth - 1) * depth / first) / np.log(growth)))
    widths = growth ** np.arange(count)
    return widths * depth / widths.sum()


def _terms(coefficients: Any) -> Array:
    if len(coefficients) <= TERMS:
        return np.pad(np.asarray(coefficients, float), (0, TERMS - len(coefficients)))
    kelvin = np.linspace(280, 750, 30)
    return np.polyfit(kelvin, np.polyval(coefficients[::-1], kelvin), TERMS - 1)[::-1]
