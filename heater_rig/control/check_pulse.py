"""A small pulse, which shows what a cell at rest cannot: the divider, the shunt, and the thermocouples' signs."""

import math
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.control.bench import Bench
from heater_rig.engine.guards.electrical import wrong_factor
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.planning.sizing import safe_pulse
from heater_rig.runfile import StoredRun, open_run
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.sample import Sample

PROMISED_RISE = 20.0
PLANNED_RISE = 0.75 * PROMISED_RISE
"""Kelvin, at the hottest spot. The rest is for a trace whose resistance is a quarter below the stated one."""
ON = 1.0
OFF = 3.0
END = 3.5
SETTLED = ON + 0.6
GAIN_TOLERANCE = 0.01
"""The share by which the DAQ and the supply's meter may differ: three times the shunt's usual uncertainty."""
READBACK_SHARE = {"voltage": 0.001, "current": 0.003}
"""Of the rating: the offset of a supply's own meters (150 mV and 30 mA on an N5770A)."""
PARTS = {"voltage": "divider", "current": "shunt"}
UNITS = {"voltage": "V", "current": "A"}
LEAST_TIMING_RATE = 19.0
"""Hertz below which the samples are too far apart to time the supply."""


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    response: float | None = None
    """Seconds from sending the setpoint to the output being halfway there."""


def try_pulse(bench: Bench, calibration: Calibration, sample: Sample) -> Findings:
    """The pulse is an ordinary run, under all the guards."""
    rig = bench.rig
    findings = Findings()
    room = rig.cell.ambient_degC + ZERO_CELSIUS
    ohms = float(calibration.trace(rig).resistance(room))
    safe = safe_pulse(rig, calibration, PLANNED_RISE, seconds=OFF - ON, on=ON).profile.peak()
    most = min(rig.supply.max_voltage_V, rig.supply.max_current_A * ohms, math.sqrt(rig.limits.power_W * ohms))
    volts = min(safe, most / 2)
    plan = plan_run(f"step:{volts:.4f}V,{ON}s,{OFF}s", rig, calibration, sample=sample, duration=END)
    with tempfile.TemporaryDirectory(prefix="heater-rig-") as folder:
        result = bench.run(plan, Path(folder) / "pulse.hrun", log_meters=True, pulses=False)
        run = open_run(result.path)
        blocks = list(run.blocks())
        if blocks:
            values = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
            if not _swapped_or_reversed(run, volts, ohms, findings):
                _compare_meters(run, values, findings)
            if result.outcome == "completed" and not findings.problems:
                _compare_resistance(values, plan, findings)
                due = float(np.ptp(plan.forecast().probe))
                _follow_temperatures(values, due, calibration.capacity_margin(rig), findings)
                findings.response = _response_time(run, values)
    if result.outcome != "completed":
        findings.problems.append(f"pulse: it was {result.outcome}. {result.reason}")
    return findings


def _swapped_or_reversed(run: StoredRun, volts: float, ohms: float, findings: Findings) -> bool:
    """From the raw volts, since a miswired input trips a guard at once and may be past its range."""
    raw = dict(zip(run.channels, np.hstack([values for _, values in run.raw_blocks()]), strict=True))
    scales = {channel.key: channel.scale for channel in run.rig.channels}
    moved = {name: raw[name] - raw[name][0] for name in PARTS}
    peak = {name: float(moved[name][np.abs(moved[name]).argmax()]) for name in PARTS}
    due = {"voltage": volts / scales["voltage"], "current": volts / ohms / scales["current"]}
    if all(abs(value) > 0.01 * min(map(abs, due.values())) for value in peak.values()):
        seen = abs(peak["voltage"] / peak["current"])
        wanted = abs(due["voltage"] / due["current"])
        shares = [abs(peak[name] / due[name]) for name in PARTS]
        if abs(math.log(seen * wanted)) < 0.5 * abs(math.log(seen / wanted)) and min(shares) < 0.7 < 1.4 < max(shares):
            findings.problems.append("voltage and current: they are swapped. Exchange their inputs.")
            return True
    backwards = [name for name in PARTS if peak[name] / due[name] < -0.2]
    findings.problems.extend(f"{name}: it reads negative. Swap the leads of its {PARTS[name]}." for name in backwards)
    return bool(backwards)


def _compare_meters(run: StoredRun, values: dict[str, Samples], findings: Findings) -> None:
    ratings = {"voltage": run.rig.supply.max_voltage_V, "current": run.rig.supply.max_current_A}
    commands = run.commands()
    for name, part in PARTS.items():
        unit = UNITS[name]
        pairs = [(t, value) for t, what, value in commands if what == f"measured_{name}" and SETTLED < t < OFF - 0.1]
        if not pairs:
            if run.outcome == "completed":
                findings.problems.append(f"{name}: the supply's meter was not read in time to compare. Try again.")
            continue
        times, readback = np.array(pairs).T
        within = (values["time"] > SETTLED) & (values["time"] < times[-1] + 1 / run.rate)
        supply = float(readback.mean())
        daq = float(values[name][within].mean())
        seen = f"the DAQ reads {daq:.4g} {unit}, and the supply {supply:.4g} {unit}"
        if abs(daq - supply) <= GAIN_TOLERANCE * supply + READBACK_SHARE[name] * ratings[name]:
            findings.notes.append(f"The {part} agrees with the supply: {seen}.")
        else:
            findings.problems.append(f"{name}: {seen}. Check the {part}, its leads and its scale.")


def _compare_resistance(values: dict[str, Samples], plan: Plan, findings: Findings) -> None:
    """With the divider and the shunt confirmed, a wrong U/i is the heater's own, and would stop every run."""
    on = (values["time"] > SETTLED) & (values["time"] < OFF - 0.1)
    measured = float(values["voltage"][on].mean() / values["current"][on].mean())
    trace = plan.calibration.trace(plan.rig)
    ratio = measured / float(trace.resistance(values["heater"][on].mean()))
    if not 1 / wrong_factor(plan) < ratio < wrong_factor(plan):
        remedy = f"Set cell.trace_ohm = {ratio * trace.R0:.3g}." if plan.calibration.is_assumed else "Calibrate it."
        findings.problems.append(f"heater: it has {measured:.3g} Ω, and not {measured / ratio:.3g} Ω. {remedy}")


def _response_time(run: StoredRun, values: dict[str, Samples]) -> float | None:
    if run.rate < LEAST_TIMING_RATE:
        return None
    time = values["time"]
    volts = values["voltage"]
    sent_at = next(moment for moment, what, value in run.commands() if what == "voltage" and value > 0)
    half = np.median(volts[(time > SETTLED) & (time < OFF)]) / 2
    after = int(np.argmax(volts > half))
    return float(np.interp(half, volts[after - 1 : after + 1], time[after - 1 : after + 1])) - sent_at


def _follow_temperatures(values: dict[str, Samples], due: float, factor: float, findings: Findings) -> None:
    """`factor` is the factor by which the heat capacity may be wrong."""
    time = values["time"]
    least = 0.4 * due / factor

    def rise(name: str, start: float, end: float) -> float:
        return float(np.median(values[name][(time >= start) & (time <= end)]) - np.median(values[name][time < ON]))

    rises: dict[str, float] = {name: rise(name, OFF, END) for name in ("heater", "slug", "backside") if name in values}
    heater = rises["heater"]
    if heater < -least / 2:
        problem = f"heater: it falls by {-heater:.1f} K when heated. Swap the thermocouple's leads."
    elif heater < least < rises.get("backside", 0.0):
        problem = "heater and backside: they are swapped. Exchange their inputs."
    elif not least < heater < 2 * due * factor:
        problem = f"heater: it rises by {heater:.1f} K, not {due:.1f} K. Check that it is attached, and cell.sample."
    elif rises.get("slug", heater) < -least / 2:
        problem = "slug: it falls when heated. Swap the thermocouple's leads."
    elif rises.get("slug", heater) < 0.25 * heater:
        problem = "slug: it does not follow the heater. Check the paste, and that it is not swapped with backside."
    elif "slug" in rises and _slug_leads(values, rises):
        problem = "heater and slug: the slug warms first, so they are swapped. Exchange their inputs."
    else:
        findings.notes.append(f"The heater's thermocouple rises by {heater:.1f} K; {due:.1f} K were predicted.")
        return
    findings.problems.append(problem)


def _slug_leads(values: dict[str, Samples], rises: dict[str, float]) -> bool:
    """While heat flows, the contact keeps the slug behind the heater. Afterwards they are level."""
    time = values["time"]
    apart = values["slug"] - values["heater"] * rises["slug"] / rises["heater"]
    flowing = apart[(time > ON + 0.3) & (time < OFF)]
    resting = apart[time < ON]
    error = resting.std() * math.sqrt(1 / len(flowing) + 1 / len(resting))
    return bool(flowing.mean() - resting.mean() > 4 * error + 0.02)
