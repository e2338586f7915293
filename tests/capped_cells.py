"""Capped cells on the simulator's own finite volumes, which play a gauge's campaign without the engine."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibration.reduction.uncertainty import Uncertainties
from heater_rig import Record, calibrate_gauge, identify
from heater_rig.campaign.for_a_gauge import gauge_steps
from heater_rig.control.simulation import as_mounted
from heater_rig.planning.profiles import parse_profile
from heater_rig.settings.rig import parse_rig
from heater_rig.settings.rig.description import rig_template
from heater_rig.settings.sample import Sample
from sim_instruments import stepper as at
from sim_instruments.cell_hardware import CellHardware
from sim_instruments.sensors import Sensors, Wire
from sim_instruments.spec import BenchSpec, BlockSpec
from tests.solid_cells import drawn_cell, rig_for

GOOD = Uncertainties(voltage_gain=5e-4, current_gain=5e-4, gauge_gain=5e-4, area=1e-3)
"""The instruments that the fixture's page asks for."""
INSTRUMENTS = rig_template()[rig_template().index("[supply]") : rig_template().index("[cell]")]
CHANNELS = rig_template()[rig_template().index("[simulator]") :]
THERMOPILE = 'format = 3\n[sensor]\nkind = "thermopile"\nsensitivity_V_m2_W = {}\n[body]\n'
PLUG = "sensor_depth_m = 0\n[[layer]]\ndensity_kg_m3 = {}\nspecific_heat_J_kgK = {}\nconductivity_W_mK = {}\n"


def played(spec, sample, step, seed):
    """One step of a campaign, at the voltage that starts with its power."""
    cell = CellHardware(spec)
    cell.mount(*as_mounted(sample))
    if "water_degC" in step:
        cell.drive[at.PLATE_SET] = cell.state[at.PLATE] = step["water_degC"] + 273.15
        cell.march(np.array([5000.0]))
    pulse = parse_profile(step["profile"]).terms[0]
    rate, longest = (5, 0.1) if "water_degC" in step else (20, 0.025) if pulse.off > 60 else (48, 0.005)
    cell.drive[at.I_SET] = cell.state[at.I_STAGE] = 100
    volts = np.sqrt(pulse.height * spec.trace[0] * (1 + spec.trace[1] * (cell.state[at.TRACE] - 260)))
    seen = []
    for setting, seconds in ((0, pulse.on), (volts, pulse.off - pulse.on), (0, step["duration_s"] - pulse.off)):
        cell.drive[at.V_SET] = setting
        spans = np.full(round(rate * seconds), 1 / rate)
        seen.append(at.march(spans, longest, cell.mesh, cell.temperature, cell._work, cell.drive, cell.state))
    roles = ["voltage", "current", "heater", "true_flux"]
    roles += ["gauge", "block"] if sample.is_on_the_block else ["sensor"] if sample.stack else []
    true = np.concatenate(seen)
    columns = dict(zip(roles, Sensors(spec, seed).read(true, [Wire(role) for role in roles]), strict=True))
    columns |= {role: columns[role] + 273.15 for role in ("heater", "block", "sensor") if role in columns}
    metadata = {"pad_m": str(sample.pad_m)} if sample.pad_m else {}
    return Record(
        {"time": np.arange(len(true)) / rate, **columns}, step["name"], metadata=metadata, units={"true_flux": "W/m2"}
    )


@dataclass(frozen=True)
class CappedLab:
    """A capped cell as its lab describes it, and as it is."""

    described: BenchSpec
    true: BenchSpec
    voltmeter: float
    plug: tuple[float, float, float]
    """Its true ρ, c and k."""
    seed: int

    @cached_property
    def rig(self):
        stated = "".join(
            f"{key} = {getattr(GOOD, key)}\n" for key in ("voltage_gain", "current_gain", "gauge_gain", "area")
        )
        cell = rig_for(self.described, rtds=False).text
        return parse_rig(f'name = "drawn"\n{cell}\n[uncertainty]\n{stated}{INSTRUMENTS}{CHANNELS}')

    def sample(self, fixture):
        solid = self.described.solid
        density, heat, conductivity = self.plug
        outline = f"length_m = {solid.length}\nwidth_m = {solid.width}\n"
        texts = {
            "foil": f'{THERMOPILE.format(1.2e-6)}mount = "foil"\n{outline}thickness_m = 3e-4',
            "flush": f'{THERMOPILE.format(1e-7)}mount = "flush"\ndiameter_m = 0.0127',
            "plug": PLUG.format(density, 1.05 * heat, 1.1 * conductivity),
        }
        return Sample(fixture, texts[fixture])

    def steps(self, fixture):
        return gauge_steps(self.rig, self.sample(fixture), fixture)

    @cached_property
    def calibration(self):
        watts = 12 * (np.polynomial.polynomial.polyval(350, self.true.capacity) + 1e4 * self.true.face_area)
        pulse = {"name": "pulse", "profile": f"step:{watts:.0f}W,2s,14s", "duration_s": 80}
        slow = next(step for step in self.steps("plug") if step.get("name") == "slow-pulse")
        runs = [played(self.true, Sample("insulation"), step, [self.seed, n]) for n, step in enumerate((pulse, slow))]
        return identify(runs, self.rig).calibration

    def records(self, fixture):
        real = Sample(fixture, PLUG.format(*self.plug)) if fixture == "plug" else self.sample(fixture)
        block = replace(self.true.block, sensitivity=self.voltmeter * self.true.block.sensitivity)
        steps = [step for step in self.steps(fixture) if step["do"] == "run"]
        return [
            played(replace(self.true, block=block), real.under(step.get("pad_m")), step, [self.seed, 2 + number])
            for number, step in enumerate(steps)
        ]

    def calibrated(self, fixture, records=None):
        return calibrate_gauge(records or self.records(fixture), self.calibration, self.rig, self.sample(fixture))

    def truth(self, fixture, found):
        """The effusivity, or the sensitivity at the temperature for which it is stated."""
        if fixture == "plug":
            return float(np.sqrt(np.prod(self.plug)))
        per_K = self.true.block.per_K[fixture == "flush"]
        stated = self.sample(fixture).gauge.thermopile.sensitivity
        return stated * self.true.block.sensitivity * (1 + per_K * (found.response.at_K - 293.15))


def drawn_lab(seed):
    random = np.random.default_rng(seed)
    described, true = drawn_cell(random, GOOD, cap=0.003, cap_film=random.uniform(5e4, 1.4e5), intervals=(5, 2))
    block = BlockSpec(
        to_water=random.uniform(8, 25),
        pad=(1.55e6, random.uniform(0.12, 0.17)),
        foil=(random.uniform(1.4e6, 2.2e6), random.uniform(0.25, 0.9)),
        wafer=random.uniform(0.5e-4, 1.6e-4),
        round_the_gap=random.uniform(0.3, 1.0),
        sensitivity=random.uniform(0.9, 1.1),
        per_K=(random.uniform(0.001, 0.004), random.uniform(-0.0005, 0.001)),
    )
    plug = ((7900.0, 480.0, 14.5), (2520.0, 790.0, 1.46))[seed % 2]
    return CappedLab(described, replace(true, block=block), random.normal(1, GOOD.gauge_gain), plug, seed)
