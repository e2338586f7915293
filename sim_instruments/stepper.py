"""The inner loop of the bench: the supply's output stage, conduction in the cell, and the sensors' lag.

numba keeps `march` compiled with `conduct` inside it, so after a change to conduction.py, delete the cache.
"""

import math

import numba
import numpy as np

from sim_instruments.conduction import compiled, conduct
from sim_instruments.face_grid import Array
from sim_instruments.thermal_mesh import Mesh

# Places in the state, which is also what one sample sees. HEATER is its hottest spot, and FLUX the face's mean.
VOLTS, AMPERES, HEATER, FOIL, PROBE, BACK, FLUX, GAUGE, PLATE, V_STAGE, I_STAGE, HOTTEST, LIMITED = range(13)
TRACE, RTD1, RTD2, CENTRE_FLUX, GAUGE_FLUX, SENSED_FLUX, SENSITIVITY = range(13, 20)
STATE_SIZE = 20
TEMPERATURES = [HEATER, FOIL, PROBE, BACK, PLATE, TRACE, RTD1, RTD2]
# Places in the drive. PLATE is the hot plate, or the block's water.
V_SET, I_SET, LAG, SLEW, R0, TCR, ROOM, FOIL_LAG, GAUGE_LAG, PLATE_SET, PLATE_LINK, FOIL_GRIP, AREA = range(13)
GAUGE_SENSITIVITY, GAUGE_PER_K = range(13, 15)
DRIVE_SIZE = 15
PLATE_LAG = 420.0
LOOSE_FOIL_LAG = 1.5
SUPPLY_STEP = 0.001
MOST_SUPPLY_STEPS = 8


@compiled
def _follow(step: float, lag: float) -> float:
    """The part of the way to its input that a first-order lag goes in one step."""
    return 1.0 if lag <= 0 else -math.expm1(-step / lag)


@compiled
def _lagging(reading: float, before: float, after: float, step: float, lag: float) -> float:
    """A lag's exact answer to a ramp from `before` to `after`."""
    part = _follow(step, lag)
    return reading + part * (before - reading) + (1 - part * lag / step) * (after - before)


@compiled
def _read(weights: Array, layer: Array) -> float:
    total = 0.0
    for column in range(len(weights)):
        total += weights[column] * layer[column]
    return total


@compiled
def _supply(step: float, drive: Array, state: Array) -> float:
    """Move the output stage through one step of the cell, and give its mean power."""
    ohms = drive[R0] * (1 + drive[TCR] * (state[TRACE] - 273.15))
    count = min(math.ceil(step / SUPPLY_STEP - 1e-6), MOST_SUPPLY_STEPS) or 1
    part = _follow(step / count, drive[LAG])
    most = drive[SLEW] * step / count
    power = 0.0
    for _ in range(count):
        state[V_STAGE] += min(max(part * (drive[V_SET] - state[V_STAGE]), -most), most)
        state[I_STAGE] += part * (drive[I_SET] - state[I_STAGE])
        state[VOLTS] = min(state[V_STAGE], state[I_STAGE] * ohms)
        state[AMPERES] = state[VOLTS] / ohms
        if state[V_STAGE] > state[VOLTS] + 1e-3:
            state[LIMITED] = 1.0
        power += state[VOLTS] * state[AMPERES] / count
    return power


@compiled
def _observe(mesh: Mesh, temperature: Array, drive: Array, state: Array) -> None:
    """The true temperatures and fluxes."""
    trace = temperature[mesh.trace]
    state[HEATER] = _read(mesh.at_centre, trace)
    state[HOTTEST] = max(state[HOTTEST], state[HEATER])
    state[TRACE] = _read(mesh.over_trace, trace)
    state[RTD1] = _read(mesh.at_rtd1, trace)
    state[RTD2] = _read(mesh.at_rtd2, trace)
    state[BACK] = _read(mesh.at_centre, temperature[0])
    film = mesh.link[mesh.face, 0] / drive[AREA]
    face = mesh.face
    sensed = mesh.sensed
    mean = centre = gauge = sensed_flux = kelvin = 0.0
    for column in range(len(trace)):
        flux = film * mesh.over_paste[column] * (temperature[face, column] - temperature[face + 1, column])
        mean += mesh.share[face, column] * flux
        centre += mesh.at_centre[column] * flux
        gauge += mesh.over_gauge[column] * flux
        sensed_flux += mesh.sensing[column] * (temperature[sensed, column] - temperature[sensed + 1, column])
        kelvin += mesh.at_centre[column] * (temperature[sensed, column] + temperature[sensed + 1, column]) / 2
    state[FLUX] = mean
    state[CENTRE_FLUX] = centre
    state[GAUGE_FLUX] = gauge
    state[SENSED_FLUX] = sensed_flux
    state[SENSITIVITY] = drive[GAUGE_SENSITIVITY] * (1 + drive[GAUGE_PER_K] * (kelvin - 293.15))


@numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
def march(
    spans: Array, longest: float, mesh: Mesh, temperature: Array, work: Array, drive: Array, state: Array
) -> Array:
    """Go through these spans of time in steps of at most `longest`, and return the state after each."""
    seen = np.empty((len(spans), STATE_SIZE))
    for sample in range(len(spans)):
        steps = math.ceil(spans[sample] / longest)
        for _ in range(steps):
            step = spans[sample] / steps
            power = _supply(step, drive, state)
            state[PLATE] += _follow(step, PLATE_LAG) * (drive[PLATE_SET] - state[PLATE])
            foil_before = _read(mesh.at_foil, temperature[mesh.back])
            probe_before = _read(mesh.at_probe, temperature[mesh.probe])
            gauge_before = state[SENSED_FLUX]
            conduct(mesh, temperature, work, step, power, drive[ROOM], state[PLATE], drive[PLATE_LINK])
            _observe(mesh, temperature, drive, state)
            state[GAUGE] = _lagging(state[GAUGE], gauge_before, state[SENSED_FLUX], step, drive[GAUGE_LAG])
            probe = _read(mesh.at_probe, temperature[mesh.probe])
            state[PROBE] = _lagging(state[PROBE], probe_before, probe, step, drive[FOIL_LAG])
            if drive[FOIL_GRIP]:
                foil = _read(mesh.at_foil, temperature[mesh.back])
                state[FOIL] = _lagging(state[FOIL], foil_before, foil, step, drive[FOIL_LAG])
            else:
                state[FOIL] += _follow(step, LOOSE_FOIL_LAG) * (drive[ROOM] - state[FOIL])
        for place in range(STATE_SIZE):
            seen[sample, place] = state[place]
    return seen
