"""Where a bench stands on the way from a data sheet to a first run. It follows from the files, so it can be resumed."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal, get_args

from heater_rig.campaign.runner import Campaign, load_campaign
from heater_rig.errors import InputError
from heater_rig.files import replacing
from heater_rig.settings.calibration_file import Calibration, calibration_in_force, load_calibration
from heater_rig.settings.draft import Draft
from heater_rig.settings.rig import Rig, load_rig
from heater_rig.settings.toml_file import read_text

Stage = Literal["describe", "wire", "check", "calibrate", "validate", "accept", "run"]
STAGES: tuple[Stage, ...] = get_args(Stage)
ADVICE: dict[Stage, str] = {
    "describe": "Describe your heater, from its data sheet.",
    "wire": "Choose the instruments, and assign their channels.",
    "check": "Check the wiring, with a first small pulse.",
    "calibrate": "Calibrate the heater, in its insulation.",
    "validate": "Validate the calibration, with runs on the slug.",
    "accept": "Accept the calibration, to put it in force.",
    "run": "The bench is ready for runs. They are listed under Runs.",
}


@dataclass(frozen=True)
class BenchStatus:
    done: tuple[Stage, ...]
    """A simulated bench is never wired, and goes on without that as a rehearsal."""
    next: Stage
    campaign: Path | None = None
    """The file of the heater's latest calibration campaign."""
    waiting: Calibration | None = None
    """The calibration that this campaign has made, if it is still to be accepted."""

    @property
    def advice(self) -> str:
        return ADVICE[self.next]


def bench_status(rig: Rig) -> BenchStatus:
    """Return which stages a bench has behind it, and which comes next.

    Parameters
    ----------
    rig : the bench's rig, as `load_rig` read it from its folder.
    """
    if rig.folder is None:
        return BenchStatus((), "describe")
    if not rig.has_instruments:
        return BenchStatus(("describe",), "run")
    in_force = calibration_in_force(rig, being_made=True)
    is_own = bool(rig.calibration) and not (in_force.is_assumed or in_force.failures)
    campaign = latest_campaign(rig)
    states = campaign.states() if campaign else []
    finished = {state.step.do: state.files for state in states if state.state == "done"}
    made = load_calibration(finished["identify"][0]) if "identify" in finished else None
    waiting = made if made and made.sha256 != in_force.sha256 and not _copy_in(rig.folder, made) else None
    current = waiting or (in_force if is_own else made)
    reached: dict[Stage, object] = {
        "describe": True,
        "wire": not rig.simulated,
        "check": current or finished,
        "calibrate": current,
        "validate": current and current.verdicts and not current.failures,
        "accept": is_own and not waiting,
    }
    done = tuple(stage for stage in STAGES if reached.get(stage))
    following = next(stage for stage in STAGES if stage not in (*done, "wire"))
    return BenchStatus(done, following, campaign.path if campaign else None, waiting or (None if is_own else made))


def latest_campaign(rig: Rig) -> Campaign | None:
    """Return the bench's campaign.toml, or a later one whose name adds a date to that."""
    files = sorted(rig.folder.glob("campaign*.toml") if rig.folder else (), key=lambda path: path.stem, reverse=True)
    return next((campaign for campaign in map(load_campaign, files) if campaign.rig.path == rig.path), None)


def accept_calibration(calibration: Calibration, rig: Rig) -> Rig:
    """Put a calibration in force, and return the rig that names it. Earlier calibrations are kept.

    Parameters
    ----------
    calibration : it is copied into the bench's folder, under its date.
    rig : the bench, whose rig file is changed.
    """
    if not (rig.path and rig.folder):
        raise InputError(f"{rig.name}: it has no folder to keep a calibration in. Make one with `heater-rig init`.")
    if calibration.failures:
        raise InputError(calibration.failures[0])
    calibration_in_force(rig, calibration)  # refuses a simulated one for a real rig
    copy = _copy_in(rig.folder, calibration)
    if copy is None or load_calibration(copy).text() != calibration.text():
        names = (f"calibration-{calibration.date}{f'-{number}' if number > 1 else ''}.toml" for number in count(1))
        calibration.save(copy := next(rig.folder / name for name in names if not (rig.folder / name).exists()))
    draft = Draft(Rig, read_text(rig.path))
    draft.set(("calibration",), copy.name)
    with replacing(rig.path, force=True) as temporary:
        temporary.write_bytes(draft.text.encode())
    return load_rig(rig.path)


def _copy_in(folder: Path, calibration: Calibration) -> Path | None:
    """Return the file under which a calibration was accepted, if it ever was."""
    files = folder.glob(f"calibration-{calibration.date}*.toml")
    return next((file for file in files if load_calibration(file).sha256 == calibration.sha256), None)
