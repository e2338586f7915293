"""What the benchmarks of faults share: random runs that the rig accepts, and a check of their files."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from calibration.samples import Samples
from heater_rig.control.updates import SampleBlock
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.runfile import Event, open_run
from heater_rig.settings.calibration_file import Calibration, calibration_in_force
from heater_rig.settings.rig import Rig, rig_template
from heater_rig.settings.rig.variants import with_analog_setpoints, with_labjack

BENCHES = ("compactdaq", "multifunction", "analog", "labjack", "direct")
"""The first three are read through nidaqmx. Every one has the manual's supply, driven through pyvisa."""
RATES = (19.2, 48.0, 48.0, 200.0, 1000.0)
FASTEST = {"compactdaq": 190.0, "labjack": 200.0}
"""Hertz that a bench's modules allow."""
WATCHDOG = '\n[daq.watchdog]\ndevice = "{device}"\nline = "{line}"\n'
TRIGGER = """
[[channel]]
role = "marker"
name = "tunnel"
physical = "Dev1/ai7"
input = "voltage"

[daq.trigger]
channel = "tunnel"
timeout_s = 3
"""


def rig_text(bench: str, watchdog: bool = False, text: str | None = None) -> str:
    """The shipped rig file, or this one, with its limits as they are."""
    text = text or rig_template()
    if bench == "labjack":
        return with_labjack(text) + (WATCHDOG.format(device="T7", line="FIO0") if watchdog else "")
    if bench == "analog":
        text = with_analog_setpoints(text) + TRIGGER
    if bench in ("multifunction", "analog"):
        text = re.sub(r"cDAQ1Mod(\d)/(a[io])", r"Dev1/\2\1", text)
    if bench != "direct":
        text = text.replace("[simulator]\n", '[simulator]\ndaq = "nidaqmx"\n')
    if watchdog:
        device = "Dev1" if "Dev1/" in text else "cDAQ1"
        text += WATCHDOG.format(device=device, line=f"{device}/port0/line0")
    return text


def rates_of(bench: str, rates: tuple[float, ...] = RATES) -> tuple[float, ...]:
    return tuple(min(rate, FASTEST.get(bench, rate)) for rate in rates)


def random_plan(
    rig: Rig,
    random: np.random.Generator,
    seconds: float,
    calibration: Calibration | None = None,
    samples: tuple[str, ...] = ("slug", "insulation"),
    start: float | None = None,
    boldest: float = 0.99,
    rates: tuple[float, ...] = RATES,
    cooling: float = 0.5,
) -> Plan:
    """A step, ramp, flat top or Gauss pulse of that length. A third are nearly as strong as the limits allow.

    The limits hold for the rig's own calibration too: a heater that truly passes one is rightly stopped.
    """
    strongest = {"V": rig.supply.max_voltage_V, "A": 0.9 * rig.supply.max_current_A, "W": 0.93 * rig.limits.power_W}
    unit = random.choice(list(strongest))
    shape = random.choice(["step", "ramp", "flat", "gauss"])
    sample = str(random.choice(samples))
    rate = float(random.choice(rates))
    end = 1 + seconds
    times = {"gauss": f"{1 + seconds / 2:.2f}s,{seconds / 5.3:.2f}s", "flat": f"1s,{end:.2f}s,0.4s"}
    times |= dict.fromkeys(("step", "ramp"), f"1s,{end:.2f}s")

    def planned(height: float) -> Plan:
        text = f"{shape}:{height:.3f}{unit},{times[shape]}"
        return plan_run(text, rig, calibration, sample=sample, rate=rate, duration=end + cooling)

    def breaches(height: float) -> bool:
        plan = planned(height)
        truly = [replace(plan, calibration=calibration_in_force(rig))] if calibration else []
        return any(each.forecast(start).breaches for each in (plan, *truly))

    allowed = 0.0
    refused = strongest[unit]
    for _ in range(8):
        middle = (allowed + refused) / 2
        if breaches(middle):
            refused = middle
        else:
            allowed = middle
    return planned(allowed * min(boldest, random.uniform(0.3, 1.3)))


def record_of(path: Path) -> dict[str, Samples]:
    blocks = list(open_run(path).blocks())
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


class Witness:
    """A watcher that keeps what the run showed live, to hold the file to it."""

    def __init__(self) -> None:
        self._volts: list[Samples] = []
        self._committed = 0

    def __call__(self, update: SampleBlock | Event) -> None:
        if isinstance(update, SampleBlock):
            self._volts.append(update.values["voltage"])
            self._committed = update.committed

    def missing_from(self, record: dict[str, Samples], all_of_them: bool) -> int:
        """How many samples the file lacks or has changed: of all that were shown, or of those that were committed."""
        due = np.concatenate(self._volts)[: None if all_of_them else self._committed]
        kept = record["voltage"][: len(due)]
        same = (kept == due[: len(kept)]) | (np.isnan(kept) & np.isnan(due[: len(kept)]))
        return len(due) - int(same.sum())
