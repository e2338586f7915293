"""Solid cells on the simulator's own finite volumes, played without the engine, and rigs that describe them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from heater_rig import Record, identify
from heater_rig.control.simulation import as_mounted
from heater_rig.planning.profiles import parse_profile
from heater_rig.settings.rig import parse_rig
from heater_rig.settings.sample import find_sample
from sim_instruments import stepper as at
from sim_instruments.cell_hardware import CellHardware
from sim_instruments.sensors import Sensors, Wire
from sim_instruments.spec import SOLID, BenchSpec, SolidSpec

OBLONG = SOLID.with_solid(
    SolidSpec(
        length=0.03,
        width=0.02,
        thickness=0.002,
        density=3300.0,
        specific_heat=(190.0, 2.3, -1.5e-3),
        conductivity=150.0,
        margin=0.002,
        probe=(0.01, 0.003),
        rtds=((0.002, 0.0), (0.011, 0.007)),
        sample_probe=(0.004, 0.0),
        gauge_centre=(0.003, 0.001),
        film=60_000.0,
    ).evened()
)
"""Its trace and paste are even, as the model takes them, so that it shows the error of the numerics alone."""
TRUTHS = ("true_flux", "true_centre_flux", "true_gauge_flux")


def rig_for(spec: BenchSpec, rtds: bool = True, more: str = ""):
    """What a lab would write down of this cell. It knows neither the margin, the ceramic's grade nor the paste."""
    solid = spec.solid
    face = solid.length * solid.width
    text = f"""[cell]
        length_m = {solid.length}
        width_m = {solid.width}
        thickness_m = {solid.thickness}
        probe_m = {list(solid.probe)}
        slug_probe_m = {list(solid.sample_probe)}
        gauge_diameter_m = {solid.gauge_diameter}
        gauge_m = {list(solid.gauge_centre)}
        slug_mass_kg = {solid.slug_density * face * solid.slug_thickness}
        slug_insulated_area_m2 = {face + 2 * (solid.length + solid.width) * solid.slug_thickness}
        """
    if solid.cap:
        text += f"cap_thickness_m = {solid.cap}\n"
    if solid.conductivity < 50:
        text += 'material = "alumina"\n'
    if rtds:
        text += f"rtd1_m = {list(solid.rtds[0])}\nrtd2_m = {list(solid.rtds[1])}\n"
    return parse_rig(text + more)


@cache
def states(spec, profile, sample, rate, duration):
    """The true state at each sample. The supply is set 200 times a second or more, and follows with its own lag."""
    cell = CellHardware(spec)
    cell.mount(*as_mounted(find_sample(rig_for(spec), sample)))
    target = parse_profile(profile)
    cell.drive[[at.V_SET, at.I_SET]] = 1000, 100
    cell.state[[at.V_STAGE, at.I_STAGE]] = (1000, 0) if target.quantity == "current" else (0, 100)
    driven = at.I_SET if target.quantity == "current" else at.V_SET
    parts = int(np.ceil(200 / rate))
    settings = target((np.arange(round(rate * duration) * parts) + 0.5) / (rate * parts)).reshape(-1, parts)
    seen = []
    for own in settings:
        seen.append(cell.state.copy())
        for setting in own if np.ptp(own) else own[:1]:
            cell.drive[driven] = setting
            cell.march(np.array([1 / (rate * (parts if np.ptp(own) else 1))]))
    return np.array(seen)


def record_of(spec, profile, sample, rate=48, duration=40, seed=0):
    """As the bench's sensors read it, with their noise."""
    roles = ["voltage", "current", "heater", "rtd1", "rtd2", *TRUTHS]
    roles += {"slug": ["slug"], "insulation": []}.get(sample, ["sensor", "gauge"])
    true = states(spec, profile, sample, rate, duration)
    rows = Sensors(spec, [seed, len(profile), len(sample)]).read(true, [Wire(role) for role in roles])
    columns = {"time": np.arange(len(true)) / rate, **dict(zip(roles, rows, strict=True))}
    columns |= {role: columns[role] + 273.15 for role in ("heater", "slug", "sensor") if role in columns}
    return Record(columns, f"{profile} on {sample}", units=dict.fromkeys(TRUTHS, "W/m2"))


def volts_for(spec, watts):
    return round(float(np.sqrt(watts * 1.3 * spec.trace[0])), 1)


def pulses_of(spec, seed=0):
    """A long and a short pulse of current, each of about 250 K."""
    joules = 290 * np.polynomial.polynomial.polyval(420, spec.capacity)
    steps = [(np.sqrt(joules / seconds / (1.35 * spec.trace[0])), seconds) for seconds in (11, 5)]
    profiles = [f"step:{amperes:.3f}A,2s,{2 + seconds}s" for amperes, seconds in steps]
    return [record_of(spec, profile, "insulation", duration=60, seed=seed) for profile in profiles]


@dataclass(frozen=True)
class Lab:
    """A cell, its rig file, and its identification."""

    spec: BenchSpec
    rig: object
    found: object

    @property
    def calibration(self):
        return self.found.calibration


@cache
def lab_of(spec):
    rig = rig_for(spec)
    return Lab(spec, rig, identify(pulses_of(spec), rig))


def drawn_cell(random: np.random.Generator, stated, alumina: bool = False, **changes) -> tuple[BenchSpec, BenchSpec]:
    """A cell as its lab describes it, and as it is: with instruments, face and slug wrong as `stated`."""
    length, width = random.uniform(0.02, 0.03, 2)

    def place(within):
        return tuple(float(x) for x in random.uniform(-within, within, 2) * (length, width))

    solid = SolidSpec(
        length=float(length),
        width=float(width),
        thickness=random.uniform(0.6e-3, 3e-3),
        density=random.uniform(3200, 3700),
        specific_heat=(190.0, 2.3, -1.5e-3),
        conductivity=random.uniform(140, 200),
        conductivity_exponent=random.uniform(-1.0, -0.7),
        margin=random.uniform(0.5e-3, 2.5e-3),
        probe=place(0.5),
        rtds=(place(0.15), (0.35 * float(length), 0.35 * float(width))),
        sample_probe=place(0.3),
        insulation_effusivity=random.uniform(120, 220),
        insulation_slope=random.uniform(0, 2e-3),
        wrapped=random.uniform(0, 1),
        film=random.uniform(50_000, 140_000),
        paste=random.uniform(20, 140),
        ripple=random.uniform(-0.12, 0.12),
        cold_patch=(random.uniform(0.6, 0.9), random.uniform(0, 0.5), 0.14, random.uniform(0, 0.6)),
        dish=random.uniform(-0.25, 0.25),
        void=(*(float(x) for x in random.uniform(0.1, 0.9, 2)), 0.11, random.uniform(0, 0.8)),
        intervals=(9, 3),
    )
    if alumina:
        solid = replace(
            solid,
            length=float(length * random.uniform(0.7, 2)),
            thickness=random.uniform(1e-3, 5e-3),
            density=random.uniform(3700, 3950),
            specific_heat=(170.0, 2.55, -1.65e-3),
            conductivity=random.uniform(20, 32),
            probe=place(0.25),
            rtds=(place(0.15), place(0.3)),
            sample_probe=place(0.25),
        )
    solid = replace(solid, **changes)
    described = replace(SOLID, lead_conductance=random.uniform(0.003, 0.02), sensor_lag=random.uniform(0.03, 0.12))
    side = np.sqrt(random.normal(1, stated.area))
    true = replace(
        solid,
        length=side * solid.length,
        width=side * solid.width,
        slug_thickness=random.normal(1, stated.slug_capacity) * solid.slug_thickness / side**2,
    )
    gains = {
        "voltage_gain": random.normal(1, stated.voltage_gain),
        "current_gain": random.normal(1, stated.current_gain),
        "heater_gain": random.normal(1, stated.temperature_gain),
        "slug_gain": random.normal(1, stated.temperature_gain),
    }
    return described.with_solid(solid), replace(described.with_solid(true), **gains)
