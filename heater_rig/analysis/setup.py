"""Which rig and which calibration a record is reduced with, and whether they belong together."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike

import numpy as np

from calibration.faults import Fault
from calibration.fitting.identification import MISSES
from calibration.flags import Flag
from calibration.model.cell import Cell, Load, Mounting
from calibration.reduction.uncertainty import Uncertainties
from calibration.samples import Samples
from heater_rig.analysis import scales
from heater_rig.errors import InputError
from heater_rig.files import Record, RecordStream
from heater_rig.settings.calibration_file import PROVISIONAL, Bulk, Calibration, SensorCurve, find_calibration
from heater_rig.settings.rig import Rig, parse_rig
from heater_rig.settings.rig.description import PUBLISHED
from heater_rig.settings.sample import THICKEST_PAD, AnySample, Sample, find_sample
from heater_rig.settings.toml_file import parse_settings

CELL_ROLES = ("time", "voltage", "current", "heater")
"""What a record of the heater needs. A column of power stands in for the voltage and the current."""
BULK_RTDS = {"foil": (), "foil+rtd1": ("rtd1",), "foil+rtd2": ("rtd2",), "foil+rtds": ("rtd1", "rtd2")}
Block = Mapping[str, Samples]
"""Some samples of a record by role, in SI and kelvin."""
UNNAMED = "unnamed heater"
UNCALIBRATED = (0.3, 0.5)
AFTER_ONE_PULSE = (0.1, 0.3)
"""Relative standard uncertainties of C and of λ, if they are estimated, and once one pulse has corrected them."""
SLUG_LEFT_ON = "The heat capacity is"
"""How the fault begins by which an identification says that it took in a slug."""
UPGRADE = (
    "This calibration takes the heater to have one temperature. For the true flux of a solid heater, and that at its "
    "centre, give length_m, width_m and thickness_m in the rig file's [cell], and identify the same pulses again."
)


@dataclass(frozen=True)
class Setup:
    """What a record is reduced with."""

    rig: Rig
    calibration: Calibration
    simulated: bool
    """Whether the record or the calibration is simulated."""
    notes: tuple[str, ...] = ()
    faults: tuple[Fault, ...] = ()
    """Why these give no flux at all."""
    sample: Sample | None = None
    """What was on the heater's face, if that is known."""
    corrections: Mapping[str, scales.Correction] = field(default_factory=dict)
    """Of the stored samples, for a rig whose scales have been corrected since."""
    tripped: bool = False
    """Whether a guard ended the run."""
    start_is_read: bool = False
    """Whether the next three are the record's own, from `read_start`."""
    mounting: Mounting | None = None
    """How the sample lay on a solid heater."""
    noises: Mapping[str, float] = field(default_factory=dict)
    """For a thermocouple whose noise is filtered, the white noise that it is worth."""
    power_drift: float = 0.0
    """The relative standard uncertainty that a small change of the shunt or the divider adds to the power."""

    @property
    def cell(self) -> Cell:
        return self.calibration.cell(self.rig)

    @property
    def load(self) -> Load:
        """What is on the face, as the model takes it. A sample that is not known is taken to be the rig's own."""
        return (self.sample or find_sample(self.rig)).load

    @property
    def is_on_the_block(self) -> bool:
        return bool(self.sample and self.sample.is_on_the_block)

    @property
    def is_estimated(self) -> bool:
        """Whether the calibration is of some other heater, or only follows from this one's size."""
        rig = self.rig
        is_the_papers = rig.simulator.cell == "ideal" if rig.simulated else rig.calibration == PUBLISHED
        return self.calibration.is_assumed and not (self.calibration.method == "reference" and is_the_papers)

    @property
    def stated(self) -> Uncertainties:
        stated = replace(self.rig.uncertainty.stated(), power_drift=self.power_drift)
        if not self.is_estimated:
            return stated
        capacity, insulation = AFTER_ONE_PULSE if self.calibration.method == PROVISIONAL else UNCALIBRATED
        return replace(stated, assumed_capacity=capacity, assumed_insulation=insulation)

    @property
    def choices(self) -> tuple[str, ...]:
        """Sentences on how the record was taken, which say nothing against it."""
        found = [f"The {key} is corrected to the rig's scale and offset." for key in self.corrections]
        if self.calibration.solid is None and self.calibration.method != "reference":
            found.append(UPGRADE)
        if self.calibration.solid and self.sample is None:
            found.append(f"The sample is taken to be the rig's, {self.rig.cell.sample}. Name another with --sample.")
        return tuple(found)

    def readings(self, block: Block, source: str) -> dict[str, Samples]:
        """Return what the balances read of a block: with corrected scales, its power, and the bulk as the "heater"."""
        calibration = self.calibration
        return cell_readings(scales.corrected(block, self.corrections), calibration.bulk, calibration.sensors, source)


def cell_readings(block: Block, bulk: Bulk, curves: Mapping[str, SensorCurve], source: str) -> dict[str, Samples]:
    """Return the heater cell's channels, with their "power". The "heater" is the foil, or its mean with some RTDs."""
    if missing := missing_roles(block):
        raise InputError(f"{source}: there is no {' and no '.join(missing)} column. Name it with --column.")
    found = {role: block[role] for role in ("time", "heater", "slug", "backside", "marks") if role in block}
    if "voltage" in block and "current" in block:
        found |= {"voltage": block["voltage"], "current": block["current"]}
    found["power"] = block["voltage"] * block["current"] if "voltage" in found else block["power"]
    for name in BULK_RTDS[bulk]:
        if name not in block or name not in curves:
            lack = "the record has no" if name not in block else "the calibration has no curve for"
            raise InputError(f"{source}: the bulk temperature is {bulk}, but {lack} {name}. Use the foil alone.")
    if rtds := [curves[name].resistor.temperature(block[name]) for name in BULK_RTDS[bulk]]:
        leaks = np.nan_to_num(found.get("marks", 0.0)).astype(int) & Flag.RTD_LEAKAGE > 0
        found["heater"] = np.where(leaks, np.nan, np.mean([block["heater"], *rtds], axis=0))
    elif "marks" in found and found["marks"].any():  # the RTDs play no part
        found["marks"] = (np.nan_to_num(found["marks"]).astype(int) & ~int(Flag.RTD_LEAKAGE)).astype(float)
    return found


def missing_roles(roles: Mapping[str, object]) -> list[str]:
    """Return those of `CELL_ROLES` that a record lacks."""
    return [role for role in (("time", "heater") if "power" in roles else CELL_ROLES) if role not in roles]


def rig_of(record: Record | RecordStream) -> Rig | None:
    """Return the rig that a run file, or a table exported from one, was recorded with."""
    text = record.metadata.get("rig")
    return parse_rig(text, source=f"{record.source}, its rig") if text and "software" in record.metadata else None


def setup_for(
    record: Record | RecordStream,
    rig: Rig | None = None,
    calibration: Calibration | None = None,
    sample: AnySample | None = None,
) -> Setup:
    """Choose what a record is reduced with: what is given comes first, and then what a run file holds."""
    try:
        own_rig = rig_of(record)
    except InputError:
        if rig is None:
            raise
        own_rig = None
    if not (chosen := rig or own_rig):
        raise InputError(
            f"{record.source}: a table does not say which heater and slug it is of. Give your rig file with --rig, or "
            "--rig published if it is the cell of Frankel, Chen and Mathew."
        )
    recorded = None if calibration else _calibration_of(record)
    calibration = find_calibration(chosen if rig or not recorded else None, calibration, recorded=recorded)
    setup = setup_of(chosen, calibration, record.simulated, day=_day(record.metadata.get("started", "")))
    mounted = (find_sample(chosen, sample) if isinstance(sample, str | PathLike) else sample) or _sample_of(record)
    return replace(
        setup,
        faults=(*setup.faults, *map(Fault, scales.beyond_correction(own_rig, rig))),
        sample=replace(mounted, pad_m=_pad_of(record)) if mounted and "pad_m" in record.metadata else mounted,
        corrections=scales.corrections(own_rig, rig),
        tripped=record.metadata.get("outcome") == "tripped",
    )


def setup_of(rig: Rig, calibration: Calibration, simulated: bool, day: date | None = None) -> Setup:
    """Return the set-up of samples that were taken on this day, and that are `simulated` or not."""
    setup = Setup(rig=rig, calibration=calibration, simulated=simulated or calibration.simulated)
    faults = list(calibration.failures)
    notes = []
    if setup.is_estimated:
        notes.append(
            "This heater has no calibration yet, so its heat capacity and insulation are estimated, and the band is "
            "wide. Its campaign makes one."
        )
    for warning in calibration.without_failures().warnings or ():
        is_fault = warning.startswith((MISSES, SLUG_LEFT_ON)) and calibration.method not in ("energy", "paper")
        (faults if is_fault else notes).append(f"When it was calibrated: {warning}")
    if calibration.simulated and not simulated:
        notes.append("The calibration is of the simulated bench, but the record is not marked as simulated.")
    if calibration.method != "reference":
        faults += _differences(rig, calibration)
    calibrated = _day(calibration.date)
    if day and calibrated and not calibration.simulated and (day - calibrated).days > rig.uncertainty.calibration_days:
        notes.append(
            f"The calibration is {(day - calibrated).days} days older than this run, and uncertainty.calibration_days "
            f"allows {rig.uncertainty.calibration_days:g}. Calibrate again, and compare the two."
        )
    return replace(setup, notes=tuple(notes), faults=tuple(map(Fault, faults)))


def _differences(rig: Rig, calibration: Calibration) -> Iterator[str]:
    """Yield the faults of a calibration that is not this rig's. With the trace's resistance, the record will tell."""
    if calibration.solid and rig.cell.solid not in (None, calibration.solid.model):
        yield "The heater's size, material, cap or probe_m in [cell] is not that of the calibration. Identify it again."
    if calibration.resistance:
        return
    if calibration.heater not in (rig.cell.heater, UNNAMED) and rig.cell.heater != PUBLISHED:
        yield f"The calibration is of {calibration.heater}, but the rig's heater is {rig.cell.heater}. Give its own."
    for role, now in scales.described(rig).items():
        if (then := (calibration.channels or {}).get(role, now)) != now:
            yield f"The {role} was read with {then} when the heater was calibrated, and now with {now}. Identify again."


def _calibration_of(record: Record | RecordStream) -> Calibration | None:
    """Return the calibration that was in force during a run. A lab's own comment of that name in a table is none."""
    text = record.metadata.get("calibration")
    if not text or "software" not in record.metadata:
        return None
    return parse_settings(Calibration, text, f"{record.source}, its calibration")


def _sample_of(record: Record | RecordStream) -> Sample | None:
    name = record.metadata.get("sample", "") if "software" in record.metadata else ""
    stack = record.metadata.get("sample_stack", "")
    if name in ("slug", "insulation") or (name and stack):
        return Sample(name, stack)
    return Sample("slug") if "slug" in record.units else None


def _pad_of(record: Record | RecordStream) -> float:
    text = record.metadata["pad_m"]
    with suppress(ValueError):
        if 0 <= (metres := float(text.strip(" ,;\t").replace(",", "."))) <= THICKEST_PAD:
            return metres
    raise InputError(f"{record.source}: its pad_m is {text[:40]}. Give the pad's thickness in metres, as 0.000125.")


def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text[:10])
    except ValueError:
        return None
