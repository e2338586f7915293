"""Give one row of rates for each sample, with NaN where readings are missing."""

import numpy as np

from calibration.flags import Flag
from calibration.reduction.rates import RATE_ROWS, RateStream
from calibration.samples import Samples


class BodyStream:
    """Feeds the valid samples to a `RateStream`, and reads its results off at the times asked for."""

    def __init__(self, rates: RateStream, start: float, longest_gap: float) -> None:
        self._rates, self._longest_gap = rates, longest_gap
        self._last_valid = self._latest = start
        self._holes: list[tuple[float, float]] = []
        self._time, self._rows = np.empty(0), np.empty((RATE_ROWS, 0))
        self._finished = False

    @property
    def settled(self) -> float:
        """The time up to which no later sample can change a row."""
        if self._finished or self._in_hole:
            return self._latest
        return self._last_valid - self._rates.reach if len(self._time) else -np.inf

    @property
    def _in_hole(self) -> bool:
        return self._latest - self._last_valid > self._longest_gap

    def push(self, time: Samples, temperature: Samples, power: Samples) -> None:
        self._latest = float(time[-1])
        valid = np.isfinite(temperature + power)
        if not valid.all():
            time, temperature, power = time[valid], temperature[valid], power[valid]
        if len(time):
            steps = np.diff(time, prepend=self._last_valid)
            self._holes += [(time[k] - steps[k], time[k]) for k in np.flatnonzero(steps > self._longest_gap)]
            self._last_valid = float(time[-1])
            self._keep(*self._rates.push(time, temperature, power))

    def finish(self) -> None:
        self._keep(*self._rates.finish())
        self._finished = True

    def covers(self, time: Samples) -> int:
        """How many of these times `take` can answer now."""
        limit = self.settled
        if not (self._finished or self._in_hole) and len(self._time):
            limit = min(limit, self._time[-1])
        return int(np.searchsorted(time, limit, side="right"))

    def take(self, time: Samples, missing: np.ndarray) -> Samples:
        """The rows at these times, which follow those of the last call."""
        rows = np.full((RATE_ROWS, len(time)), np.nan)
        if not len(time):
            return rows
        if len(self._time):
            for row, known in zip(rows[:-1], self._rows, strict=False):
                row[:] = np.interp(time, self._time, known)
            before = np.maximum(np.searchsorted(self._time, time, side="right") - 1, 0)
            rows[-1] = self._rows[-1, before]
            self._time, self._rows = self._time[before[-1] :], self._rows[:, before[-1] :]
        reach, missing = self._rates.reach, missing.copy()
        for start, end in [*self._holes, *([(self._last_valid, np.inf)] if self._in_hole else [])]:
            missing[np.searchsorted(time, start - reach, side="right") : np.searchsorted(time, end + reach)] = True
        self._holes = [hole for hole in self._holes if hole[1] + reach > time[-1]]
        rows[:-1, missing], rows[-1, missing] = np.nan, Flag.GAP
        return rows

    def _keep(self, time: Samples, rows: Samples) -> None:
        self._time, self._rows = np.concatenate([self._time, time]), np.hstack([self._rows, rows])
