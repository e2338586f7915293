"""Signs that a record of the heater cell is not what its headings say, gathered block by block to its very end."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibration.samples import Samples
from calibration.sensors.baseline import OPENING_SECONDS, QUIET_POWER
from calibration.sensors.faults import FEWEST_HELD, STUCK_SECONDS, stuck_at
from heater_rig.analysis.survey.thermal import stuck_text

OFFSET = 0.003
"""The part of the peak power by which offsets may put it out."""
STILL_ON = 0.1
"""The part of the peak power above which a record ends too early."""


@dataclass
class Electrical:
    """A voltage and a current."""

    volts: float = 0.0
    amperes: float = 0.0

    @property
    def watts(self) -> float:
        return self.volts * self.amperes


class Plausibility:
    """Looks for a wrong sign, unit or offset of the power, and for temperatures that stick."""

    def __init__(self, most_power: float) -> None:
        self._most_power = most_power
        self._found: dict[str, str] = {}
        self._start = np.nan
        self._peak = Electrical()
        self._last = Electrical()
        self._idle_sum = Electrical()
        self._idle_samples = 0
        self._recent: dict[str, Samples] = {}
        self._stuck_samples = 0
        """How many samples make `STUCK_SECONDS`; 0 until the record is that long."""

    @property
    def warnings(self) -> list[str]:
        found = list(self._found.values())
        peak = self._peak
        if peak.watts > 1.1 * self._most_power:
            found.append(f"The power reaches {peak.watts:.4g} W, past the rig's limit. Check the units of U and i.")
        if self._idle_samples >= 10 and peak.watts > 1:
            volts = self._idle_sum.volts / self._idle_samples
            amperes = self._idle_sum.amperes / self._idle_samples
            if (offset := abs(amperes / peak.amperes - volts / peak.volts)) > OFFSET:
                found.append(
                    f"With the power off the record shows {volts:.2g} V and {amperes:.2g} A. Such an offset puts the "
                    f"power out by about {100 * offset:.1f} % at its peak, beyond the band. Zero the channel."
                )
        return found

    @property
    def ending(self) -> list[str]:
        """A warning, if the record were to end here."""
        if not self._last.watts > max(STILL_ON * self._peak.watts, QUIET_POWER):
            return []
        return [
            f"The record ends at {self._recent['time'][-1]:.4g} s with {self._last.watts:.3g} W still on. Its last "
            "second is extrapolated, and has a wider band. Record on into the cooling."
        ]

    def push(self, values: Mapping[str, Samples]) -> None:
        time = values["time"]
        volts = values["voltage"]
        amperes = values["current"]
        if not len(time):
            return
        power = volts * amperes
        power[~np.isfinite(power)] = 0.0
        if power.min() < -2:
            self._found["sign"] = "The power is negative: the voltage or the current has the wrong sign."
        self._last = Electrical(volts[-1], amperes[-1])
        top = power.argmax()
        if power[top] > self._peak.watts:
            self._peak = Electrical(volts[top], amperes[top])
        self._start = np.fmin(self._start, time[0])
        if time[0] < self._start + OPENING_SECONDS:
            idle = (time < self._start + OPENING_SECONDS) & (np.abs(volts * amperes) < QUIET_POWER)
            self._idle_sum.volts += volts[idle].sum()
            self._idle_sum.amperes += amperes[idle].sum()
            self._idle_samples += idle.sum()
        self._look_for_stuck({role: values[role] for role in ("time", "heater", "slug") if role in values})

    def _look_for_stuck(self, block: dict[str, Samples]) -> None:
        self._recent = {role: np.append(self._recent.get(role, []), samples) for role, samples in block.items()}
        time = self._recent["time"]
        if not self._stuck_samples:
            if time[-1] < time[0] + STUCK_SECONDS:
                return
            self._stuck_samples = int(np.searchsorted(time, time[0] + STUCK_SECONDS))
        held = max(self._stuck_samples, FEWEST_HELD)
        for role, kelvin in self._recent.items():
            if role != "time" and role not in self._found and (at := stuck_at(kelvin, held)) is not None:
                self._found[role] = stuck_text(role, kelvin[at], time[at])
        self._recent = {role: samples[-2 * held :] for role, samples in self._recent.items()}
