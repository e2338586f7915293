"""The first thing done on a new bench: who answers, and whether each channel reads what a cell at rest should."""

from dataclasses import dataclass

import numpy as np

from calibration.charts import Axis, Chart, Presentable, Series, marked
from calibration.samples import ZERO_CELSIUS, Samples
from drivers.interfaces import INHIBIT
from heater_rig.control.bench import Bench
from heater_rig.control.check_pulse import try_pulse
from heater_rig.control.check_supply import SupplyReport, report_supply
from heater_rig.settings.calibration_file import Calibration, calibration_in_force
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.channel import Channel
from heater_rig.settings.sample import Sample, find_sample

ROOM_KELVIN = 15.0
"""How far from the stated ambient a cell at rest may be."""
TOUCHING_KELVIN = 5.0
"""How far two sensors that touch may disagree."""
RTD_KELVIN = 8.0
"""How far a calibrated RTD may be from the thermocouple: the 5 K of touching sensors, and its own drift."""
ZERO_SHARE = 0.005
"""Of the supply's rating, that voltage and current may read, or scatter, with the output off."""
NOISY_KELVIN = 0.5
"""Ten times a shielded thermocouple's usual noise."""


@dataclass(frozen=True)
class ChannelReading:
    name: str
    unit: str
    """As people read it: °C, V, A or Ω."""
    mean: float
    noise: float
    """One standard deviation."""
    problem: str
    """Empty if the reading is plausible."""


@dataclass(frozen=True, repr=False)
class CheckReport(Presentable):
    instruments: dict[str, str]
    channels: tuple[ChannelReading, ...]
    problems: tuple[str, ...]
    """All of them: the supply's, the channels' and the pulse's."""
    notes: tuple[str, ...]
    simulated: bool
    supply: SupplyReport
    """How quick the supply is, and what cannot be guarded on it."""

    @property
    def passed(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        return f"<{marked('CheckReport', self.simulated)}: {' '.join(self.problems) or 'no problems'}>"

    def columns(self) -> dict[str, list[object]]:
        """A row for each channel."""
        names = ("name", "unit", "mean", "noise", "problem")
        return {name: [getattr(channel, name) for channel in self.channels] for name in names}

    def chart(self) -> Chart:
        """The temperatures, which agree in a cell at rest."""
        shown = [channel for channel in self.channels if channel.unit == "°C"]
        series = Series(
            label="Mean, and noise (1 sd)",
            x=np.arange(float(len(shown))),
            y=np.array([channel.mean for channel in shown]),
            band=np.array([channel.noise for channel in shown]),
            band_name="sd",
            joined=False,
        )
        channels = Axis("Channel", "", categories=tuple(channel.name for channel in shown))
        return Chart(channels, Axis("Temperature", "°C"), (series,), self.simulated)


def check_rig(
    bench: Bench, pulse: bool = False, sample: Sample | None = None, calibration: Calibration | None = None
) -> CheckReport:
    """Read every channel for a second with the output off. With `pulse`, then warm the heater by 20 K at most."""
    bench.require_supply()
    rig = bench.rig
    calibration = calibration_in_force(rig, calibration)
    sample = sample or find_sample(rig)
    values = bench.read(1.0, every=True).values
    in_use = {channel.key for channel in sample.channels(rig)}
    means = {name: float(values[name].mean()) for name in in_use}
    readings = []
    notes = []
    for channel in rig.channels:
        samples = values[channel.key]
        problem = _unreadable(channel, samples)
        if channel.key in in_use:
            problem = problem or _implausible(channel, samples, rig) or _at_odds(channel.key, means, calibration)
        elif problem:
            notes.append(f"{channel.key} is open, which is in order: it is not used while the sample is {sample.name}.")
            problem = ""
        readings.append(_reading(channel, samples, problem))
    problems = [f"{reading.name}: {reading.problem}" for reading in readings if reading.problem]
    problems += _latched_trips(bench)
    notes += _trigger_notes(rig, means)
    if bench.found["was_on"]:
        notes.append("The supply's output had been left on. It is off now.")
    if means["heater"] - ZERO_CELSIUS > rig.cell.ambient_degC + ROOM_KELVIN:
        notes.append("The heater is warmer than the room. If it has not just been heated, check cold_junction.")
    response = None
    if pulse and problems:
        notes.append("No pulse was given, because of the problems with the output off.")
    elif pulse:
        findings = try_pulse(bench, calibration, sample)
        problems += findings.problems
        notes += findings.notes
        response = findings.response
    supply = report_supply(bench, response)
    bench.measured_delay = supply.delay_s or bench.measured_delay
    return CheckReport(
        instruments={"supply": bench.found["supply"], "daq": bench.found["daq"]},
        channels=tuple(readings),
        problems=(*problems, *supply.problems),
        notes=(*notes, *supply.notes),
        simulated=bench.found["simulated"],
        supply=supply,
    )


def _reading(channel: Channel, samples: Samples, problem: str) -> ChannelReading:
    mean = float(samples.mean())
    if channel.unit == "K":
        mean -= ZERO_CELSIUS
    unit = {"K": "°C", "ohm": "Ω"}.get(channel.unit, channel.unit)
    return ChannelReading(name=channel.key, unit=unit, mean=mean, noise=_noise(samples), problem=problem)


def _trigger_notes(rig: Rig, means: dict[str, float]) -> list[str]:
    trigger = rig.daq.trigger
    if trigger is None:
        return []
    volts = means[trigger.channel]
    if (volts > trigger.level_V) == (trigger.edge == "rising"):
        return [
            f"The trigger is already past its level, at {volts:.2f} V. A run waits for its next {trigger.edge} edge."
        ]
    return [f"The trigger rests at {volts:.2f} V, and a run waits for it to pass {trigger.level_V:g} V."]


def _latched_trips(bench: Bench) -> list[str]:
    # Between runs the watchdog's line is low, which the supply rightly shows as an inhibit.
    trips = [trip for trip in bench.found["trips"] if not (trip == INHIBIT and bench.rig.daq.watchdog)]
    if not trips:
        return []
    return [f"supply: its protection stays tripped ({' and '.join(trips)}). See its front panel."]


def _noise(samples: Samples) -> float:
    """About a straight line, so that a cell that is still cooling does not pass for a noisy one."""
    if not np.isfinite(samples).all():
        return np.nan
    steps = np.arange(len(samples))
    return float((samples - np.polyval(np.polyfit(steps, samples, 1), steps)).std(ddof=2))


def _unreadable(channel: Channel, samples: Samples) -> str:
    if np.isfinite(samples).all():
        return ""
    if channel.input.startswith("thermocouple"):
        return f"open, or outside the type {channel.thermocouple_type} table. Check the wires to {channel.physical}."
    return f"open, or past its range. Check the wires to {channel.physical}, and its range."


def _implausible(channel: Channel, samples: Samples, rig: Rig) -> str:
    mean = float(samples.mean())
    noise = _noise(samples)
    if channel.role in ("voltage", "current"):
        most = ZERO_SHARE * (rig.supply.max_voltage_V if channel.role == "voltage" else rig.supply.max_current_A)
        if abs(mean) > most:
            return f"{mean:.3g} {channel.unit} with the output off. It may be floating or swapped; or set its offset."
        if noise > most:
            return f"{noise:.2g} {channel.unit} of noise. Check its shield, its ground and terminals."
    elif channel.unit == "K":
        celsius = mean - ZERO_CELSIUS
        ambient = rig.cell.ambient_degC
        if not ambient - ROOM_KELVIN < celsius < rig.limits.heater_degC:
            return f"{celsius:.0f} °C is implausible in a room at {ambient:g} °C. Check its wires and cold_junction."
        if noise > NOISY_KELVIN:
            return f"{noise:.2g} K of noise. Check its junction, its shield and its ground."
    elif channel.role in ("rtd1", "rtd2") and mean < 1:
        return f"{mean:.2g} Ω: it is shorted, or has no excitation. Check its wires."
    return ""


def _at_odds(key: str, means: dict[str, float], calibration: Calibration) -> str:
    """A sensor that touches the heater must agree with the heater's thermocouple."""
    apart = means[key] - means["heater"]
    if key == "slug" and abs(apart) > TOUCHING_KELVIN:
        return f"{apart:+.1f} K from the heater, which it touches. One of them may be swapped with another channel."
    if key not in calibration.sensors:
        return ""

    def error(curve: str) -> float:
        return abs(float(calibration.sensors[curve].resistor.temperature(means[key])) - means["heater"])

    if not error(key) > RTD_KELVIN:
        return ""
    other = {"rtd1": "rtd2", "rtd2": "rtd1"}.get(key, "")
    if other in calibration.sensors and error(other) < RTD_KELVIN / 2:
        return f"it fits the calibration of {other}, so the two are swapped. Exchange their inputs."
    return f"by its calibration it is {error(key):.0f} K from the heater. Check its wires, or calibrate it again."
