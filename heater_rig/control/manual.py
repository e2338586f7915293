"""Manual mode, for setting up: a level that can be changed while the run goes on, within a time limit."""

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from heater_rig.errors import InputError
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.planning.profiles import Profile, parse_profile
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample

if TYPE_CHECKING:
    from heater_rig.control.bench import Bench

ON = 1.0
"""When the first level starts."""
USUAL_SECONDS = 120.0


def plan_manual(
    level: str,
    rig: Rig,
    calibration: Calibration | None = None,
    *,
    seconds: float = USUAL_SECONDS,
    sample: Sample | str | PathLike[str] | None = None,
    rate: float | None = None,
) -> Plan:
    """`level` is such as 20V, 30W, 5W/cm2 or 80degC. The output goes off after `seconds` at the latest."""
    if not 1 <= seconds <= 7000:
        raise InputError(f"The time limit is {seconds:g} s. Give one from 1 to 7000 s.")
    profile = replace(_step_of(level, seconds), name="manual")
    return replace(plan_run(profile, rig, calibration, sample=sample, rate=rate), manual=True)


def change_level(bench: "Bench", plan: Plan, level: str) -> None:
    """Any thread may call it during the run. A level that the guards could not catch in time is refused."""
    profile = _step_of(level, plan.profile.end - ON)
    if profile.quantity != plan.profile.quantity:
        raise InputError(f"{level}: this run sets the {plan.profile.quantity}. For another quantity, start a new one.")
    height = float(profile(np.array([ON]))[0])
    if height > (plan.profile.peak() if bench.level is None else bench.level):
        replace(plan, profile=replace(profile, name=level)).approve(bench.heater_temperature)
    bench.set_level(height, level)


def _step_of(level: str, seconds: float) -> Profile:
    try:
        return parse_profile(f"step:{level},{ON}s,{ON + seconds}s")
    except InputError:
        raise InputError(f"{level}: this is no level. Write it as 20V, 30W, 5W/cm2 or 80degC.") from None
