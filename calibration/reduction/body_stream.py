"""Give one row of rates for each sample, with NaN where readings are missing."""

from dataclasses import replace

import numpy as np

from calibration.flags import Flag
from calibration.joined import joined, rows_of
from calibration.reduction.rates import Rates, RateStream
from calibration.samples import Samples


class BodyStream:
    """Feeds the valid samples to a `RateStream`, and reads its results off at the times asked for."""

    def __init__(self, rates: RateStream, start: float, longest_gap: float) -> None:
        self._rates = rates
        self._longest_gap = longest_gap
        self._last_valid = self._latest = start
        self._holes: list[tuple[float, float]] = []
        self._known = Rates.empty()
        self._finished = False

    @property
    def settled(self) -> float:
        """The time up to which no later sample can change a row."""
        if self._finished or self._in_hole:
            return self._latest
        return self._last_valid - self._rates.reach if len(self._known.time) else -np.inf

    @property
    def _in_hole(self) -> bool:
        return self._latest - self._last_valid > self._longest_gap

    def push(self, time: Samples, temperature: Samples, power: Samples) -> None:
        self._latest = float(time[-1])
        valid = np.isfinite(temperature) & np.isfinite(power)
        if not valid.all():
            time = time[valid]
            temperature = temperature[valid]
            power = power[valid]
        if len(time):
            if time[0] - self._last_valid > self._longest_gap:
                self._holes.append((self._last_valid, time[0]))
            self._holes += [(time[k], time[k + 1]) for k in np.flatnonzero(np.diff(time) > self._longest_gap)]
            self._last_valid = float(time[-1])
            self._keep(self._rates.push(time, temperature, power))

    def finish(self) -> None:
        self._keep(self._rates.finish())
        self._finished = True

    def covers(self, time: Samples) -> int:
        """How many of these times `take` can answer now."""
        limit = self.settled
        if not (self._finished or self._in_hole) and len(self._known.time):
            limit = min(limit, self._known.time[-1])
        return int(np.searchsorted(time, limit, side="right"))

    def take(self, time: Samples, missing: np.ndarray) -> Rates:
        """The rates at these times, which follow those of the last call. `missing` marks samples with no reading."""
        known = self._known
        missing = missing | self._near_holes(time)
        flags = np.full(len(time), int(Flag.GAP))
        if len(known.time):
            before = np.maximum(np.searchsorted(known.time, time, side="right") - 1, 0)
            flags = np.where(missing, flags, known.flags[before])
            self._known = rows_of(known, slice(before[-1], None))

        def read_off(values: Samples) -> Samples:
            found = np.interp(time, known.time, values) if len(values) else np.full(len(time), np.nan)
            found[missing] = np.nan
            return found

        columns = {name: read_off(row) for name, row in vars(known).items() if name not in ("time", "flags", "solid")}
        solid = {name: read_off(row) for name, row in known.solid.items()}
        return replace(known, time=time, flags=flags, solid=solid, **columns)

    def _near_holes(self, time: Samples) -> np.ndarray:
        reach = self._rates.reach
        holes = [*self._holes, (self._last_valid, np.inf)] if self._in_hole else self._holes
        near = np.zeros(len(time), bool)
        for start, end in holes:
            near[np.searchsorted(time, start - reach, side="right") : np.searchsorted(time, end + reach)] = True
        self._holes = [(start, end) for start, end in self._holes if end + reach > time[-1]]
        return near

    def _keep(self, rates: Rates) -> None:
        if not len(self._known.time):
            self._known = rates
        elif len(rates.time):
            self._known = joined([self._known, rates])
