"""Channels on different time bases, brought onto one."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from calibration.samples import Samples
from heater_rig.files.columns.table import Chunk, Table
from heater_rig.files.columns.timeline import GAP_STEPS, Timeline

Timed = tuple[Samples, Chunk]
Clean = Callable[[int, Samples], Samples]


def aligned(table: Table, timelines: Sequence[Timeline], clean: Clean) -> Iterator[Timed]:
    """Everything at the times of the fastest clock, so that none of its samples is lost.

    `clean` turns a column's overloads into NaN, which must happen before they are mixed with their neighbours.
    """
    readings = [iter(timeline) for timeline in timelines]
    firsts = [next(reading, None) for reading in readings]
    steps = np.nan_to_num([timeline.usual_step for timeline in timelines], nan=np.inf)
    fastest = int(np.argmax(steps <= 1.01 * steps.min()))
    streams = [chain([first] if first else [], reading) for first, reading in zip(firsts, readings, strict=True)]
    followers = [_Follower(timelines[n], streams[n], clean) for n in range(len(timelines)) if n != fastest]
    for time, chunk in streams[fastest]:
        values = {index: clean(index, chunk.values[index]) for index in timelines[fastest].indices}
        for follower in followers:
            values |= follower.at(time)
        yield time, Chunk(values, chunk.lines, chunk.done)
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

    def __init__(self, timeline: Timeline, stream: Iterator[Timed], clean: Clean) -> None:
        self.timeline = timeline
        self._stream = stream
        self._clean = clean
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
                self._values[index] = np.concatenate([values[keep], self._clean(index, more[1].values[index])])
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
