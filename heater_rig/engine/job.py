"""A run or a recording, as it is handed to the engine: only text and numbers, so that it travels as JSON."""

from dataclasses import dataclass, replace

from heater_rig.planning.plan import Plan
from heater_rig.planning.profiles import parse_profile
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample
from heater_rig.settings.toml_file import parse_settings


@dataclass(frozen=True)
class RecordingJob:
    out: str
    meta: dict[str, str]
    """What its file says of it."""
    rate: float
    before: float
    """Seconds that are kept from before time zero."""
    seconds: float


@dataclass(frozen=True)
class Job:
    out: str
    meta: dict[str, str]
    """What its file says of it, which includes most of its plan: see `described`."""
    rate: float
    nearest: bool
    measured_delay: float | None
    pulses: bool
    """Whether to send the rig's pulses."""
    start: float
    """The heater's temperature just before."""
    noise: dict[str, float]
    """Each channel's standard deviation just before."""
    zeros: dict[str, float]
    """The mean voltage and current just before."""
    names: list[str]
    """The channels to read."""
    faults: dict[str, float]
    """Those that the engine stages itself, and when."""
    log_meters: bool
    """Whether to log the supply's own measurements among the commands."""

    def plan(self, rig: Rig) -> Plan:
        meta = self.meta
        return Plan(
            rig=rig,
            calibration=parse_settings(Calibration, meta["calibration"], "the calibration"),
            profile=replace(parse_profile(meta["profile"]), name=meta["profile_name"]),
            sample=Sample(meta["sample"], meta["sample_stack"], float(meta.get("pad_m", 0))),
            rate=self.rate,
            duration=float(meta["duration_s"]),
            nearest=self.nearest,
            measured_delay=self.measured_delay,
            triggered="triggered" in meta,
            manual="manual" in meta,
            measures_resistance=self.log_meters,
        )


def described(plan: Plan) -> dict[str, str]:
    """Return a plan as its run file keeps it."""
    return {
        "calibration": plan.calibration.text(),
        "profile": plan.profile.text,
        "profile_name": plan.profile.name,
        "sample": plan.sample.name,
        "sample_stack": plan.sample.stack,
        **({"pad_m": repr(plan.sample.pad_m)} if plan.sample.is_on_the_block else {}),
        "duration_s": repr(float(plan.duration)),
        **{key: "yes" for key in ("triggered", "manual") if getattr(plan, key)},
    }
