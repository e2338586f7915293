"""Where a record leaves the assumptions of the balances: the flags on its rows, and what that does to its band."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from calibration.faults import Fault
from calibration.flags import Flag
from calibration.model.cell import Cell
from calibration.model.heater import Heater
from calibration.reduction.rates import Rates
from calibration.samples import ZERO_CELSIUS, Samples
from calibration.sensors.baseline import Baseline

SENSOR_OFFSET = 4.4
"""Kelvin by which two thermocouples at one temperature may differ: twice the tolerance of type K."""
BACKSIDE_RISE = 3.0
"""Kelvin at the back of the insulation that show heat arriving: more than a room drifts during a run."""
RANGE_MARGIN = 5.0
"""Kelvin past the calibrated range that are not worth a note: the room is never the same twice."""
FASTEST_DRIFT = 0.5
"""K/s with the power off. The reference cell cools that fast from 70 K above the room, which no band should hide."""
CAPACITY_PER_KELVIN = (2.5e-3, 6e-4, 3e-4)
"""The relative standard error of C for each kelvin past the calibrated range, if it is a constant, a line or a curve.
They are what the ceramics' specific heats depart by, 100 K past a fit from 20 to 200 °C."""
OF_THE_STEADY_LOSS = 0.5
"""The standard error of the loss into insulation that heat has crossed, as a share of what it would pass steadily."""


class Assumptions:
    """Follows one record block by block, and gathers its notes and faults."""

    def __init__(self, heater: Heater, cell: Cell) -> None:
        self._heater = heater
        self._cell = cell
        self._backside = float("nan")
        self._heated_since = np.inf
        self._highest_rise = 0.0
        self._unrest_W = 0.0
        self._said: list[str] = []
        self._first: dict[Flag, float] = {}
        self.faults: list[Fault] = []

    @property
    def notes(self) -> tuple[str, ...]:
        low, high = (limit - ZERO_CELSIUS for limit in self._heater.calibrated_range)
        wider = "so the band is wider"
        causes = {
            Flag.GAP: "readings are missing or far apart; the flux there is nan, or flagged where it is bridged",
            Flag.OUT_OF_RANGE: f"the heater is outside its calibrated range, {low:.0f} to {high:.0f} °C, {wider}",
            Flag.PAST_INSULATION: f"the record outlasts the insulation: heat is at its back, {wider}",
            Flag.RTD_LEAKAGE: "heater current leaks into the RTDs",
        }
        found = (
            f"First at {self._first[flag]:.4g} s, {cause}." for flag, cause in causes.items() if flag in self._first
        )
        return (*self._said, *found)

    def note(self, text: str) -> None:
        if text not in self._said:
            self._said.append(text)

    def open(self, heater: Baseline, slug: Baseline | None, backside: Samples) -> None:
        """Judge the start of the record."""
        if np.isfinite(backside).any():
            self._backside = float(np.nanmedian(backside))
        if heater.filtered or (slug and slug.filtered):
            self.note("The temperatures are filtered, or repeat for several samples. The band allows for that.")
        drifting = max(filter(None, (heater, slug)), key=lambda baseline: abs(baseline.drift))
        cause = ""
        if heater.unrest and not heater.drift:
            cause = heater.unrest
        elif abs(drifting.drift) > FASTEST_DRIFT:
            cause = drifting.unrest
        elif slug and abs(heater.temperature - slug.temperature) > SENSOR_OFFSET:
            cause = f"the heater and the slug differ by {abs(heater.temperature - slug.temperature):.3g} K"
        elif drifting.drift:
            # What the cell loses at the start, the balances take to be nothing.
            capacity = self._heater.heat_capacity(np.array(heater.temperature))
            self._unrest_W = abs(drifting.drift) * (capacity + polyval(heater.temperature, self._cell.slug_capacity))
            self.note(f"The record does not start in equilibrium: {drifting.unrest}. The band is wider.")
        if cause:
            remedy = "Let the cell settle, and record from before the power comes on."
            self.faults.append(Fault(f"The record does not start in equilibrium: {cause}. {remedy}"))

    def flag(self, heater: Rates, backside: Samples, flags: np.ndarray) -> np.ndarray:
        """Add to these flags, and note when each is first raised."""
        time = heater.time
        self._heated_since = min(self._heated_since, time[heater.rise > 1].min(initial=np.inf))
        # Where there is a probe it decides; otherwise the time that heat needs to cross the insulation does.
        late = np.where(
            np.isfinite(backside - self._backside),
            backside - self._backside > BACKSIDE_RISE,
            time > self._heated_since + self._cell.insulation_time,
        )
        outside = self._outside(heater) > 0
        flags = flags | np.where(outside, Flag.OUT_OF_RANGE, 0) | np.where(late, Flag.PAST_INSULATION, 0)
        for flag in Flag(int(np.bitwise_or.reduce(flags))):
            self._first.setdefault(flag, float(time[np.argmax(flags & flag > 0)]))
        for first, after in np.flatnonzero(np.diff(flags & Flag.SPIKE > 0, prepend=False, append=False)).reshape(-1, 2):
            cause = f"From {self._first[Flag.SPIKE]:.4g} s, a temperature jumps by far more than its noise."
            self.faults.append(Fault(f"{cause} Check its connections.", float(time[first]), float(time[after - 1])))
        return flags

    def error(self, rates: Rates, flags: np.ndarray) -> Samples:
        """Return the standard error in watts that the broken assumptions add to either balance."""
        heater = self._heater
        per_kelvin = CAPACITY_PER_KELVIN[min(len(heater.capacity), len(CAPACITY_PER_KELVIN)) - 1]
        extrapolated = per_kelvin * self._outside(rates) * rates.stored
        highest = np.fmax.accumulate(np.append(self._highest_rise, rates.rise))[1:]
        self._highest_rise = highest[-1]
        # k·A/L of the insulation, whose L²/α is six times its time.
        conductance = heater.insulation * self._cell.heater_share * np.sqrt(np.pi / (6 * self._cell.insulation_time))
        crossed = OF_THE_STEADY_LOSS * conductance * highest * (flags & Flag.PAST_INSULATION > 0)
        return np.sqrt(extrapolated**2 + crossed**2 + self._unrest_W**2)

    def _outside(self, rates: Rates) -> Samples:
        """Return the kelvin by which the heater lies past its calibrated range and the margin."""
        low, high = self._heater.calibrated_range
        return np.maximum(np.maximum(low - rates.temperature, rates.temperature - high) - RANGE_MARGIN, 0.0)
