"""The inner loop of `Field`. The chains lie side by side in memory, so that they are solved together.

Each node has one stretch of a flat array, with a few rows of a fixed width. The compiler then knows that the rows do
not overlap, and works on several chains at once.
"""

import numpy as np
from numba import njit

from calibration.samples import Samples

compiled = njit(fastmath=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""For what only `march` calls. Its wrappers for Python would take longer to compile than it does."""

CAPACITY = 0
LINK = 1
SHEET = 2
LINK_HERE = 3
LINK_THERE = 4
"""A link at the temperature of its own node and at that of the next. A hot spot flows by k·θ at each end."""
KINDS = 5
POWERS_AT_ONCE = 5
"""The tables have a multiple of so many rows."""

MOST_CHAINS = 24
NOW, BEFORE, AHEAD, KNOWN, NODE = range(0, 5 * MOST_CHAINS, MOST_CHAINS)
"""Where a node's rows begin: its rise now and a step ago, and the elimination's two rows. Then comes the next node."""


def state_at_rest(nodes: int) -> Samples:
    """It begins on a boundary of the processor's cache lines."""
    size = (nodes + 1) * NODE
    room = np.zeros(size + 8)
    first = -room.ctypes.data % 64 // 8
    return room[first : first + size]


@njit(cache=True, fastmath=True, error_model="numpy", nogil=True, no_cfunc_wrapper=True)
def march(
    steps: Samples,
    power: Samples,
    tables: Samples,
    least: Samples,
    to_room: Samples,
    wavenumbers_squared: Samples,
    fed: Samples,
    edge_nodes: np.ndarray,
    edge_shares: Samples,
    watched: np.ndarray,
    face: int,
    start: float,
    hottest: float,
    state: Samples,
    capacity_before: Samples,
    last_step: Samples,
) -> tuple[Samples, Samples, Samples]:
    """The rises of the `watched` nodes (back, trace, sample's back), the flow through the face, and the
    means of `Chains`. The last three arguments are the state, and are advanced in place."""
    nodes = len(to_room)
    chains = len(fed)
    lanes = min(-(-chains // 8) * 8, MOST_CHAINS)  # whole vectors; no one reads the spare chains
    back = watched[0]
    trace = watched[1]
    sample_back = watched[2]
    rises = np.empty((len(watched), len(steps), chains))
    flow = np.empty((len(steps), chains))
    means = np.empty((3, len(steps)))
    expected = np.empty(nodes)
    kelvin = np.empty((KINDS, nodes))
    values = np.empty((KINDS, nodes))
    drain = np.empty(nodes)
    squares = np.zeros(MOST_CHAINS)
    feeds = np.zeros(MOST_CHAINS)
    for chain in range(chains):  # an assignment to a slice takes seconds to compile
        squares[chain] = wavenumbers_squared[chain]
        feeds[chain] = fed[chain]
    for index in range(len(steps)):
        step = steps[index]
        ratio = step / last_step[0] if last_step[0] else 1.0
        of_new = (1 + 2 * ratio) / (1 + ratio) / step
        of_now = (1 + ratio) / step
        of_before = of_now - of_new
        of_change = 1 / step if last_step[0] else 0.0

        # Properties follow the face's mean, as it is expected at the end of the step.
        for node in range(nodes):
            now = state[node * NODE + NOW]
            expected[node] = now + ratio * (now - state[node * NODE + BEFORE])
        _look_up(tables, least, expected, start, hottest, kelvin, values)
        for node in range(nodes):
            drain[node] = to_room[node] * expected[node]  # the leads and the corners are at the rim
        for edge in range(len(edge_shares)):
            inner = edge_nodes[edge, 1]
            outer = edge_nodes[edge, 2]
            leaving = values[LINK, min(inner, outer)] * (expected[inner] - expected[outer])
            drain[edge_nodes[edge, 0]] += edge_shares[edge] * leaving

        left = left_here = left_there = 0.0
        for node in range(nodes):
            capacity = values[CAPACITY, node]
            right = values[LINK, node]
            right_here = values[LINK_HERE, node]
            right_there = values[LINK_THERE, node]
            sheet = values[SHEET, node]
            # A hot spot holds C·θ, so it fades as the mean's C rises.
            fading = (capacity - capacity_before[node]) * of_change
            capacity_before[node] = capacity
            of_mean = capacity * of_new + to_room[node] + left + right
            of_spot = capacity * of_new + to_room[node] + left_there + right_here + fading
            source = power[index] if node == trace else 0.0
            lost = drain[node]
            rows = state[node * NODE :]
            for chain in range(lanes):
                is_spot = squares[chain] > 0
                behind = left_here if is_spot else left
                pivot = (of_spot if is_spot else of_mean) + sheet * squares[chain] - behind * rows[AHEAD + chain]
                load = capacity * (of_now * rows[NOW + chain] - of_before * rows[BEFORE + chain])
                load += feeds[chain] * (source + lost) - lost + behind * rows[KNOWN + chain]
                inverse = 1 / pivot
                rows[NODE + AHEAD + chain] = (right_there if is_spot else right) * inverse
                rows[NODE + KNOWN + chain] = load * inverse
            left = right
            left_here = right_here
            left_there = right_there
        for node in range(nodes - 1, -1, -1):
            rows = state[node * NODE :]
            for chain in range(lanes):
                rows[BEFORE + chain] = rows[NOW + chain]
                rows[NOW + chain] = rows[NODE + KNOWN + chain] + rows[NODE + AHEAD + chain] * rows[NODE + NOW + chain]
        last_step[0] = step

        rows = state[face * NODE :]
        for chain in range(chains):
            flow[index, chain] = values[LINK, face] * (rows[NOW + chain] - rows[NODE + NOW + chain])
        for place in range(len(watched)):
            rows = state[watched[place] * NODE :]
            for chain in range(chains):
                rises[place, index, chain] = rows[NOW + chain]
        means[0, index] = _mean(state, values[CAPACITY], back, face)
        means[1, index] = _mean(state, values[CAPACITY], face + 1, sample_back)
        means[2, index] = values[LINK, back - 1] * (state[back * NODE + NOW] - state[(back - 1) * NODE + NOW])
    return rises, flow, means


@compiled
def _look_up(
    tables: Samples, least: Samples, rise: Samples, start: float, hottest: float, kelvin: Samples, values: Samples
) -> None:
    """Fill `values` with each kind of property at each node. `tables` has a row for each power of `kelvin`."""
    nodes = len(rise)
    for node in range(nodes):
        kelvin[CAPACITY, node] = min(start + rise[node], hottest)
    kelvin[LINK_THERE, nodes - 1] = kelvin[CAPACITY, nodes - 1]
    for node in range(nodes - 1):
        kelvin[LINK_THERE, node] = kelvin[CAPACITY, node + 1]
    for node in range(nodes):
        kelvin[SHEET, node] = kelvin[LINK_HERE, node] = kelvin[CAPACITY, node]
        kelvin[LINK, node] = (kelvin[CAPACITY, node] + kelvin[LINK_THERE, node]) / 2
    _evaluate(tables, least, kelvin.reshape(-1), values.reshape(-1))


@compiled
def _evaluate(tables: Samples, least: Samples, kelvin: Samples, values: Samples) -> None:
    for at in range(values.size):
        values[at] = 0.0
    for lowest in range(len(tables) - POWERS_AT_ONCE, -1, -POWERS_AT_ONCE):
        for at in range(values.size):
            value = values[at]
            for power in range(POWERS_AT_ONCE):
                value = value * kelvin[at] + tables[lowest + POWERS_AT_ONCE - 1 - power, at]
            values[at] = value
    for at in range(values.size):
        values[at] = max(values[at], least[at])


@compiled
def _mean(state: Samples, capacity: Samples, first: int, last: int) -> float:
    heat = 0.0
    total = 0.0
    for node in range(first, last + 1):
        heat += capacity[node] * state[node * NODE + NOW]
        total += capacity[node]
    return heat / total
