"""Which rig and which calibration a record is reduced with."""

from dataclasses import dataclass

from calibration.model.cell import Cell
from calibration.reduction.uncertainty import Uncertainties
from heater_rig.errors import require_type
from heater_rig.files import Record, RecordStream
from heater_rig.settings.calibration_file import Calibration, find_calibration
from heater_rig.settings.rig import Rig, load_rig, parse_rig
from heater_rig.settings.toml_file import parse_settings

UNNAMED = "unnamed heater"
NO_CALIBRATION = (
    "No calibration was given, so the reference cell's is used. It fits only that heater: identify your own, "
    "and give it with --calibration."
)


@dataclass(frozen=True)
class Setup:
    """What a record is reduced with."""

    rig: Rig
    calibration: Calibration
    simulated: bool
    """Whether the record or the calibration is simulated."""
    warnings: tuple[str, ...] = ()

    @property
    def cell(self) -> Cell:
        return self.rig.cell.cell(self.calibration.paste_capacity_J_K)

    @property
    def stated(self) -> Uncertainties:
        return self.rig.uncertainty.stated()


def rig_of(record: Record | RecordStream) -> Rig | None:
    """The rig that a run file, or a table exported from one, was recorded with."""
    text = record.metadata.get("rig")
    return parse_rig(text, source=f"{record.source}, its rig") if text and "software" in record.metadata else None


def setup_for(record: Record | RecordStream, rig: Rig | None = None, calibration: Calibration | None = None) -> Setup:
    """What is given comes first, then what a run file holds, then the reference cell."""
    if calibration is not None:
        require_type(calibration, Calibration, "calibration", "load_calibration")
    if rig is not None:
        require_type(rig, Rig, "rig", "load_rig")
    recorded = None if calibration else calibration_of(record)
    calibration = find_calibration(rig, calibration, recorded=recorded, simulated=record.simulated)
    return setup_of(rig or rig_of(record), calibration, record.simulated)


def calibration_of(record: Record | RecordStream) -> Calibration | None:
    """The calibration that was in force during a run. A lab's own comment of that name in a table is not one."""
    text = record.metadata.get("calibration")
    if not text or "software" not in record.metadata:
        return None
    return parse_settings(Calibration, text, f"{record.source}, its calibration")


def setup_of(rig: Rig | None, calibration: Calibration, simulated: bool) -> Setup:
    """With a warning for each way in which these do not belong together. `simulated` is said of the samples."""
    warnings = [NO_CALIBRATION] if calibration.method == "reference" else []
    warnings += [f"When it was calibrated: {warning}" for warning in calibration.warnings or ()]
    if calibration.simulated and not simulated:
        warnings.append("The calibration is of the simulated bench, but the record is not marked as simulated.")
    if rig and calibration.method != "reference" and calibration.heater not in (rig.cell.heater, UNNAMED):
        warnings.append(f"The calibration is of {calibration.heater}, but the rig's heater is {rig.cell.heater}.")
    return Setup(
        rig=rig or load_rig(),
        calibration=calibration,
        simulated=simulated or calibration.simulated,
        warnings=tuple(warnings),
    )
