"""A run, as it is handed to the engine and as its file describes it."""

from dataclasses import dataclass, field, replace
from datetime import datetime

from heater_rig.planning.plan import Plan
from heater_rig.planning.profiles import parse_profile
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample
from heater_rig.settings.toml_file import parse_settings
from heater_rig.version import __version__


@dataclass(frozen=True)
class Job:
    """Only text and numbers, so that it travels as JSON."""

    out: str
    calibration: str
    """The text of its file."""
    profile: str
    profile_name: str
    sample: str
    sample_stack: str
    rate: float
    duration: float
    nearest: bool
    measured_delay: float | None
    triggered: bool
    manual: bool
    pulses: bool
    """Whether to send the rig's pulses."""
    start: float
    """The heater's temperature just before."""
    noise: dict[str, float]
    """Each channel's standard deviation just before."""
    names: list[str]
    """The channels to read."""
    extra: dict[str, str] = field(default_factory=dict)
    """For the run file: notes and the like."""
    faults: dict[str, float] = field(default_factory=dict)
    """Those that the engine stages itself, and when."""
    log_meters: bool = False
    """Whether to log the supply's own measurements among the commands."""

    def plan(self, rig: Rig) -> Plan:
        return Plan(
            rig=rig,
            calibration=parse_settings(Calibration, self.calibration, "the calibration"),
            profile=replace(parse_profile(self.profile), name=self.profile_name),
            sample=Sample(self.sample, self.sample_stack),
            rate=self.rate,
            duration=self.duration,
            nearest=self.nearest,
            measured_delay=self.measured_delay,
            triggered=self.triggered,
            manual=self.manual,
        )

    def meta(self, plan: Plan, rate: float, simulated: bool, instruments: str) -> dict[str, str]:
        return {
            "simulated": "yes" if simulated else "no",
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "software": f"heater-rig {__version__}",
            "instruments": instruments,
            "rig": plan.rig.text,
            "calibration": self.calibration,
            "profile": self.profile,
            "profile_name": self.profile_name,
            "sample": self.sample,
            "sample_stack": self.sample_stack,
            "rate_Hz": repr(rate),
            "first_time_s": repr(plan.first_time),
            **{key: "yes" for key in ("triggered", "manual") if getattr(self, key)},
            **self.extra,
        }
