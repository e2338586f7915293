"""The time loop of the finite elements."""

import numpy as np
from numba import njit

from calibration.samples import Samples


@njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy", nogil=True)
def march(
    capacity: Samples,
    conductance: Samples,
    state: Samples,
    last_step: float,
    steps: Samples,
    front: Samples,
    back: Samples,
    back_is_held: bool,
    second_order: bool,
) -> Samples:
    """The flux into the first node, whose temperature is `front`.

    `capacity` and `conductance` hold a row for each power of kelvin, highest first, and a column for each node or
    element. `state` holds the nodes' last two temperatures. `back` is a temperature, or the flux that leaves.
    Properties are taken at the extrapolated temperature, which keeps the order without iterating.
    """
    nodes = state.shape[1]
    last = nodes - 1
    now, before = state[0].copy(), state[1].copy()
    guess, mass, link = np.empty(nodes), np.empty(nodes), np.zeros(nodes)
    own, source, passed = np.empty(nodes), np.empty(nodes), np.empty(nodes)
    flux = np.empty(steps.size)
    for sample in range(steps.size):
        step = steps[sample]
        growth = step / last_step
        if not second_order or growth > 2.0:  # the two-step formula is unstable on steps that grow fast
            growth = 0.0
        new, old = (1 + 2 * growth) / (1 + growth) / step, growth**2 / (1 + growth) / step
        for node in range(nodes):
            guess[node] = now[node] + growth * (now[node] - before[node])
            mass[node], link[node] = capacity[0, node], conductance[0, node]
        guess[0] = front[sample]
        for power in range(1, len(capacity)):
            for node in range(nodes):
                mass[node] = mass[node] * guess[node] + capacity[power, node]
        for power in range(1, len(conductance)):
            for node in range(last):
                link[node] = link[node] * 0.5 * (guess[node] + guess[node + 1]) + conductance[power, node]
        for node in range(nodes):
            own[node] = mass[node] * new
            source[node] = mass[node] * (new * now[node] + old * (now[node] - before[node]))
            before[node] = now[node]
        # From the back forwards: the flux into a node is admittance·T − offset.
        admittance, offset = own[last], source[last] - back[sample]
        for node in range(last, 0, -1):
            if node == last and back_is_held:
                passed[node], source[node] = 0.0, back[sample]
                admittance, offset = own[node - 1] + link[node - 1], source[node - 1] + link[node - 1] * back[sample]
                continue
            inverse = 1 / (admittance + link[node - 1])
            share = link[node - 1] * inverse
            passed[node], source[node] = share, offset * inverse
            admittance, offset = own[node - 1] + share * admittance, source[node - 1] + share * offset
        temperature = now[0] = front[sample]
        flux[sample] = admittance * temperature - offset
        for node in range(1, nodes):
            temperature = now[node] = source[node] + passed[node] * temperature
        last_step = step
    state[0], state[1] = now, before
    return flux
