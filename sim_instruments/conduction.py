"""One step of conduction in the mesh: backward Euler, split into a sweep along each axis (Douglas and Gunn).

Every array has a row for each layer and a column for each column of the grid. No loop takes a view of one, since that
would cost more than the arithmetic.
"""

import numba
import numpy as np

from sim_instruments.face_grid import Array
from sim_instruments.thermal_mesh import Mesh

HOTTEST_PROPERTIES = 800.0
WORK_ARRAYS = 6
compiled = numba.njit(fastmath=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""For what only other compiled code calls. Its wrappers for Python would take longer to compile than it does."""


@compiled
def _cubic(kelvin: float, first: float, second: float, third: float, fourth: float) -> float:
    kelvin = min(kelvin, HOTTEST_PROPERTIES)
    return first + kelvin * (second + kelvin * (third + kelvin * fourth))


@compiled
def conduct(
    mesh: Mesh, temperature: Array, work: Array, step: float, power: float, room: float, plate: float, plate_link: float
) -> None:
    """Advance `temperature` in place. `work` holds `WORK_ARRAYS` arrays like it, and every property is local."""
    mass = work[0]
    down = work[1]
    east = work[2]
    north = work[3]
    change = work[4]
    ahead = work[5]
    _masses(mesh.capacity, mesh.share, temperature, step, mass)
    _flow_through(mesh.link, mesh.link_share, mesh.to_room, temperature, room, down, change)
    rows = temperature.shape[1] // mesh.row_length
    if rows > 1:
        _flow_sideways(mesh.sheet, mesh.east, 1, temperature, east, change)
        _flow_sideways(mesh.sheet, mesh.north, mesh.row_length, temperature, north, change)
    _diagonal(mass, down, mesh.to_room, ahead)
    share = mesh.share
    over_trace = mesh.over_trace
    trace = mesh.trace
    bath = mesh.bath
    for column in range(len(over_trace)):
        change[trace, column] += power * over_trace[column]
        to_plate = plate_link * share[bath, column]
        change[bath, column] += to_plate * (plate - temperature[bath, column])
        ahead[bath, column] += to_plate
    _sweep_through(down, change, ahead)
    if rows > 1:
        _sweep_sideways(mesh.sheet, mass, east, change, ahead, mesh.row_length, 1, mesh.row_length)
        _sweep_sideways(mesh.sheet, mass, north, change, ahead, rows, mesh.row_length, 1)
    for layer in range(len(temperature)):
        for column in range(temperature.shape[1]):
            temperature[layer, column] += change[layer, column]


@compiled
def _masses(terms: Array, share: Array, kelvin: Array, step: float, mass: Array) -> None:
    """Each volume's heat capacity over the step."""
    for layer in range(len(kelvin)):
        first = terms[layer, 0]
        second = terms[layer, 1]
        third = terms[layer, 2]
        fourth = terms[layer, 3]
        for column in range(kelvin.shape[1]):
            capacity = _cubic(kelvin[layer, column], first, second, third, fourth)
            mass[layer, column] = capacity * share[layer, column] / step + 1e-12


@compiled
def _flow_through(
    terms: Array, share: Array, to_room: Array, kelvin: Array, room: float, links: Array, gained: Array
) -> None:
    """Find the links to the next layer, and the watts that each volume gains along them and from the room."""
    layers, columns = kelvin.shape
    for layer in range(layers):
        first = terms[layer, 0]
        second = terms[layer, 1]
        third = terms[layer, 2]
        fourth = terms[layer, 3]
        below = np.uint64(min(layer + 1, layers - 1))
        above = np.uint64(max(layer - 1, 0))
        for column in range(columns):
            between = (kelvin[layer, column] + kelvin[below, column]) / 2
            links[layer, column] = _cubic(between, first, second, third, fourth) * share[layer, column]
        for column in range(columns):
            here = kelvin[layer, column]
            flow = links[layer, column] * (kelvin[below, column] - here)
            flow += links[above, column] * (kelvin[above, column] - here)
            gained[layer, column] = flow + to_room[layer, column] * (room - here)


@compiled
def _flow_sideways(terms: Array, shape: Array, stride: int, kelvin: Array, links: Array, gained: Array) -> None:
    """The same between columns that lie `stride` apart, in the layers that conduct sideways."""
    count = kelvin.shape[1] - stride
    for layer in range(len(kelvin)):
        first = terms[layer, 0]
        second = terms[layer, 1]
        third = terms[layer, 2]
        fourth = terms[layer, 3]
        if not first:
            continue
        for column in range(count):
            between = (kelvin[layer, column] + kelvin[layer, np.uint64(column + stride)]) / 2
            links[layer, column] = _cubic(between, first, second, third, fourth) * shape[column]
        for column in range(count):
            gained[layer, column] += links[layer, column] * (
                kelvin[layer, np.uint64(column + stride)] - kelvin[layer, column]
            )
        for column in range(count):
            beyond = np.uint64(column + stride)
            gained[layer, beyond] -= links[layer, column] * (kelvin[layer, beyond] - kelvin[layer, column])


@compiled
def _diagonal(mass: Array, down: Array, to_room: Array, diagonal: Array) -> None:
    """Of the sweep through the layers, without the link to the layer above."""
    for layer in range(len(mass)):
        for column in range(mass.shape[1]):
            diagonal[layer, column] = mass[layer, column] + down[layer, column] + to_room[layer, column]


@compiled
def _sweep_through(down: Array, change: Array, ahead: Array) -> None:
    """Thomas's algorithm in all columns at once. `change` comes in as watts, and `ahead` as the diagonal."""
    layers, columns = change.shape
    for column in range(columns):
        change[0, column] /= ahead[0, column]
        ahead[0, column] = down[0, column] / ahead[0, column]
    for layer in range(1, layers):
        above = np.uint64(layer - 1)
        for column in range(columns):
            inverse = 1 / (ahead[layer, column] + down[above, column] * (1 - ahead[above, column]))
            change[layer, column] = (change[layer, column] + down[above, column] * change[above, column]) * inverse
            ahead[layer, column] = down[layer, column] * inverse
    for layer in range(layers - 2, -1, -1):
        here = np.uint64(layer)
        below = np.uint64(layer + 1)
        for column in range(columns):
            change[here, column] += ahead[here, column] * change[below, column]


@compiled
def _sweep_sideways(
    sheet: Array, mass: Array, links: Array, change: Array, ahead: Array, count: int, along: int, across: int
) -> None:
    """The same within each layer, along lines of `count` columns that lie `along` apart. Lines lie `across` apart."""
    lines = mass.shape[1] // count
    for layer in range(len(mass)):
        if not sheet[layer, 0]:
            continue
        for place in range(count):
            for line in range(lines):
                column = np.uint64(place * along + line * across)
                pivot = mass[layer, column] + links[layer, column]
                load = mass[layer, column] * change[layer, column]
                if place:
                    before = np.uint64((place - 1) * along + line * across)
                    pivot += links[layer, before] * (1 - ahead[layer, before])
                    load += links[layer, before] * change[layer, before]
                inverse = 1 / pivot
                ahead[layer, column] = links[layer, column] * inverse
                change[layer, column] = load * inverse
        for place in range(count - 2, -1, -1):
            for line in range(lines):
                column = np.uint64(place * along + line * across)
                after = np.uint64((place + 1) * along + line * across)
                change[layer, column] += ahead[layer, column] * change[layer, after]
