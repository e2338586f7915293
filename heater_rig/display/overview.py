"""Columns against time that can be drawn at any zoom for the same cost, without losing a spike."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from calibration.samples import Samples

BINS = (256, 2048, 32768)
"""Samples in one bin of each level of extremes."""


@dataclass(frozen=True)
class Outline:
    """The least and the greatest value in each step of time. Where every sample is given, `low` is `high`."""

    time: Samples
    low: Samples
    high: Samples


class Overview:
    """Every sample, and levels of their extremes. One thread appends while others read."""

    def __init__(self, names: Sequence[str], expected: int = 0, precision: Any = np.float64) -> None:
        self.names = tuple(names)
        self._rows = {name: row for row, name in enumerate(self.names)}
        self._count = 0
        self._lock = threading.Lock()
        self._time = np.empty(0)
        self._values = np.empty((len(names), 0), precision)
        self._levels = [np.empty((2, len(names), 0), precision) for _ in BINS]
        self._make_room(max(expected, 16))

    @classmethod
    def of(cls, time: Samples, columns: Mapping[str, Samples]) -> Self:
        overview = cls(list(columns), len(time))
        overview.append(time, columns)
        return overview

    def __len__(self) -> int:
        return self._count

    def __contains__(self, name: object) -> bool:
        return name in self._rows

    @property
    def span(self) -> tuple[float, float]:
        count = self._count
        return (float(self._time[0]), float(self._time[count - 1])) if count else (0.0, 0.0)

    def append(self, time: Samples, columns: Mapping[str, Samples]) -> None:
        first = self._count
        count = self._count + len(time)
        if count == first:
            return
        if count > len(self._time):
            self._make_room(2 * count)
        self._time[first:count] = time
        with np.errstate(over="ignore"):
            for name, row in self._rows.items():
                self._values[row, first:count] = columns[name]
        with self._lock:
            finer: Sequence[NDArray[Any]] = (self._values, self._values)
            for level, size, finer_size in zip(self._levels, BINS, (1, *BINS), strict=False):
                start = first // size
                ratio = size // finer_size
                for extremes, source, extreme in zip(level, finer, (np.fmin, np.fmax), strict=True):
                    fresh = source[:, start * ratio : -(-count // finer_size)]
                    found = extreme.reduceat(fresh, np.arange(0, fresh.shape[1], ratio), axis=1)
                    extremes[:, start : start + found.shape[1]] = found
                finer = tuple(level)
            self._count = count

    def outline(self, name: str, start: float, end: float, step: float, until: float = np.inf) -> Outline:
        """`step` is the time that one pixel covers. A sample on each side is included, but none after `until`."""
        with self._lock:
            time = self._time[: self._count]
            row = self._rows[name]
            first = max(int(time.searchsorted(start)) - 1, 0)
            last = min(int(time.searchsorted(end, "right")) + 1, int(time.searchsorted(until, "right")))
            if last - first < 2 or last - first <= 2 * (time[last - 1] - time[first]) / step:
                values = self._values[row, first:last].astype(float)
                return Outline(time=time[first:last], low=values, high=values)
            # The steps are tied to the time axis, not to the view, so a trace does not shimmer as it grows.
            grid = step * np.arange(np.floor(start / step), np.ceil(min(end, time[last - 1]) / step) + 1)
            edges = np.concatenate([[first], time.searchsorted(grid).clip(first, last - 1)])
            size = 1
            lows = self._values[row]
            highs = self._values[row]
            for level, bin_size in zip(self._levels, BINS, strict=True):
                if 2 * bin_size <= (last - first) * step / (time[last - 1] - time[first]):
                    size = bin_size
                    lows = level[0, row]
                    highs = level[1, row]
            edges = edges // size
            edges = edges[np.concatenate([[True], edges[1:] > edges[:-1]])]
            stop = -(-last // size)
            low = np.fmin.reduceat(lows[:stop], edges)
            high = np.fmax.reduceat(highs[:stop], edges)
            middles = (edges * size + np.append(edges[1:] * size, last) - 1) // 2
            return Outline(time=time[middles], low=low.astype(float), high=high.astype(float))

    def at(self, name: str, time: float = np.inf) -> float:
        """The latest value at this time; NaN before the first."""
        with self._lock:
            index = int(self._time[: self._count].searchsorted(time, "right")) - 1
            return float(self._values[self._rows[name], index]) if index >= 0 else np.nan

    def between(self, name: str, start: float = -np.inf, end: float = np.inf) -> tuple[Samples, Samples]:
        """Every sample from `start` to `end`, and their times."""
        with self._lock:
            time = self._time[: self._count]
            rows = slice(time.searchsorted(start), time.searchsorted(end, "right"))
            return time[rows], self._values[self._rows[name], rows]

    def _make_room(self, capacity: int) -> None:
        def grown(old: NDArray[Any], length: int) -> NDArray[Any]:
            new = np.empty((*old.shape[:-1], length), old.dtype)
            new[..., : old.shape[-1]] = old
            return new

        time = grown(self._time, capacity)
        values = grown(self._values, capacity)
        levels = [grown(level, capacity // size + 1) for level, size in zip(self._levels, BINS, strict=True)]
        with self._lock:
            self._time = time
            self._values = values
            self._levels = levels
