"""What marks samples and warns, but does not stop a run."""

import math
from collections import deque

import numpy as np

from calibration.flags import Flag
from calibration.reduction.assumptions import BACKSIDE_RISE
from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.engine.guards.thresholds import Thresholds
from heater_rig.planning.plan import Plan

PUBLISHED_ONSET = 300 + ZERO_CELSIUS
RTD_EXCESS = 4.0
"""An RTD leaks if it reads this many kelvin above the foil, beyond what the foil's lag explains."""
FOIL_LAG = 0.25
"""The most seconds by which an attached thermocouple trails the heater, and so an RTD inside it."""
TEXTS = {
    Flag.PAST_INSULATION: "Heat has reached the back of the insulation, so its loss is less sure from here on.",
    Flag.RTD_LEAKAGE: "Heater current leaks into the RTDs. Their marked samples are not temperatures.",
}


class Cautions:
    def __init__(self, plan: Plan, names: list[str], thresholds: Thresholds) -> None:
        calibration = plan.calibration
        self._has_rtds = "rtd1" in names or "rtd2" in names
        self._curves = {name: curve.resistor for name, curve in calibration.sensors.items() if name in names}
        self._onset = calibration.leakage_onset_K or PUBLISHED_ONSET
        self._leaking_volts = 1.7 * thresholds.live_volts
        self._capacity = float(calibration.model.heat_capacity(np.array(calibration.range_K[0])))
        self._backside_at_start = math.nan
        self._leaking = False
        self._recent = {name: deque[float](maxlen=3) for name in ("heater", "backside", *self._curves) if name in names}

    def marks(self, values: dict[str, Samples]) -> Flag:
        flags = Flag(0)
        for name, recent in self._recent.items():
            recent.extend(values[name][-3:].tolist())
        if len(self._recent["heater"]) < 3:
            return flags
        levels = {name: sorted(recent)[1] for name, recent in self._recent.items()}  # deaf to one false sample
        if "backside" in levels and self._past_insulation(levels["backside"]):
            flags |= Flag.PAST_INSULATION
        if self._has_rtds and self._leaks(levels, values["voltage"].max(), values["current"].max()):
            flags |= Flag.RTD_LEAKAGE
        return flags

    def _past_insulation(self, backside: float) -> bool:
        if math.isnan(self._backside_at_start):
            self._backside_at_start = backside
        return backside - self._backside_at_start > BACKSIDE_RISE

    def _leaks(self, levels: dict[str, float], volts: float, amperes: float) -> bool:
        powered = volts > self._leaking_volts
        if powered or self._leaking:
            allowed = levels["heater"] + RTD_EXCESS + FOIL_LAG * volts * amperes / self._capacity
            reads_high = any(levels[name] > curve.resistance(allowed) for name, curve in self._curves.items())
            self._leaking = reads_high or (powered and levels["heater"] > self._onset)
        return self._leaking
