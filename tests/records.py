"""Records with a known truth, made without the engine and without the code that they test."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.integrate import solve_ivp

from heater_rig import Record, load_rig
from heater_rig.analysis.reduction import FluxStream
from heater_rig.planning.profiles import parse_profile
from sim_instruments import stepper as at
from sim_instruments.cell_hardware import CellHardware
from sim_instruments.spec import IDEAL

IMPERFECT = replace(IDEAL, lead_conductance=0.02, sensor_lag=0.08)
PULSES = ((2.0, 3, 13), (1.5, 3, 23))
"""Amperes, on and off."""
OF_THE_PUBLISHED_CELL = {"software": "heater-rig", "rig": load_rig("published").text}


@cache
def _played(profile, mount, rate, duration, spec):
    cell, target, count = CellHardware(spec), parse_profile(profile), round(rate * duration)
    parts = 2 * max(1, round(100 / rate))
    cell.mount(mount)
    driven = at.I_SET if target.quantity == "current" else at.V_SET
    cell.drive[[at.V_SET, at.I_SET]] = 150, 10
    # Samples lie half a step after the profile's own times, so that a jump falls midway between two of them.
    settings = target((np.arange(count * parts) + 0.5) / (rate * parts)).reshape(count, 2, -1)
    states, span = [], np.array([1 / (rate * parts)])
    for halves in settings:
        for half in halves:
            for setting in half:
                cell.drive[driven] = setting
                cell.march(span)
            states.append(cell.state.copy())
    state = np.array(states[::2]).T
    volts = target((np.arange(count) + 0.5) / rate) if driven == at.V_SET else state[at.VOLTS]
    ohms = spec.trace[0] * (1 + spec.trace[1] * (state[at.TRACE] - 273.15))
    columns = {"time": np.arange(count) / rate, "voltage": volts, "current": volts / ohms, "heater": state[at.FOIL]}
    return columns | ({"slug": state[at.PROBE]} if mount == "slug" else {}) | {"true_flux": state[at.FLUX]}


@cache
def _pulse(amperes, on, off, rate, spec, slope=0.0):
    """The published balance under a stiff integrator, which is closer to exact than the simulator's mesh."""
    rates, time = np.exp(np.arange(-28, 22, 0.7)), (np.arange(80 * rate) + 0.5) / rate
    weights = 0.7 * spec.insulation * np.sqrt(rates / np.pi)

    def ohms(kelvin):
        return spec.trace[0] * (1 + spec.trace[1] * (kelvin - 273.15))

    def slopes(_, state, current):
        kelvin, foil, memory = state[0], state[1], state[2:]
        loss = weights @ memory + spec.lead_conductance * (kelvin - spec.ambient)
        warming = (current**2 * ohms(kelvin) - loss) / polyval(kelvin, spec.capacity)
        # Insulation whose k and ρc rise alike conducts linearly in Kirchhoff's variable.
        kirchhoff = warming * (1 + slope * (kelvin - 293.15))
        return np.r_[warming, (kelvin - foil) / (spec.sensor_lag or 1e-6), kirchhoff - rates * memory]

    state, parts = np.r_[spec.ambient, spec.ambient, 0 * rates], []
    for (start, end), current in zip(pairwise((0, on, off, 80)), (0, amperes, 0), strict=True):
        found = solve_ivp(slopes, (start, end), state, "BDF", args=(current,), rtol=1e-9, atol=1e-9, dense_output=True)
        state, parts = found.y[:, -1], [*parts, found.sol(time[(time > start) & (time < end)])[:2]]
    (kelvin, foil), current = np.hstack(parts), amperes * ((time > on) & (time < off))
    return {"time": time, "voltage": current * ohms(kelvin), "current": current, "heater": foil}


def _noisy(columns, name, noise, seed):
    """`noise` is in kelvin; voltage and current get their usual share of it."""
    random, shares = np.random.default_rng(seed), {"heater": 1, "slug": 1, "voltage": 0.2, "current": 0.02}
    noisy = {k: v + shares.get(k, 0) * noise * random.standard_normal(len(v)) for k, v in columns.items()}
    return Record(noisy, name, units={"true_flux": "W/m2"}, metadata=OF_THE_PUBLISHED_CELL)


def played(profile, mount="slug", rate=19.2, duration=50, spec=IDEAL, noise=0.05, seed=0):
    """From the simulator's physics."""
    return _noisy(_played(profile, mount, rate, duration, spec), profile, noise, [seed, len(profile)])


def pulses(rate=48, spec=IDEAL, seed=0, slope=0.0):
    """`slope` is the relative change of λ per kelvin."""
    clean = [_pulse(*pulse, rate, spec, slope) for pulse in PULSES]
    return [_noisy(columns, f"pulse {k}", 0.05, [seed, k]) for k, columns in enumerate(clean)]


def changed(record, **columns):
    return replace(record, columns={k: v for k, v in {**record.columns, **columns}.items() if v is not None})


def rows(record, kept):
    return replace(record, columns={role: values[kept] for role, values in record.columns.items()})


def in_blocks(record, setup, size):
    """Reduced as a live run is."""
    stream = FluxStream(setup, record.source)
    blocks = (rows(record, slice(at, at + size)).columns for at in range(0, len(record), size))
    return stream.reduction([*map(stream.push, blocks), stream.finish()])


def saved(record, path):
    names = {"time": "time_s", "voltage": "voltage_V", "current": "current_A", "heater": "heater_K", "slug": "slug_K"}
    present = [role for role in names if role in record]
    table = np.array([record[role] for role in present]).T
    np.savetxt(path, table, "%.12g", ",", header=",".join(names[role] for role in present), comments="")
    return path
