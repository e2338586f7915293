"""Signs that a record of the heater cell is not what its headings say, gathered block by block."""

from collections.abc import Mapping

import numpy as np

from calibration.samples import ZERO_CELSIUS, Samples
from calibration.sensors.baseline import OPENING_SECONDS, QUIET_POWER
from calibration.sensors.faults import FEWEST_HELD, STUCK_SECONDS, stuck_at

OFFSET = 0.003
"""Of the highest current."""


class Plausibility:
    def __init__(self, most_power: float) -> None:
        self._most_power = most_power
        self._found = dict[str, str]()
        self._recent: dict[str, Samples] = {}
        self._start = np.nan
        self._held = 0
        self._idle = np.zeros(3)
        self._peak = np.zeros(3)
        """The sums of voltage, current and samples before heating; and power, voltage and current at the peak."""

    @property
    def warnings(self) -> list[str]:
        found = list(self._found.values())
        (watts, volts, amperes) = self._peak
        count = self._idle[2]
        if watts > 1.1 * self._most_power:
            found.append(f"The power reaches {watts:.4g} W, past the rig's limit. Check the units of U and i.")
        if count >= 10 and watts > 1:
            idle_volts, idle_amperes = self._idle[:2] / count
            if (offset := abs(idle_amperes / amperes - idle_volts / volts)) > OFFSET:
                found.append(
                    f"With the power off the record shows {idle_volts:.2g} V and {idle_amperes:.2g} A. Such an offset "
                    f"puts the power out by about {100 * offset:.1f} % at its peak, beyond the band. Zero the channel."
                )
        return found

    def push(self, values: Mapping[str, Samples]) -> None:
        time = values["time"]
        volts = values["voltage"]
        amperes = values["current"]
        power = np.nan_to_num(volts * amperes)
        if not len(time):
            return
        if power.min() < -2:
            self._found["sign"] = "The power is negative: the voltage or the current has the wrong sign."
        if power[top := power.argmax()] > self._peak[0]:
            self._peak = np.array([power[top], volts[top], amperes[top]])
        self._start = np.fmin(self._start, time[0])
        if time[0] < self._start + OPENING_SECONDS:
            idle = (time < self._start + OPENING_SECONDS) & (np.abs(volts * amperes) < QUIET_POWER)
            self._idle += volts[idle].sum(), amperes[idle].sum(), idle.sum()
        self._look_for_stuck({role: values[role] for role in ("time", "heater", "slug") if role in values})

    def _look_for_stuck(self, block: dict[str, Samples]) -> None:
        joined = {role: np.r_[self._recent.get(role, []), samples] for role, samples in block.items()}
        time = joined["time"]
        self._held = self._held or int(np.searchsorted(time, time[0] + STUCK_SECONDS)) % len(time)
        held = max(self._held, FEWEST_HELD)
        for role in joined.keys() - {"time"} - self._found.keys() if self._held else ():
            if (at := stuck_at(joined[role], held)) is not None:
                self._found[role] = (
                    f"The {role}'s temperature stops dead at {joined[role][at] - ZERO_CELSIUS:.5g} °C at "
                    f"{time[at]:.4g} s. If its sensor is saturated or frozen, the flux is wrong from there on."
                )
        self._recent = {role: samples[-2 * held if self._held else 0 :] for role, samples in joined.items()}
