"""Rows in order of time, with every gap reported, and the channels of several clocks brought onto one."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from calibration.samples import Samples
from heater_rig.errors import InputError
from heater_rig.files.columns.clock import Clock, Origin
from heater_rig.files.columns.missing import MissingValues
from heater_rig.files.columns.roles import Source
from heater_rig.files.columns.table import Chunk, Lines, Table

GAP_STEPS = 1.75
"""A step this many times the usual one is a gap: one lost sample makes 2, and rounded times make up to 1.5."""
MAX_UNTIMED_ROWS = 3
"""The most last rows with values and no time that count as a footer: a mean, a least and a greatest."""
NIGHT_ENDS = 5 * 3600
"""Seconds after midnight by which every country has changed its clocks."""
COARSEST_STEP = 600.0
"""Seconds between rows beyond which a few lost rows would pass for the start of summer time."""
Timed = tuple[Samples, Chunk]


class Timeline:
    """One reading of some columns beside their time column. Overloads are NaN before any interpolation sees them."""

    def __init__(
        self, table: Table, source: Source, indices: Sequence[int], origin: Origin, missing: MissingValues
    ) -> None:
        self._table = table
        self._missing = missing
        self.source = source
        self.indices = indices
        self._clock = Clock(table, source, origin)
        self._last = np.nan
        self.usual_step = np.nan
        self._untimed: list[int] = []
        self._gaps: list[str] = []
        self._gap_count = 0
        self._clock_change = 0.0

    def __iter__(self) -> Iterator[Timed]:
        table = self._table
        for whole in table.chunks(list(dict.fromkeys([*self._clock.columns, *self.indices]))):
            chunk = self._timed(whole)
            if len(chunk.lines):
                time = self._clock.seconds(chunk)
                if self._clock.stamped:
                    time = self._without_summer_time(time, chunk)
                self._check(time, chunk)
                yield time, self._missing.cleaned(chunk, self.indices)
        if self._untimed:
            table.warnings["untimed"] = (
                f"The rows from {table.place} {self._untimed[0]} on have no time, and are left out."
            )

    def _timed(self, chunk: Chunk) -> Chunk:
        """A few last rows without a time are a footer; any other is a sample that could not be placed."""
        key: Any = chunk.values[self.source.index]
        timed = np.isfinite(key.seconds) if self._clock.stamped else np.abs(key) < 1e30
        if timed.all() and not (self._untimed and len(timed)):
            return chunk
        measured = np.any([np.isfinite(chunk.values[index]) for index in self.indices] or [timed], axis=0)
        self._untimed += chunk.lines[measured & ~timed][: MAX_UNTIMED_ROWS + 1].tolist()
        if self._untimed and (len(self._untimed) > MAX_UNTIMED_ROWS or (chunk.lines[timed] > self._untimed[0]).any()):
            raise self._table.error(
                f"there are values but no time in column {self._table.reference(self.source.index)}. "
                "Fill it in, or remove the row.",
                self._untimed[0],
            )
        return Chunk({index: values[timed] for index, values in chunk.values.items()}, chunk.lines[timed], chunk.done)

    def _without_summer_time(self, time: Samples, chunk: Chunk) -> Samples:
        """Take out the hour by which a clock with no zone is set forward or back, on the hour and at night."""
        stamps = chunk.values[self.source.index]
        time = time - self._clock_change
        steps = np.diff(time, prepend=self._last)
        usual = self.usual_step
        if np.isnan(usual):
            if len(steps) < 3:
                return time
            usual = float(np.nanmedian(steps) if len(steps) > 4 else np.nanmin(np.abs(steps)))
        hours = np.round(steps / 3600)
        reach = GAP_STEPS * usual
        rest = steps - 3600 * hours
        changed = (np.abs(hours) == 1) & (rest > 0) & (rest <= reach) & np.isnan(stamps.zone)
        changed &= (stamps.seconds % 3600 <= reach) & (stamps.seconds < NIGHT_ENDS) & (usual <= COARSEST_STEP)
        for row in np.flatnonzero(changed):
            what = "begins" if hours[row] > 0 else "ends"
            self._table.note(f"Summer time {what} in {self._table.place} {chunk.lines[row]}, and time runs on evenly.")
        changes = 3600 * np.cumsum(np.where(changed, hours, 0))
        self._clock_change += changes[-1]
        return time - changes

    def _check(self, time: Samples, chunk: Chunk) -> None:
        steps = np.diff(time, prepend=self._last)
        if (faults := (steps <= 0) | np.isnan(time)).any():
            raise self._disorder(int(faults.argmax()), time, steps, chunk)
        known = steps[1:] if np.isnan(self._last) else steps
        if len(known) > 100 or (len(known) and np.isnan(self.usual_step)):
            some = np.sort(known[:: 1 + len(known) // 1000])
            self.usual_step = float(some[(len(some) - 1) // 2])
        self._last = time[-1]
        self._report_gaps(time, steps, chunk.lines)

    def _report_gaps(self, time: Samples, steps: Samples, lines: Lines) -> None:
        table = self._table
        gaps = np.flatnonzero(steps > GAP_STEPS * self.usual_step)
        if not len(gaps):
            return
        for row in gaps[: 3 - len(self._gaps)]:
            self._gaps.append(f"{time[row] - steps[row]:.10g} to {time[row]:.10g} s before {table.place} {lines[row]}")
        self._gap_count += len(gaps)
        table.warnings[f"gaps {self.source.index}"] = (
            f"Time has {f'{self._gap_count} gaps' if self._gap_count > 1 else 'a gap'}, where the usual step is "
            f"{self.usual_step:.4g} s: {'; '.join(self._gaps)}{'; …' if self._gap_count > 3 else ''}. "
            "Nothing is filled in."
        )

    def _disorder(self, row: int, time: Samples, steps: Samples, chunk: Chunk) -> InputError:
        table = self._table
        stamped = self._clock.stamped
        now = chunk.values[self.source.index].text(row) if stamped else f"{time[row]:.10g} s"
        if steps[row] < 0:
            cause = f"time runs backwards, by {-steps[row]:.6g} s to {now}"
            remedy = "Sort the rows by time, or keep each run in a file of its own"
            if stamped and 3000 < -steps[row] <= 3600:
                remedy = "If summer time ended there, save the times with their offset from UTC"
            elif stamped and 40000 < -steps[row] <= 43200:
                remedy = "If this is a 12-hour clock, save the times with AM and PM"
        else:
            cause = f"time stands still: {now} repeats the row before"
            remedy = (
                "Remove the repeated row, or save the times with more digits; or count time from a column of "
                "sample numbers, such as --column time=Scan:0.05s"
            )
        return table.error(f"{cause}, in column {table.reference(self.source.index)}. {remedy}.", chunk.lines[row])


def aligned(table: Table, timelines: Sequence[Timeline]) -> Iterator[Timed]:
    """Yield everything at the times of the fastest clock, so that none of its samples is lost."""
    readings = [iter(timeline) for timeline in timelines]
    firsts = [next(reading, None) for reading in readings]
    steps = np.nan_to_num([timeline.usual_step for timeline in timelines], nan=np.inf)
    fastest = int(np.argmax(steps <= 1.01 * steps.min()))
    streams = [chain([first] if first else [], reading) for first, reading in zip(firsts, readings, strict=True)]
    followers = [_Follower(timelines[n], streams[n]) for n in range(len(timelines)) if n != fastest]
    for time, chunk in streams[fastest]:
        for follower in followers:
            chunk.values.update(follower.at(time))
        yield time, chunk
    base = table.reference(timelines[fastest].source.index)
    for follower in followers:
        names = ", ".join(map(table.reference, follower.timeline.indices))
        unused = follower.finish()
        if follower.interpolated:
            table.warnings[f"aligned {names}"] = (
                f"{names}: sampled at other times, every {follower.timeline.usual_step:.4g} s, and interpolated "
                f"linearly onto those of column {base}, every {steps[fastest]:.4g} s; never across a gap or an end."
            )
            table.note(table.warnings[f"aligned {names}"])
        if unused:
            table.warnings[f"unused {names}"] = f"{names}: {unused} samples lie beyond the ends of column {base}."


class _Follower:
    """A slower clock's channels, read only as far ahead as is needed."""

    def __init__(self, timeline: Timeline, stream: Iterator[Timed]) -> None:
        self.timeline = timeline
        self._stream = stream
        self._time = np.empty(0)
        self._values = {index: np.empty(0) for index in timeline.indices}
        self._start = np.nan
        self._end = np.nan
        self._early = 0
        self.interpolated = False

    def at(self, time: Samples) -> dict[int, Samples]:
        self._start = np.fmin(self._start, time[0])
        self._end = time[-1]
        while not (len(self._time) and self._time[-1] >= time[-1]) and (more := next(self._stream, None)):
            self._early += int(np.sum(more[0] < self._start - self.timeline.usual_step))
            keep = slice(max(int(np.searchsorted(self._time, time[0])) - 1, 0), None)
            self._time = np.concatenate([self._time[keep], more[0]])
            for index, values in self._values.items():
                self._values[index] = np.concatenate([values[keep], more[1].values[index]])
        own = self._time
        if not len(own):
            return {index: np.full(len(time), np.nan) for index in self._values}
        after = np.minimum(np.searchsorted(own, time), len(own) - 1)
        before = np.maximum(after - 1, 0)
        nearest = np.where(np.abs(own[after] - time) <= np.abs(time - own[before]), after, before)
        same = np.abs(own[nearest] - time) <= 1e-6 * np.nan_to_num(self.timeline.usual_step)
        span = own[after] - own[before]
        between = (own[before] < time) & (time < own[after]) & (span <= GAP_STEPS * self.timeline.usual_step) & ~same
        weight = np.divide(time - own[before], span, out=np.full(len(time), np.nan), where=between)
        self.interpolated |= bool(between.any())
        return {
            index: np.where(same, values[nearest], values[before] + weight * (values[after] - values[before]))
            for index, values in self._values.items()
        }

    def finish(self) -> int:
        """Read to the end, and count the samples that were of no use."""
        limit = self._end + self.timeline.usual_step
        return self._early + sum(int(np.sum(t > limit)) for t in chain([self._time], (t for t, _ in self._stream)))
