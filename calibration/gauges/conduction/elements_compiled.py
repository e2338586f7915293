"""The time loop of the finite elements."""

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.samples import Samples


@compiled
def march(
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
    state[0] = now
    state[1] = before
    return flux, watched
