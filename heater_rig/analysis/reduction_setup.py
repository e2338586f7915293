"""Which rig and which calibration a record is reduced with."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from calibration.model.cell import Cell, Load, Mounting
from calibration.reduction.uncertainty import Uncertainties
from heater_rig.analysis import channels
from heater_rig.errors import InputError, require_type
from heater_rig.files import Record, RecordStream
from heater_rig.settings.calibration_file import Calibration, find_calibration
from heater_rig.settings.rig import Rig, load_rig, parse_rig
from heater_rig.settings.rig.physics import CellSettings
from heater_rig.settings.sample import Sample, find_sample
from heater_rig.settings.toml_file import parse_settings

UNNAMED = "unnamed heater"
NO_CALIBRATION = (
    "No calibration was given, so the reference cell's is used. It fits only that heater: identify your own, "
    "and give it with --calibration."
)
ONLY_ESTIMATED = (
    "This heater has no calibration yet, so its heat capacity and insulation are estimated from its size, and the band "
    "is wide. Run its campaign, and give the result with --calibration."
)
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
    warnings: tuple[str, ...] = ()
    sample: Sample | None = None
    """What was on the heater's face, if that is known."""
    mounting: Mounting | None = None
    """How it lay there, once that has been fitted."""
    corrections: Mapping[str, channels.Correction] = field(default_factory=dict)
    """Of the stored samples, for a rig whose scales have been corrected since."""

    @property
    def cell(self) -> Cell:
        return self.calibration.cell(self.rig)

    @property
    def load(self) -> Load:
        """A sample that is not known is taken to be the rig's own."""
        return (self.sample or find_sample(self.rig)).load

    @property
    def notes(self) -> tuple[str, ...]:
        """What is worth knowing, and casts no doubt on the result."""
        notes = [f"The {key} is corrected to the rig's scale and offset." for key in self.corrections]
        if self.calibration.solid is None and self.calibration.method != "reference":
            notes.append(UPGRADE)
        if self.calibration.solid and self.sample is None:
            notes.append(f"The sample is taken to be the rig's, {self.rig.cell.sample}. Name another with --sample.")
        return tuple(notes)

    @property
    def stated(self) -> Uncertainties:
        return self.rig.uncertainty.stated()


def rig_of(record: Record | RecordStream) -> Rig | None:
    """The rig that a run file, or a table exported from one, was recorded with."""
    text = record.metadata.get("rig")
    return parse_rig(text, source=f"{record.source}, its rig") if text and "software" in record.metadata else None


def setup_for(
    record: Record | RecordStream,
    rig: Rig | None = None,
    calibration: Calibration | None = None,
    sample: Sample | str | None = None,
) -> Setup:
    """What is given comes first, then what a run file holds, then the reference cell."""
    if calibration is not None:
        require_type(calibration, Calibration, "calibration", "load_calibration")
    if rig is not None:
        require_type(rig, Rig, "rig", "load_rig")
    recorded = None if calibration else calibration_of(record)
    calibration = find_calibration(rig, calibration, recorded=recorded, simulated=record.simulated)
    try:
        own_rig = rig_of(record)
    except InputError:
        if rig is None:
            raise
        own_rig = None
    setup = setup_of(rig or own_rig, calibration, record.simulated, day=_day(record.metadata.get("started", "")))
    if isinstance(sample, str):
        sample = find_sample(setup.rig, sample)
    return replace(
        setup,
        warnings=(*setup.warnings, *channels.beyond_correction(own_rig, rig)),
        sample=sample or _sample_of(record),
        corrections=channels.corrections(own_rig, rig),
    )


def calibration_of(record: Record | RecordStream) -> Calibration | None:
    """The calibration that was in force during a run. A lab's own comment of that name in a table is not one."""
    text = record.metadata.get("calibration")
    if not text or "software" not in record.metadata:
        return None
    return parse_settings(Calibration, text, f"{record.source}, its calibration")


def setup_of(rig: Rig | None, calibration: Calibration, simulated: bool, day: date | None = None) -> Setup:
    """With a warning for each way in which these do not belong together.

    `simulated` is said of the samples, and `day` is when they were taken.
    """
    warnings = [NO_CALIBRATION] if calibration.method == "reference" else []
    if calibration.is_assumed and not warnings:
        warnings.append(ONLY_ESTIMATED)
    warnings += [f"When it was calibrated: {warning}" for warning in calibration.warnings or ()]
    if calibration.simulated and not simulated:
        warnings.append("The calibration is of the simulated bench, but the record is not marked as simulated.")
    if rig and calibration.method != "reference":
        warnings += _differences(rig, calibration)
    rig = rig or _rig_for(calibration)
    calibrated = _day(calibration.date)
    if day and calibrated and not calibration.simulated and (day - calibrated).days > rig.uncertainty.calibration_days:
        warnings.append(
            f"The calibration is {(day - calibrated).days} days older than this run, and uncertainty.calibration_days "
            f"allows {rig.uncertainty.calibration_days:g}. Calibrate again, and compare the two."
        )
    return Setup(
        rig=rig, calibration=calibration, simulated=simulated or calibration.simulated, warnings=tuple(warnings)
    )


def _differences(rig: Rig, calibration: Calibration) -> Iterator[str]:
    if calibration.heater not in (rig.cell.heater, UNNAMED):
        yield f"The calibration is of {calibration.heater}, but the rig's heater is {rig.cell.heater}."
    if calibration.solid and rig.cell.solid not in (None, calibration.solid.model):
        yield (
            "The heater's size, material or probe_m in [cell] is not that of the calibration, whose own is used. "
            "Identify it again with this rig."
        )
    for role, now in channels.described(rig).items():
        if (then := (calibration.channels or {}).get(role, now)) != now:
            yield (
                f"The {role} was read with {then} when the heater was calibrated, and is now read with {now}. The "
                "band holds only for the calibration's instruments: identify again, with this rig."
            )


def _rig_for(calibration: Calibration) -> Rig:
    """For a record that comes with no rig: the published cell, in the size of the calibration's heater."""
    size = calibration.solid.model_dump(exclude={"conductivity_exponent"}) if calibration.solid else {}
    return load_rig().model_copy(update={"cell": CellSettings(**size)})


def _sample_of(record: Record | RecordStream) -> Sample | None:
    name = record.metadata.get("sample", "") if "software" in record.metadata else ""
    stack = record.metadata.get("sample_stack", "")
    if name in ("slug", "insulation") or (name and stack):
        return Sample(name, stack)
    return Sample("slug") if "slug" in record.units else None


def _day(text: str) -> date | None:
    try:
        return date.fromisoformat(text[:10])
    except ValueError:
        return None
