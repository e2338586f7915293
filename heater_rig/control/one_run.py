"""Connect, do one run, and disconnect."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from heater_rig.control.updates import RunResult, Watcher
from heater_rig.errors import InputError
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.runfile import Event
from heater_rig.runfile.writer import refuse_to_replace
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig, load_rig
from heater_rig.table_formats import WRITERS


def run(
    profile: str,
    out: str | PathLike[str],
    rig: Rig | None = None,
    calibration: Calibration | None = None,
    *,
    sample: str | None = None,
    rate: float | None = None,
    duration: float | None = None,
    nearest: bool = False,
    trigger: bool = False,
    notes: str = "",
    speed: float | str = 1.0,
    seed: int | None = None,
    faults: Sequence[str] = (),
) -> RunResult:
    """Do a run, on the simulated rig unless one is given, and return when the output is off.

    The arguments are the options of `heater-rig run`. A trip raises nothing: look at the result's `outcome`.
    """
    plan = plan_run(
        profile,
        rig or load_rig(),
        calibration,
        sample=sample,
        rate=rate,
        duration=duration,
        nearest=nearest,
        trigger=trigger,
    )
    return perform(plan, Path(out), None, notes, speed, seed, faults)


def announce(plan: Plan, watcher: Watcher | None) -> None:
    """Refuse the run, or tell the watcher where it will fall short of its profile."""
    texts = [f"The flux will not be met: {shortfall}." for shortfall in plan.approve().shortfalls]
    for text in (*texts, *plan.cut_short, *plan.too_quick):
        if watcher:
            watcher(Event(plan.first_time, "warning", "shortfall", text))


def perform(
    plan: Plan,
    out: Path,
    watcher: Watcher | None,
    notes: str,
    speed: float | str,
    seed: int | None,
    faults: Sequence[str],
) -> RunResult:
    """Whatever can be refused without the instruments is refused before they are touched."""
    from heater_rig.control.bench import Bench
    from heater_rig.control.simulation import parse_faults, parse_speed

    staged = parse_faults(faults)
    bench = Bench(plan.rig, parse_speed(speed), seed)
    if out.suffix.lower() in WRITERS:
        raise InputError(f"{out}: a run is recorded as a run file. End its name in .hrun, and export that afterwards.")
    refuse_to_replace(out)
    announce(plan, watcher)
    with bench:
        return bench.run(plan, out, watcher, notes=notes, faults=staged)
