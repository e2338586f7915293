"""The heater as predictions, control and guards step it: the calibration, on the bench as the rig file has it now."""

import math
from dataclasses import replace

import numpy as np

from calibration.model.cell import Aim
from calibration.model.heater import ROOM, Heater, Solid
from calibration.model.plant import Outlook, Plant
from heater_rig.errors import InputError, naming
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample

SAME_SIZE = 0.05
"""The share by which a side may differ from the calibration's: two readings of a thin heater with a caliper."""
WORSE_SPREADING = 1.25
"""Where no calibration has measured how heat spreads, the ceramic is taken to conduct this much worse than stated, and
the trace to stop this much further from the edges. Data sheets of one ceramic differ by about as much."""


class HeaterModel:
    """The heater with its sample, stepped forward in time, and always with a hottest spot.

    A lumped calibration has no hot centre, and an estimate or a moved thermocouple leaves its excess unmeasured. The
    hottest spot then comes from a second block of the same heat capacity, which spreads heat poorly.
    """

    def __init__(self, rig: Rig, calibration: Calibration, sample: Sample, start: float, aim: Aim = "mean") -> None:
        heater = _as_mounted(rig, calibration.model)
        cell = calibration.cell(rig)
        is_measured = heater.solid and heater.solid == calibration.model.solid and not calibration.is_assumed
        with naming(rig.path or rig.name):
            self.plant = Plant(heater, cell, sample.load, start, aim)
            self._block = self.plant if is_measured else Plant(_spreading_poorly(rig, heater), cell, sample.load, start)

    @property
    def hottest(self) -> float:
        """The temperature at the centre of the trace."""
        return self._block.heater

    @property
    def hot_spot(self) -> float:
        """The kelvin by which the hottest spot lies above the thermocouple."""
        return max(self._block.heater - self._block.probe, 0.0)

    def look(self, step: float) -> Outlook:
        """Return what a step of this many seconds would end in."""
        outlook = self.plant.look(step)
        if self._block is self.plant:
            return outlook
        block = self._block.look(step)
        return outlook._replace(heater=block.heater, heater_per_watt=block.heater_per_watt)

    def take(self, power: float) -> None:
        """Make the step that was last looked at, with this mean power."""
        self.plant.take(power)
        if self._block is not self.plant:
            self._block.take(power)


def _as_mounted(rig: Rig, heater: Heater) -> Heater:
    """Return the calibrated heater with its thermocouple where the rig file says, or refuse another heater's model."""
    calibrated = heater.solid
    if not math.isclose(calibrated.cap if calibrated else 0.0, rig.cell.cap_thickness_m or 0.0, rel_tol=SAME_SIZE):
        raise InputError(
            f"{rig.path or rig.name}: cell.cap_thickness_m is not that of the calibration, which cannot then guard the "
            "heater. Correct it, or remove the calibration and calibrate the heater as it is now."
        )
    if calibrated is None:
        return heater
    stated = rig.cell.solid or calibrated
    sizes = [(block.length, block.width, block.thickness) for block in (calibrated, stated)]
    if not np.allclose(sizes[0], sizes[1], rtol=SAME_SIZE, atol=0):
        then, now = (" × ".join(f"{1e3 * side:g}" for side in size) for size in sizes)
        raise InputError(
            f"{rig.path or rig.name}: the heater is {now} mm, and the calibration is of one of {then} mm, so it cannot "
            "guard it. Correct [cell], or remove the calibration and calibrate this heater."
        )
    if "probe_m" not in rig.cell.model_fields_set:
        return heater
    return replace(heater, solid=replace(calibrated, probe=rig.cell.probe_m))


def _spreading_poorly(rig: Rig, heater: Heater) -> Heater:
    if heater.solid is None:
        solid = rig.cell.solid or _square_block(rig, heater)
        margin = min(rig.cell.trace_margin, 0.1 * solid.width) if rig.cell.solid is None else rig.cell.trace_margin
        conductivity = rig.cell.ceramic.conductivity
        heater = replace(heater, solid=solid, conductivity=conductivity, trace_margin=margin, covariance=None)
    return replace(
        heater, conductivity=heater.conductivity / WORSE_SPREADING, trace_margin=heater.trace_margin * WORSE_SPREADING
    )


def _square_block(rig: Rig, heater: Heater) -> Solid:
    """Return a block with the face's area, as thick as the heat capacity implies, for a rig file with no size."""
    ceramic = rig.cell.ceramic
    per_volume = ceramic.density * float(np.polynomial.polynomial.polyval(ROOM, ceramic.specific_heat))
    area = rig.cell.face_area_m2
    return Solid(
        length=math.sqrt(area),
        width=math.sqrt(area),
        thickness=float(heater.heat_capacity(np.asarray(ROOM))) / per_volume / area,
        probe=rig.cell.probe_m,
        conductivity_exponent=ceramic.conductivity_exponent,
    )
