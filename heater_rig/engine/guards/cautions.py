"""What marks samples and warns, but does not stop a run."""

from collections import deque

import numpy as np

from calibration.flags import Flag
from calibration.reduction.warnings import BACKSIDE_RISE
from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.planning.plan import Plan

PUBLISHED_ONSET = 300 + ZERO_CELSIUS
LEAKING_VOLTS = 5.0
RTD_EXCESS, FOIL_LAG = 4.0, 0.25
"""An RTD leaks if it reads this many kelvin above the foil, beyond what this much lag in the foil explains."""
TEXTS = {
    Flag.PAST_INSULATION: "Heat has reached the back of the insulation, so its loss is less sure from here on.",
    Flag.RTD_LEAKAGE: "Heater current leaks into the RTDs. Their marked samples are not temperatures.",
}


class Cautions:
    def __init__(self, plan: Plan, names: list[str]) -> None:
        calibration = plan.calibration
        self._has_rtds = bool({"rtd1", "rtd2"} & set(names))
        self._curves = {name: curve.resistor for name, curve in calibration.sensors.items() if name in names}
        self._onset = calibration.leakage_onset_K or PUBLISHED_ONSET
        self._capacity = float(calibration.model.heat_capacity(np.array(calibration.range_K[0])))
        self._backside, self._leaking = np.nan, False
        self._recent = {name: deque[float](maxlen=3) for name in ("heater", "backside", *self._curves) if name in names}

    def marks(self, values: dict[str, Samples]) -> Flag:
        flags = Flag(0)
        for name, recent in self._recent.items():
            recent.extend(values[name][-3:].tolist())
        if len(self._recent["heater"]) < 3:
            return flags
        level = {name: sorted(recent)[1] for name, recent in self._recent.items()}  # deaf to one false sample
        if "backside" in level:
            if np.isnan(self._backside):
                self._backside = level["backside"]
            if level["backside"] - self._backside > BACKSIDE_RISE:
                flags |= Flag.PAST_INSULATION
        volts = values["voltage"].max()
        if self._has_rtds and (volts > LEAKING_VOLTS or self._leaking):
            allowed = level["heater"] + RTD_EXCESS + FOIL_LAG * volts * values["current"].max() / self._capacity
            high = any(level[name] > curve.resistance(allowed) for name, curve in self._curves.items())
            self._leaking = high or (volts > LEAKING_VOLTS and level["heater"] > self._onset)
        return flags | Flag.RTD_LEAKAGE if self._leaking else flags
