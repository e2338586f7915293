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
CROSSING = 0.02
"""Seconds in which heat crosses one slice of the ceramic, a third of a foil's lag. There are 4 to 16 slices."""
SLUG_SLICES = 2
COPPER = (3.44e6, 392.0)
"""ρc and k, of the cap and the block."""
PLUG_SECONDS = 15.0
"""The insulation round a plug's side counts as the capacity that heat reaches in this time, when a plug is judged."""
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
    sensed: int
    """The layer whose link to the next carries the flux that a gauge senses."""
    bath: int
    """The layer that the hot plate or the water touches."""
    over_trace: Array
    """From here on: weights for the columns."""
    at_centre: Array
    at_foil: Array
    at_probe: Array
    at_rtd1: Array
    at_rtd2: Array
    over_gauge: Array
    sensing: Array
    """The gauge's, on the drop across its link, in place of a mean."""
    over_paste: Array
    """The paste's conductance over its mean."""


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
    """`mount` is "slug", "stack" or "block", which `stack` describes, or anything else for insulation."""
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
        diffusivity = solid.conductivity / (solid.density * np.polyval(solid.specific_heat[::-1], 293.15))
        slices = 2 * int(np.clip(np.ceil(solid.thickness / np.sqrt(diffusivity * CROSSING) / 2), 2, 8))
        _slice(layers, spec, solid.thickness, slices, _terms(spec.capacity), conductivity)
    else:
        layers[-1].capacity += _terms(spec.capacity)
    trace = bath = (back + len(layers) - 1) // 2
    layers[trace].to_room += spec.lead_conductance * grid.rim
    if solid and solid.cap:
        _join(layers, solid.cap_film * spec.face_area, spec.paste_capacity)
        layers[-2].link_share = grid.paste
        _slice(layers, spec, solid.cap, 3, _terms([COPPER[0] * spec.face_area * solid.cap]), _terms([COPPER[1]]))
    face = probe = sensed = len(layers) - 1
    centre = grid.at((0.0, 0.0))
    over_gauge = sensing = grid.over_disc(solid.gauge_centre, solid.gauge_diameter) if solid else centre
    if mount == "stack" and stack:
        _join(layers, spec.contact, spec.paste_capacity)
        depths = _stack(layers, spec, stack["layers"], stack["sensor_depth"])
        probe = face + 1 + int(np.argmin(np.abs(depths - stack["sensor_depth"])))
        if solid and solid.cap:
            _wrap(layers[face + 1 :], np.gradient(depths), spec, grid)
    elif mount == "block" and stack:
        sensed, sensing = _on_the_block(layers, spec, grid, stack)
        probe = bath = len(layers) - 1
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
    if mount in ("stack", "block", "slug"):
        layers[face].link_share = grid.paste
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
        sensed=sensed,
        bath=bath,
        over_trace=grid.trace,
        at_centre=centre,
        at_foil=grid.at(solid.probe) if solid else centre,
        at_probe=grid.at(solid.sample_probe) if solid else centre,
        at_rtd1=grid.at(solid.rtds[0]) if solid else centre,
        at_rtd2=grid.at(solid.rtds[1]) if solid else centre,
        over_gauge=over_gauge,
        sensing=sensing * layers[sensed].link[0] * layers[sensed].link_share / grid.area / spec.face_area,
        over_paste=layers[face].link_share / grid.area,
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


def _stack(layers: list[Layer], spec: BenchSpec, materials: list[dict[str, Any]], sensor_depth: float) -> Array:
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
        edges = np.r_[0.0, np.cumsum(widths)]
        nearest = int(np.argmin(np.abs(depths[-1] + edges - sensor_depth)))
        if 0 < nearest < len(widths):  # the sensor reads one of the mesh's layers, which must lie at its depth
            edges[nearest] = sensor_depth - depths[-1]
            widths = np.diff(edges)
        _slab(layers, widths, spec.face_area * heat, spec.face_area * conductivity, layers[-1].share, spec.face_area)
        depths += list(depths[-1] + np.cumsum(widths))
    return np.array(depths)


def _wrap(layers: list[Layer], widths: Array, spec: BenchSpec, grid: FaceGrid) -> None:
    """Insulate a plug's sides."""
    assert spec.solid
    per_metre = 2 * (spec.solid.length + spec.solid.width) * spec.solid.insulation_effusivity * np.sqrt(PLUG_SECONDS)
    for layer, width in zip(layers, widths, strict=True):
        layer.share = grid.area + per_metre * width / np.polyval(layer.capacity[::-1], 300.0) * grid.rim


def _on_the_block(layers: list[Layer], spec: BenchSpec, grid: FaceGrid, gauge: dict[str, Any]) -> tuple[int, Array]:
    """Add a pad, a foil or a flush gauge's wafer, and the block. Return where the gauge senses: a layer and weights."""
    block = spec.block
    area = spec.face_area
    sheets = [(gauge["pad"], block.pad), (gauge["foil"], block.foil)]
    first = len(layers)
    for thickness, (heat, conductivity) in sheets:
        if thickness:
            _join(layers, spec.contact, spec.paste_capacity)
            _slice(layers, spec, thickness, 3, _terms([heat * area * thickness]), _terms([conductivity]))
    sensed = len(layers) - 3
    _join(layers, spec.contact, spec.paste_capacity)
    if gauge["foil"]:
        sensing = grid.over_disc((0.0, 0.0), 1.5 * min(grid.x[-1], grid.y[-1]))
    else:
        sensed = len(layers) - 1
        _join(layers, area / block.wafer)
        layers[sensed].link_share = grid.area / np.maximum(grid.within(gauge["diameter"]), 0.02)
        sensing = grid.at((0.0, 0.0))
    layers[-1].capacity += _terms([block.capacity])
    layers[-1].sheet += _terms([COPPER[1] * 0.05])
    if spec.solid and (gap := gauge["pad"] + gauge["foil"]):
        # The insulation round the gap is a path beside each sheet's, at the rim.
        conductivity = spec.solid.insulation_effusivity * np.sqrt(spec.insulation_diffusivity)
        beside = 2 * (spec.solid.length + spec.solid.width) * conductivity * block.round_the_gap * np.log1p(8e-4 / gap)
        share = beside * sum(thickness / conductivity for thickness, (_, conductivity) in sheets) / area
        for layer in layers[first:-2]:
            layer.link_share = layer.link_share + share * grid.rim
    return sensed, sensing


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
