"""A first model of a heater that has no calibration, from its size and its material alone."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyadd

from calibration.model.cell import Cell
from calibration.model.heater import USUAL_CAP_PASTE, Heater
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.physics import CellSettings

USUAL_EFFUSIVITY = 200.0
"""√(ρck) of the insulation as the reference cell's behaves, in W·√s/(m²·K). Its catalogue values give a third of it."""
USUAL_LEADS = 0.007
"""W/K, on the reference cell. A larger heater has thicker leads."""
USUAL_LAG = 0.06
"""The lag of a foil thermocouple that is cemented on, in seconds."""
CERAMICS_RANGE = (280.0, 750.0)
PUBLISHED_CELL = CellSettings.model_construct(length_m=0.0254, width_m=0.0254, thickness_m=0.00102)


def is_published(cell: CellSettings) -> bool:
    """Whether nothing says that this is another heater than the reference cell's."""
    if cell.solid is None:
        return True
    keys = ("length_m", "width_m", "thickness_m", "cap_thickness_m", "ceramic")
    return all(getattr(cell, key) == getattr(PUBLISHED_CELL, key) for key in keys)


def simulates_the_published_cell(rig: Rig) -> bool:
    """Whether the simulated bench has the published heater and slug, and does not take others from the rig file."""
    if rig.simulator.cell != "solid":
        return True
    keys = ("trace_ohm", "trace_per_K", "slug_mass_kg", "probe_m", "slug_probe_m")
    alike = all(getattr(rig.cell, key) == getattr(PUBLISHED_CELL, key) for key in keys)
    return alike and is_published(rig.cell) and rig.simulator.capacity_ratio is None


def estimated_heater(cell: CellSettings) -> Heater:
    solid = cell.solid
    assert solid
    ceramic = cell.ceramic
    mass = ceramic.density * solid.face_area * solid.thickness
    return Heater(
        capacity=tuple(polyadd(mass * np.array(ceramic.specific_heat), solid.cap_capacity).tolist()),
        insulation=USUAL_EFFUSIVITY * solid.wetted_area / math.sqrt(math.pi),
        calibrated_range=CERAMICS_RANGE,
        lead_conductance=USUAL_LEADS * math.sqrt(solid.face_area / Cell.face_area),
        sensor_lag=USUAL_LAG,
        solid=solid,
        trace_margin=cell.trace_margin,
        conductivity=ceramic.conductivity,
        cap_paste=USUAL_CAP_PASTE if solid.cap else 0.0,
    )
