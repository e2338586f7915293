"""Everything about a run that is settled before the output goes on."""

import math
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np

from drivers.interfaces import Setting
from heater_rig.errors import InputError
from heater_rig.planning.forecast import Forecast, predict
from heater_rig.planning.heater_model import HeaterModel
from heater_rig.planning.holding import Gains, gains_for
from heater_rig.planning.profiles import Profile, ProfileLike, as_profile
from heater_rig.planning.profiles.spelling import LONGEST
from heater_rig.planning.reaction import tick_seconds
from heater_rig.settings.calibration_file import Calibration, calibration_in_force
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.description import RigWithoutSupply
from heater_rig.settings.rig.instruments import HIGHEST_RATE, LOWEST_RATE
from heater_rig.settings.sample import Sample, find_sample

MOST_REPEATS = 100
SHORT_QUEUE = 0.25
"""Seconds of analog setpoints that are queued, beyond one tick, where feedback or a trigger has to wait for them."""
LONG_QUEUE = 0.6
"""The seconds that are queued in an open loop: as long as the guards may be silent before the engine is ended."""
TRIGGER_SECONDS = 0.3
"""From a trigger to the output being on, beside the supply's delay and the queue."""
FOILS_DIFFER = 3.0
"""The factor by which a foil may conduct better than the usual one, whose resistance sets the heater's rise."""
MANUAL_SECONDS = 1.0
"""For which a level that is set by hand must stay within the limits. From then on the guards see to it."""


@dataclass(frozen=True)
class Plan:
    rig: Rig
    calibration: Calibration
    profile: Profile
    sample: Sample
    rate: float
    """Asked of the DAQ, in hertz."""
    duration: float
    """The time at which the record ends."""
    nearest: bool = False
    """Whether to run the nearest flux to one that cannot be met."""
    measured_delay: float | None = None
    """The supply's delay, if this connection has measured it."""
    triggered: bool = False
    """Whether time zero is the rig's trigger."""
    manual: bool = False
    """Whether the operator may change the level while it runs."""
    measures_resistance: bool = False
    """Whether this is the small pulse of `check`, which must go on with a wrong U/i to find the cause."""
    sample_is_assumed: bool = False
    """Whether only the profile, and no person, says that this sample has replaced a real rig's own."""

    @property
    def setting(self) -> Setting:
        """The supply's setpoint that the run drives. An analog output reaches only the voltage."""
        return "current" if self.profile.quantity == "current" and not self.rig.supply.analog else "voltage"

    @property
    def queue_seconds(self) -> float:
        """The seconds of analog setpoints that wait in the DAQ; 0 on a bench without them."""
        if not self.rig.supply.analog:
            return 0.0
        open_loop = self.profile.quantity == "voltage" and not (self.manual or self.triggered)
        return tick_seconds(self.rate) + (LONG_QUEUE if open_loop else SHORT_QUEUE)

    @property
    def loop_delay(self) -> float:
        """Seconds from a sample to the output's answer to it."""
        return self.delay + self.queue_seconds + 2 * tick_seconds(self.rate)

    def hold_gains(self, start: float) -> Gains:
        model = self.calibration.model
        dead_time = self.loop_delay + model.sensor_lag + self.model(start).plant.response_time
        return gains_for(float(model.heat_capacity(np.asarray(start))), dead_time)

    @property
    def delay(self) -> float:
        """Seconds from sending a setpoint to the output being halfway there, with half the time between setpoints."""
        return self.rig.supply.delay_s if self.measured_delay is None else self.measured_delay

    @property
    def rise_margin(self) -> float:
        """The factor by which the heater may rightly warm more slowly, or more quickly, than its model."""
        margin = self.calibration.capacity_margin(self.rig)
        return max(margin, FOILS_DIFFER) if self.sample.is_on_the_block else margin

    @property
    def face_area(self) -> float:
        return self.calibration.cell(self.rig).face_area

    @property
    def first_time(self) -> float:
        """When the record starts: before 0 if the profile leaves no room for the baseline."""
        return min(0.0, (0.0 if self.triggered else self.profile.start) - self.rig.limits.baseline_s)

    @property
    def cut_short(self) -> list[str]:
        """A warning, if the run ends before its profile does."""
        if self.duration >= self.profile.end:
            return []
        rest = self.profile(np.linspace(self.duration, self.profile.end, 50))
        if rest.max() <= 0.02 * self.profile.peak():
            return []
        return [f"The run ends at {self.duration:g} s, and its profile only at {self.profile.end:.3g} s."]

    @property
    def too_quick(self) -> list[str]:
        """A warning, if the profile has a pulse or a gap that is over before the supply has followed it."""
        shortest = self.profile.shortest_feature
        if shortest >= 2 * self.delay:
            return []
        return [
            f"The profile changes within {shortest:.2g} s, and the supply takes {self.delay:.2g} s to follow. "
            "The measured power counts, but it will not have this shape."
        ]

    @property
    def other_sample(self) -> list[str]:
        """A warning, if the profile was made for another sample than the one that is on the heater."""
        if self.profile.sample in (None, self.sample.name):
            return []
        return [f"The profile was made for {self.profile.sample}, and the sample is {self.sample.name}."]

    def model(self, start: float) -> HeaterModel:
        return HeaterModel(self.rig, self.calibration, self.sample, start)

    def forecast(self, start: float | None = None) -> Forecast:
        if self.manual:
            return replace(self, manual=False, duration=self.profile.start + MANUAL_SECONDS).forecast(start)
        return predict(
            self.profile,
            self.rig,
            self.calibration,
            self.sample,
            self.duration,
            start,
            rate=self.rate,
            delay=self.delay,
        )

    def approve(self, start: float | None = None) -> Forecast:
        """The forecast, or an `InputError` that says why the run is refused."""
        if self.sample_is_assumed:
            raise InputError(
                f"{self.profile.title}: this is a run on {self.sample.name}, but the rig's sample is "
                f"{self.rig.cell.sample}. Say which is on the heater now, with --sample or cell.sample."
            )
        if self.triggered:
            self._approve_trigger()
        forecast = self.forecast(start)
        if forecast.breaches:
            raise InputError(
                f"{self.profile.title}: refused, because {'; '.join(forecast.breaches)}. Lower or shorten it."
            )
        if forecast.too_far and not self.nearest:
            raise InputError(
                f"{self.profile.title}: this flux cannot be met: {'; '.join(forecast.shortfalls[:3])}. "
                "`heater-rig design` shows the nearest that can be, and --nearest runs it."
            )
        return forecast

    def _approve_trigger(self) -> None:
        daq = self.rig.daq
        source = self.rig.path or self.rig.name
        if daq.trigger is None:
            raise InputError(f"{source}: it has no trigger. Add [daq.trigger], and a marker channel for it.")
        if daq.pulses and not daq.trigger.terminal:
            raise InputError(f"{source}: pulses after a trigger need it on a PFI line too. Add daq.trigger.terminal.")
        earliest = TRIGGER_SECONDS + tick_seconds(self.rate) + self.delay + self.queue_seconds
        if self.profile.start < earliest:
            raise InputError(
                f"{self.profile.title}: the output is off until the trigger, and takes {earliest:.2f} s to be ready. "
                "Start the profile that much later."
            )


def plan_run(
    profile: ProfileLike,
    rig: Rig,
    calibration: Calibration | None = None,
    *,
    sample: Sample | str | PathLike[str] | None = None,
    rate: float | None = None,
    duration: float | None = None,
    nearest: bool = False,
    trigger: bool = False,
    pad_m: float | None = None,
) -> Plan:
    """Fill in what is not given, from the preset and then from the rig."""
    if isinstance(rig, RigWithoutSupply):
        raise InputError(f"{rig.path or rig.name}: it has no [supply], so it only records. Use heater-rig record.")
    profile = as_profile(profile, rig.folder)
    from_profile = sample is None and bool(profile.sample)
    if profile.sample and profile.sample_stack and sample in (None, profile.sample):
        sample = Sample(profile.sample, profile.sample_stack).under(profile.pad_m)
    sample = sample if isinstance(sample, Sample) else find_sample(rig, sample or profile.sample)
    sample = sample.under(pad_m)
    if sample.is_on_the_block and rig.has_instruments and not any(channel.role == "block" for channel in rig.channels):
        raise InputError(
            f'{rig.path or rig.name}: {sample.name} lies on the cooled block. Add a channel with role = "block".'
        )
    if rate is None:
        rate = profile.rate or rig.daq.rate_Hz
    if duration is None:
        duration = profile.duration or math.ceil(profile.end + rig.limits.cooling_s)
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(f"The rate is {rate:g} Hz. The guards need {LOWEST_RATE:g} to {HIGHEST_RATE:g} Hz.")
    if not 1 <= duration <= 2 * LONGEST:
        raise InputError(f"The duration is {duration:g} s. Give one from 1 to {2 * LONGEST:g} s.")
    return Plan(
        rig=rig,
        calibration=calibration_in_force(rig, calibration),
        profile=profile,
        sample=sample,
        rate=rate,
        duration=duration,
        nearest=nearest,
        triggered=trigger,
        sample_is_assumed=from_profile and rig.has_instruments and not rig.simulated and sample != find_sample(rig),
    )
