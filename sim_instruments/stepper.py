"""The inner loop of the bench: the supply's output stage, conduction along the chain, and the sensors' lag."""

import math

import numba
import numpy as np

from sim_instruments.thermal_chain import Array

# Places in the state, which is also what one sample sees.
VOLTS, AMPERES, HEATER, FOIL, PROBE, BACK, FLUX, GAUGE, PLATE, V_STAGE, I_STAGE, HOTTEST, LIMITED = range(13)
STATE_SIZE = 13
# Places in the drive.
V_SET, I_SET, LAG, SLEW, R0, TCR, ROOM, FOIL_LAG, GAUGE_LAG, PLATE_SET, PLATE_LINK, FOIL_GRIP, AREA = range(13)
DRIVE_SIZE = 13
PLATE_LAG = 420.0
LOOSE_FOIL_LAG = 1.5


@numba.njit(cache=True)
def _follow(step: float, lag: float) -> float:
    """The part of the way to its input that a first-order lag goes in one step."""
    return 1.0 if lag <= 0 else -math.expm1(-step / lag)


@numba.njit(cache=True)
def _at(terms: Array, row: int, kelvin: float) -> float:
    kelvin = min(kelvin, 800.0)
    return terms[row, 0] + kelvin * (terms[row, 1] + kelvin * (terms[row, 2] + kelvin * terms[row, 3]))


@numba.njit(cache=True, nogil=True)
def march(
    spans: Array,
    longest: float,
    temperature: Array,
    capacity: Array,
    link: Array,
    to_room: Array,
    heater: int,
    probe: int,
    drive: Array,
    state: Array,
) -> Array:
    """Go through these spans of time in backward Euler steps, and return the state after each."""
    count = len(temperature)
    seen = np.empty((len(spans), STATE_SIZE))
    ahead, known = np.empty(count), np.empty(count)
    for sample in range(len(spans)):
        steps = math.ceil(spans[sample] / longest)
        for _ in range(steps):
            step = spans[sample] / steps
            ohms = drive[R0] * (1 + drive[TCR] * (temperature[heater] - 273.15))
            part, most = _follow(step, drive[LAG]), drive[SLEW] * step
            state[V_STAGE] += min(max(part * (drive[V_SET] - state[V_STAGE]), -most), most)
            state[I_STAGE] += part * (drive[I_SET] - state[I_STAGE])
            state[VOLTS] = min(state[V_STAGE], state[I_STAGE] * ohms)
            state[AMPERES] = state[VOLTS] / ohms
            if state[V_STAGE] > state[VOLTS] + 1e-3:
                state[LIMITED] = 1.0
            state[PLATE] += _follow(step, PLATE_LAG) * (drive[PLATE_SET] - state[PLATE])

            before_heater, before_probe, left = temperature[heater], temperature[probe], 0.0
            for node in range(count):
                here = temperature[node]
                right = _at(link, node, 0.5 * (here + temperature[node + 1])) if node < count - 1 else 0.0
                mass = _at(capacity, node, here) / step
                pivot, load = mass + left + right + to_room[node], mass * here + to_room[node] * drive[ROOM]
                if node == heater:
                    pivot += drive[PLATE_LINK]
                    load += state[VOLTS] * state[AMPERES] + drive[PLATE_LINK] * state[PLATE]
                if node:
                    pivot -= left * ahead[node - 1]
                    load += left * known[node - 1]
                ahead[node], known[node], left = right / pivot, load / pivot, right
            temperature[-1] = known[-1]
            for node in range(count - 2, -1, -1):
                temperature[node] = known[node] + ahead[node] * temperature[node + 1]

            state[HEATER], state[BACK] = temperature[heater], temperature[0]
            state[HOTTEST] = max(state[HOTTEST], state[HEATER])
            state[FLUX] = link[heater, 0] * (temperature[heater] - temperature[heater + 1]) / drive[AREA]
            state[GAUGE] += _follow(step, drive[GAUGE_LAG]) * (state[FLUX] - state[GAUGE])
            # A lag's exact answer to a ramp: it trails by `trail` of the step's rise, beyond what decays.
            part = _follow(step, drive[FOIL_LAG])
            trail = part * drive[FOIL_LAG] / step
            rise = temperature[probe] - before_probe
            state[PROBE] += part * (before_probe - state[PROBE]) + (1 - trail) * rise
            if drive[FOIL_GRIP]:
                state[FOIL] += part * (before_heater - state[FOIL]) + (1 - trail) * (state[HEATER] - before_heater)
            else:
                state[FOIL] += _follow(step, LOOSE_FOIL_LAG) * (drive[ROOM] - state[FOIL])
        seen[sample] = state
    return seen
