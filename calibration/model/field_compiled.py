"""The inner loop of `Field`. The chains lie side by side in memory, so that they are solved together."""

import numpy as np
from numba import njit

from calibration.samples import Samples

CAPACITY = 0
LINK = 1
SHEET = 2
LINK_HERE = 3
LINK_THERE = 4
"""A link at the temperature of its own node and at that of the next. A hot spot flows by k·θ at each end."""


@njit(cache=True, fastmath=True, error_model="numpy", nogil=True)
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
    rise: Samples,
    capacity_before: Samples,
    last_step: Samples,
) -> tuple[Samples, Samples, Samples]:
    """The rises of the `watched` nodes (back, trace, sample's back), the flow through the face, and the
    means of `Chains`. The last three arguments are the state, and are advanced in place."""
    _, nodes, chains = rise.shape
    back = watched[0]
    trace = watched[1]
    sample_back = watched[2]
    rises = np.empty((len(watched), len(steps), chains))
    flow = np.empty((len(steps), chains))
    means = np.empty((3, len(steps)))
    now = rise[0]
    before = rise[1]
    expected = np.empty(nodes)
    kelvin = np.empty((len(tables), nodes))
    values = np.empty((len(tables), nodes))
    drain = np.empty(nodes)
    ahead = np.zeros((nodes + 1, chains))
    known = np.zeros((nodes + 1, chains))
    for index in range(len(steps)):
        step = steps[index]
        ratio = step / last_step[0] if last_step[0] else 1.0
        of_new = (1 + 2 * ratio) / (1 + ratio) / step
        of_now = (1 + ratio) / step
        of_before = of_now - of_new

        # Properties follow the face's mean, as it is expected at the end of the step.
        for node in range(nodes):
            expected[node] = now[node, 0] + ratio * (now[node, 0] - before[node, 0])
            kelvin[CAPACITY, node] = kelvin[SHEET, node] = min(start + expected[node], hottest)
        for node in range(nodes):
            kelvin[LINK_HERE, node] = kelvin[CAPACITY, node]
            kelvin[LINK_THERE, node] = kelvin[CAPACITY, min(node + 1, nodes - 1)]
            kelvin[LINK, node] = (kelvin[LINK_HERE, node] + kelvin[LINK_THERE, node]) / 2
        for kind in range(len(tables)):
            for node in range(nodes):
                values[kind, node] = 0.0
            for order in range(tables.shape[1] - 1, -1, -1):
                for node in range(nodes):
                    values[kind, node] = values[kind, node] * kelvin[kind, node] + tables[kind, order, node]
            for node in range(nodes):
                values[kind, node] = max(values[kind, node], least[kind, node])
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
            fading = (capacity - capacity_before[node]) / step if last_step[0] else 0.0
            capacity_before[node] = capacity
            of_mean = capacity * of_new + to_room[node] + left + right
            of_spot = capacity * of_new + to_room[node] + left_there + right_here + fading
            source = power[index] if node == trace else 0.0
            lost = drain[node]
            for chain in range(chains):
                squared = wavenumbers_squared[chain]
                is_spot = squared > 0
                behind = left_here if is_spot else left
                pivot = (of_spot if is_spot else of_mean) + sheet * squared - behind * ahead[node, chain]
                load = capacity * (of_now * now[node, chain] - of_before * before[node, chain])
                load += fed[chain] * (source + lost) - lost + behind * known[node, chain]
                inverse = 1 / pivot
                ahead[node + 1, chain] = (right_there if is_spot else right) * inverse
                known[node + 1, chain] = load * inverse
            left = right
            left_here = right_here
            left_there = right_there
        for node in range(nodes - 1, 0, -1):
            for chain in range(chains):
                known[node, chain] += ahead[node, chain] * known[node + 1, chain]
        for node in range(nodes):
            for chain in range(chains):
                before[node, chain] = now[node, chain]
                now[node, chain] = known[node + 1, chain]
        last_step[0] = step

        for chain in range(chains):
            flow[index, chain] = values[LINK, face] * (now[face, chain] - now[face + 1, chain])
            for place in range(len(watched)):
                rises[place, index, chain] = now[watched[place], chain]
        means[0, index] = _mean(now, values[CAPACITY], back, face)
        means[1, index] = _mean(now, values[CAPACITY], face + 1, sample_back)
        means[2, index] = values[LINK, back - 1] * (now[back, 0] - now[back - 1, 0])
    return rises, flow, means


@njit(cache=True, fastmath=True, error_model="numpy", nogil=True)
def _mean(rise: Samples, capacity: Samples, first: int, last: int) -> float:
    heat = 0.0
    total = 0.0
    for node in range(first, last + 1):
        heat += capacity[node] * rise[node, 0]
        total += capacity[node]
    return heat / total
