"""One step of conduction in the mesh: backward Euler, split into a sweep along each axis (Douglas and Gunn)."""

import numba
import numpy as np

from sim_instruments.face_grid import Array
from sim_instruments.thermal_mesh import Mesh

HOTTEST_PROPERTIES = 800.0
WORK_ARRAYS = 6


@numba.njit(cache=True, fastmath=True, error_model="numpy", inline="always")
def _at(terms: tuple[float, float, float, float], kelvin: float) -> float:
    kelvin = min(kelvin, HOTTEST_PROPERTIES)
    return terms[0] + kelvin * (terms[1] + kelvin * (terms[2] + kelvin * terms[3]))


@numba.njit(cache=True, inline="always")
def _row(table: Array, layer: int) -> tuple[float, float, float, float]:
    return table[layer, 0], table[layer, 1], table[layer, 2], table[layer, 3]


@numba.njit(cache=True, fastmath=True, error_model="numpy", nogil=True)
def conduct(
    mesh: Mesh, temperature: Array, work: Array, step: float, power: float, room: float, plate: float, plate_link: float
) -> None:
    """Advance `temperature` in place. `work` holds `WORK_ARRAYS` arrays like it, and every property is local."""
    layers, columns = temperature.shape
    mass, down, east, north, change, ahead = work
    for layer in range(layers):
        here = temperature[layer]
        below = temperature[min(layer + 1, layers - 1)]
        capacity = _row(mesh.capacity, layer)
        link = _row(mesh.link, layer)
        for column in range(columns):
            mass[layer, column] = _at(capacity, here[column]) * mesh.share[layer, column] / step + 1e-12
        for column in range(columns):
            down[layer, column] = _at(link, (here[column] + below[column]) / 2) * mesh.link_share[layer, column]
        for column in range(columns):
            flow = down[layer, column] * (below[column] - here[column])
            change[layer, column] = flow + mesh.to_room[layer, column] * (room - here[column])
        if layer:
            above = temperature[layer - 1]
            for column in range(columns):
                change[layer, column] += down[layer - 1, column] * (above[column] - here[column])
        if _spreads(mesh, layer):
            _flow_sideways(_row(mesh.sheet, layer), mesh.east, 1, here, east[layer], change[layer])
            _flow_sideways(_row(mesh.sheet, layer), mesh.north, mesh.row_length, here, north[layer], change[layer])
    for column in range(columns):
        from_plate = plate_link * mesh.share[mesh.trace, column] * (plate - temperature[mesh.trace, column])
        change[mesh.trace, column] += power * mesh.over_trace[column] + from_plate

    _sweep_through(mesh, mass, down, change, ahead, plate_link)
    for layer in range(layers):
        if _spreads(mesh, layer):
            rows = columns // mesh.row_length
            _sweep_sideways(mass[layer], east[layer], change[layer], ahead[layer], mesh.row_length, 1, mesh.row_length)
            _sweep_sideways(mass[layer], north[layer], change[layer], ahead[layer], rows, mesh.row_length, 1)
        for column in range(columns):
            temperature[layer, column] += change[layer, column]


@numba.njit(cache=True, inline="always")
def _spreads(mesh: Mesh, layer: int) -> bool:
    return mesh.row_length > 1 and mesh.sheet[layer, 0] != 0


@numba.njit(cache=True, fastmath=True, error_model="numpy", inline="always")
def _flow_sideways(
    sheet: tuple[float, float, float, float], shape: Array, stride: int, kelvin: Array, links: Array, gained: Array
) -> None:
    """Find the links between columns that lie `stride` apart, and add what flows along them."""
    count = len(kelvin) - stride
    beyond = kelvin[stride:]
    gained_beyond = gained[stride:]
    for column in range(count):
        links[column] = _at(sheet, (kelvin[column] + beyond[column]) / 2) * shape[column]
    for column in range(count):
        gained[column] += links[column] * (beyond[column] - kelvin[column])
    for column in range(count):
        gained_beyond[column] -= links[column] * (beyond[column] - kelvin[column])


@numba.njit(cache=True, fastmath=True, error_model="numpy", inline="always")
def _sweep_through(mesh: Mesh, mass: Array, down: Array, change: Array, ahead: Array, plate_link: float) -> None:
    """Thomas's algorithm from the back to the front, in all columns at once. `change` comes in as watts."""
    layers, columns = mass.shape
    for column in range(columns):
        inverse = 1 / (mass[0, column] + down[0, column] + mesh.to_room[0, column])
        ahead[0, column] = down[0, column] * inverse
        change[0, column] *= inverse
    for layer in range(1, layers):
        held = plate_link if layer == mesh.trace else 0.0
        up = down[layer - 1]
        ahead_above = ahead[layer - 1]
        change_above = change[layer - 1]
        own_ahead = ahead[layer]
        own_change = change[layer]
        for column in range(columns):
            pivot = mass[layer, column] + down[layer, column] + mesh.to_room[layer, column]
            own_ahead[column] = pivot + held * mesh.share[layer, column]
        for column in range(columns):
            inverse = 1 / (own_ahead[column] + up[column] * (1 - ahead_above[column]))
            own_ahead[column] = down[layer, column] * inverse
            own_change[column] = (own_change[column] + up[column] * change_above[column]) * inverse
    for layer in range(layers - 2, -1, -1):
        own_change = change[layer]
        change_below = change[layer + 1]
        for column in range(columns):
            own_change[column] += ahead[layer, column] * change_below[column]


@numba.njit(cache=True, fastmath=True, error_model="numpy", inline="always")
def _sweep_sideways(
    mass: Array, links: Array, change: Array, ahead: Array, count: int, along: int, across: int
) -> None:
    """The same within a layer, along lines of `count` columns that lie `along` apart. The lines lie `across` apart."""
    lines = len(mass) // count
    for place in range(count):
        for line in range(lines):
            column = np.uint64(place * along + line * across)
            pivot = mass[column] + links[column]
            load = mass[column] * change[column]
            if place:
                before = np.uint64(place * along + line * across - along)
                pivot += links[before] * (1 - ahead[before])
                load += links[before] * change[before]
            inverse = 1 / pivot
            ahead[column] = links[column] * inverse
            change[column] = load * inverse
    for place in range(count - 2, -1, -1):
        for line in range(lines):
            column = np.uint64(place * along + line * across)
            change[column] += ahead[column] * change[np.uint64(place * along + line * across + along)]
