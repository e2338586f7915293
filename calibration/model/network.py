"""The heater, its insulation and its sample as one row of finite volumes, from the back to the front.

Every term of the heater enters prediction, guards, control and the solid model's fits and fluxes through this row.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import assert_never

import numpy as np
from numpy.polynomial import polynomial

from calibration.model.balances import corner_conductance
from calibration.model.cell import Cell, Load, Mounting
from calibration.model.heater import COPPER_CAPACITY, COPPER_CONDUCTIVITY, ROOM, Heater, Solid
from calibration.model.stack import Gauge
from calibration.samples import Samples

HOTTEST_PROPERTIES = 750.0
"""Kelvin. Polynomials are not followed past this, where a run is refused in any case."""
LEAST_PROPERTY = 0.3
"""The part of its value at `ROOM` below which a polynomial that is followed past its range does not fall."""
CERAMIC_SLICES = 6
SLUG_SLICES = 3
LAYER_GROWTH = 1.3
MOST_LAYER_SLICES = 40
MOST_TERMS = 6
"""Of the polynomials of the heater and the slug."""
LADDER_GROWTH = 1.6
LADDER_STEPS = 17
LADDER_FIRST = 0.02
"""In √s. The ladder is a half-space from a millisecond to an hour."""
PERFECT_CONTACT = 1e7
"""W/(m²·K), to insulation."""


@dataclass(frozen=True)
class EdgeLoss:
    """Heat that the row counts as leaving through a body's back, though it leaves through its edges."""

    node: int
    """In the middle of the body."""
    inner: int
    outer: int
    """The body's last node, and the insulation's first."""
    share: float
    """Of the flow from `inner` to `outer`."""


@dataclass(frozen=True)
class Network:
    """Properties are polynomials in kelvin: a row of coefficients for each node or link."""

    capacity: Samples
    """In J/K."""
    link: Samples
    """From each node to the next, in W/K. The last is zero."""
    sheet: Samples
    """Conductivity times volume. Times a wavenumber squared, it is the W/K by which a mode spreads sideways."""
    to_room: Samples
    """In W/K. The leads and the corners that take it are at the rim."""
    back: int
    """The heater's back face."""
    trace: int
    face: int
    """The heater's heated face. The next node is the sample's."""
    sample_back: int
    edges: tuple[EdgeLoss, ...]


class _Row:
    """A network as it is built, node by node."""

    def __init__(self, load: Load) -> None:
        layers = load.layers if isinstance(load, Gauge) else ()
        nodes = 3 * LADDER_STEPS + (MOST_LAYER_SLICES + 1) * len(layers)
        terms = max([MOST_TERMS, *(max(len(layer.capacity), len(layer.conductivity)) for layer in layers)])
        self.last = 0
        self.capacity = np.zeros((nodes, terms))
        self.sheet = np.zeros((nodes, terms))
        self.link = np.zeros((nodes, terms))

    def store(self, capacity: Samples, sheet: Samples | None = None) -> None:
        """Add to the last node."""
        self.capacity[self.last, : len(capacity)] += capacity
        if sheet is not None:
            self.sheet[self.last, : len(sheet)] += sheet

    def join(self, conductance: Samples) -> None:
        """Begin a new node."""
        self.link[self.last, : len(conductance)] = conductance
        self.last += 1

    def slab(self, widths: Samples, area: float, capacity: Samples, conductivity: Samples) -> None:
        """`capacity` is that of a cubic metre."""
        for width in widths:
            half = area * width / 2
            self.store(half * capacity, half * conductivity)
            self.join(area * conductivity / width)
            self.store(half * capacity, half * conductivity)

    def insulate(self, heater: Heater, share: float) -> None:
        """A half-space of which only the effusivity matters, so that depth is measured in √s.

        On a geometric ladder, volumes that are the geometric means of their neighbouring steps are exact to 10⁻⁴
        (Ingerman, Druskin and Knizhnerman, Optimal finite difference grids and rational approximations of the square
        root, 2000).
        """
        effusance = math.sqrt(math.pi) * max(heater.insulation * share, 1e-12)
        rise = heater.insulation_slope * np.array([-ROOM, 1.0])
        # In real insulation it is the conductivity that rises. The lumped balance needs ρc to rise alike.
        conductivity = effusance * (np.array([1.0, 0.0]) + (2 * rise if heater.solid else rise))
        capacity = np.array([effusance]) if heater.solid else conductivity
        root = math.sqrt(LADDER_GROWTH)
        self.store(capacity * LADDER_FIRST / (1 + root))
        for width in LADDER_FIRST * LADDER_GROWTH ** np.arange(LADDER_STEPS):
            self.join(conductivity / width)
            self.store(capacity * width * root)

    def turn_round(self) -> None:
        for table, rows in ((self.capacity, self.last + 1), (self.sheet, self.last + 1), (self.link, self.last)):
            table[:rows] = table[:rows][::-1].copy()

    def finished(self, table: Samples) -> Samples:
        """One of its tables, without the nodes and the powers that nothing uses."""
        used = np.flatnonzero((self.capacity != 0).any(axis=0) | (self.link != 0).any(axis=0))
        return table[: self.last + 1, : used[-1] + 1]


def build_network(heater: Heater, cell: Cell, load: Load, mounting: Mounting | None = None) -> Network:
    """A lumped heater is one node, and so is its slug."""
    mounting = mounting or Mounting(cell.contact_conductance)
    row = _Row(load)
    row.insulate(heater, cell.heater_share)
    row.turn_round()
    back = row.last
    edges = []
    if solid := heater.solid:
        _add_ceramic(row, heater, solid)
        trace = (back + row.last) // 2
        if solid.cap:
            row.join(np.array([solid.face_area / heater.cap_paste]))
            copper = np.array(COPPER_CAPACITY), np.array([COPPER_CONDUCTIVITY])
            row.slab(np.full(SLUG_SLICES, solid.cap / SLUG_SLICES), solid.face_area, *copper)
        share = solid.edge_area / (solid.edge_area + solid.face_area)
        edges.append(EdgeLoss(node=(back + row.last) // 2, inner=back, outer=back - 1, share=share))
    else:
        row.store(np.array(heater.capacity))
        trace = back
    face = row.last
    row.join(np.array([PERFECT_CONTACT * cell.face_area if load == "insulation" else mounting.contact]))
    match load:
        case "insulation":
            sample_back = row.last
            row.insulate(heater, 1 - cell.heater_share)
        case "slug":
            _add_slug(row, cell, mounting, sliced=solid is not None)
            sample_back = row.last
            row.insulate(heater, cell.slug_share)
            sides = max(1 - cell.face_area / max(cell.slug_insulated_area, 1e-12), 0.0)
            middle = (face + 1 + sample_back) // 2
            edges.append(EdgeLoss(node=middle, inner=sample_back, outer=sample_back + 1, share=sides))
        case Gauge():
            _add_stack(row, cell, mounting, load)
            sample_back = row.last
        case _:
            assert_never(load)
    to_room = np.zeros(row.last + 1)
    to_room[sample_back] = corner_conductance(heater, cell)
    to_room[trace] = heater.lead_conductance - to_room[sample_back]
    if isinstance(load, Gauge) and load.back == "temperature":  # its back stays as it began
        to_room[sample_back] += PERFECT_CONTACT * cell.face_area
    return Network(
        capacity=row.finished(row.capacity),
        link=row.finished(row.link),
        sheet=row.finished(row.sheet),
        to_room=to_room,
        back=back,
        trace=trace,
        face=face,
        sample_back=sample_back,
        edges=tuple(edges),
    )


def least_values(table: Samples) -> Samples:
    """What each of a network's polynomials is kept above."""
    return LEAST_PROPERTY * np.abs(table @ ROOM ** np.arange(table.shape[1]))


def _add_ceramic(row: _Row, heater: Heater, solid: Solid) -> None:
    capacity = polynomial.polysub(heater.capacity, solid.cap_capacity) / (solid.face_area * solid.thickness)
    conductivity = heater.conductivity * _power_law(solid.conductivity_exponent)
    row.slab(np.full(CERAMIC_SLICES, solid.thickness / CERAMIC_SLICES), solid.face_area, capacity, conductivity)


def _add_slug(row: _Row, cell: Cell, mounting: Mounting, sliced: bool) -> None:
    row.store(np.array([cell.paste_capacity]))
    specific_heat = mounting.capacity_factor * np.array(cell.slug_specific_heat)
    if not sliced:
        row.store(cell.slug_mass * specific_heat)
        return
    thickness = cell.slug_mass / (cell.slug_density * cell.face_area)
    widths = np.full(SLUG_SLICES, thickness / SLUG_SLICES)
    row.slab(widths, cell.face_area, cell.slug_density * specific_heat, np.array([cell.slug_conductivity]))


def _add_stack(row: _Row, cell: Cell, mounting: Mounting, stack: Gauge) -> None:
    row.store(np.array([cell.paste_capacity]))
    for layer in stack.layers:
        if layer.contact:
            row.join(np.array([cell.face_area / layer.contact]))
        first = 0.5 * math.sqrt(abs(layer.diffusivity_at(ROOM)) * 0.01)  # half of where heat gets in 10 ms
        depth = layer.thickness or 2000 * first
        count = max(2, math.ceil(math.log1p((LAYER_GROWTH - 1) * depth / first) / math.log(LAYER_GROWTH)))
        widths = LAYER_GROWTH ** np.arange(min(count, MOST_LAYER_SLICES))
        capacity = mounting.capacity_factor * np.array(layer.capacity)
        conductivity = mounting.conductivity_factor * np.array(layer.conductivity)
        row.slab(widths * depth / widths.sum(), cell.face_area, capacity, conductivity)


@cache
def _power_law(exponent: float) -> Samples:
    """(T/ROOM) to this power, as a polynomial."""
    kelvin = np.linspace(260.0, HOTTEST_PROPERTIES, 50)
    values = (kelvin / ROOM) ** exponent
    return polynomial.polyfit(kelvin, values, 4, w=1 / values)
