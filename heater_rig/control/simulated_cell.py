"""The simulated cell for a rig file: what the file says, and a little different, as a real one is."""

import random
from dataclasses import replace

from calibration.model.cell import Cell
from heater_rig.settings.estimate import PUBLISHED_CELL, is_published
from heater_rig.settings.rig import Rig
from sim_instruments.spec import SOLID, BenchSpec, SolidSpec

PUBLISHED_SCALES = {"voltage": 20.0, "current": 100.0}
"""The divider and the shunt behind which the simulated DAQ has its usual noise."""
PUBLISHED_VOLTS = 150.0


def described_cell(rig: Rig) -> BenchSpec:
    cell = rig.cell
    solid = cell.solid or PUBLISHED_CELL.solid
    assert solid
    ceramic = cell.ceramic
    # The differences belong to the heater and not to a run, so they do not follow --seed.
    chance = random.Random(f"{cell.heater} {solid.length} {solid.width} {solid.thickness}")

    def near(value: float, share: float) -> float:
        return value * (1 + chance.uniform(-share, share))

    usual = SolidSpec()
    heavier = near(1.2 if is_published(cell) else 1.08, 0.1)
    block = replace(
        usual,
        length=solid.length,
        width=solid.width,
        thickness=solid.thickness,
        density=ceramic.density * (rig.simulator.capacity_ratio or heavier),
        specific_heat=ceramic.specific_heat,
        conductivity=near(ceramic.conductivity, 0.1),
        conductivity_exponent=ceramic.conductivity_exponent,
        margin=near(cell.trace_margin, 0.2),
        probe=cell.probe_m,
        rtds=(cell.rtd1_m or (0.0, 0.0), cell.rtd2_m or (0.0, 0.0)),
        sample_probe=cell.slug_probe_m,
        gauge_diameter=cell.gauge_diameter_m or min(solid.length, solid.width) / 5,
        gauge_centre=cell.gauge_m,
        slug_thickness=near(cell.slug_mass_kg, 0.001) / cell.slug_density_kg_m3 / solid.face_area,
        slug_density=cell.slug_density_kg_m3,
        slug_specific_heat=cell.slug_specific_heat_J_kgK,
        slug_conductivity=near(cell.slug_conductivity_W_mK, 0.02),
        insulation_effusivity=near(usual.insulation_effusivity, 0.15),
        film=near(cell.contact_W_K / solid.face_area, 0.15),
        paste=near(cell.paste_capacity_J_K / solid.face_area, 0.2),
        cap=solid.cap,
    )
    scales = {channel.key: abs(channel.scale) for channel in rig.channels}
    return replace(
        SOLID.with_solid(block),
        trace=(near(cell.trace_ohm, 0.04) * 1.02, near(cell.trace_per_K, 0.1)),
        lead_conductance=near(SOLID.lead_conductance * (solid.face_area / Cell.face_area) ** 0.5, 0.3),
        sensor_lag=near(SOLID.sensor_lag, 0.2),
        insulation_depth=cell.insulation_thickness_m,
        supply_slew=SOLID.supply_slew * rig.supply.rated_volts / PUBLISHED_VOLTS,
        voltage_noise=scales["voltage"] / PUBLISHED_SCALES["voltage"],
        current_noise=scales["current"] / PUBLISHED_SCALES["current"],
    )
