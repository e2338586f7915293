"""Where a record leaves the assumptions of the balances: flags on its samples, and one warning for each kind."""

import numpy as np

from calibration.flags import Flag
from calibration.model.cell import Cell
from calibration.model.heater import Heater
from calibration.reduction.rates import Rates
from calibration.samples import ZERO_CELSIUS, Samples
from calibration.sensors.baseline import Baseline

SENSOR_OFFSET = 2.5
"""Kelvin by which two thermocouples at one temperature may differ."""
BACKSIDE_RISE = 3.0
"""Kelvin at the back of the insulation that show heat arriving."""
RANGE_MARGIN = 5.0
"""Kelvin past the calibrated range that are not worth a warning: the room is never the same twice."""
ROUGH_BAND = "That hides their noise, so the 95 % band is only rough."


class Warnings:
    """Gathers the warnings of one record, block by block."""

    def __init__(self, heater: Heater, cell: Cell) -> None:
        self._range = heater.calibrated_range
        self._insulation_time = cell.insulation_time
        self._backside = float("nan")
        self._heated_since = np.inf
        self._said: list[str] = []
        self._first: dict[Flag, float] = {}

    @property
    def texts(self) -> tuple[str, ...]:
        low, high = (limit - ZERO_CELSIUS for limit in self._range)
        causes = {
            Flag.GAP: "readings are missing or far apart; the flux there is nan, or flagged where it is bridged",
            Flag.OUT_OF_RANGE: f"the heater is outside its calibrated range, {low:.0f} to {high:.0f} °C",
            Flag.PAST_INSULATION: "the record outlasts the insulation: heat is at its back, so its loss is less sure",
            Flag.RTD_LEAKAGE: "heater current leaks into the RTDs",
            Flag.SPIKE: "a temperature jumps by far more than its noise; the samples are kept and the band is wider",
        }
        found = (
            f"First at {self._first[flag]:.4g} s, {cause}." for flag, cause in causes.items() if flag in self._first
        )
        return (*self._said, *found)

    def add(self, warning: str) -> None:
        if warning not in self._said:
            self._said.append(warning)

    def open(self, heater: Baseline, slug: Baseline | None, backside: Samples) -> None:
        """Judge the start of the record."""
        if np.isfinite(backside).any():
            self._backside = float(np.nanmedian(backside))
        unrest = heater.unrest or (slug.unrest if slug else "")
        others = {"slug": slug.temperature if slug else np.nan, "back of the insulation": self._backside}
        for name, temperature in others.items():
            if not unrest and abs(heater.temperature - temperature) > SENSOR_OFFSET:
                unrest = f"the heater and the {name} differ by {abs(heater.temperature - temperature):.3g} K"
        if heater.filtered or (slug and slug.filtered):
            self.add(f"The temperatures are filtered, or repeat for several samples. {ROUGH_BAND}")
        if unrest:
            self.add(f"The record does not start in equilibrium: {unrest}. The insulation loss will be wrong.")

    def flag(self, heater: Rates, backside: Samples, flags: np.ndarray) -> np.ndarray:
        """Add to these flags, and note when each is first raised."""
        time = heater.time
        low, high = self._range
        outside = (heater.temperature < low - RANGE_MARGIN) | (heater.temperature > high + RANGE_MARGIN)
        self._heated_since = min(self._heated_since, time[heater.rise > 1].min(initial=np.inf))
        # Where there is a probe it decides; otherwise the time that heat needs to cross the insulation does.
        late = np.where(
            np.isfinite(backside - self._backside),
            backside - self._backside > BACKSIDE_RISE,
            time > self._heated_since + self._insulation_time,
        )
        flags = flags | np.where(outside, Flag.OUT_OF_RANGE, 0) | np.where(late, Flag.PAST_INSULATION, 0)
        for flag in Flag(int(np.bitwise_or.reduce(flags))):
            self._first.setdefault(flag, float(time[np.argmax(flags & flag > 0)]))
        return flags
