"""Bring delayed channels, and tasks with clocks of their own, onto one time axis."""

import math

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
DRIFT_SECONDS = 20.0
"""The time over which a second clock's offset is averaged. Two crystals drift 2 ms apart in it at most."""


class Alignment:
    """Holds back the prompt channels until the delayed ones have caught up, then averages groups of samples."""

    def __init__(self, delays: list[int], group: int) -> None:
        """`delays` are in the hardware's samples, one for each input. `group` of those make one sample."""
        self._delays = delays
        self._group = group
        self._kept = np.empty((len(delays), 0))

    def needed_for(self, samples: int) -> int:
        """How many more of the hardware's samples it takes to give this many."""
        return samples * self._group + max(self._delays) - self._kept.shape[1]

    def push(self, values: Values) -> Values:
        if self._group == 1 and not any(self._delays):
            return values
        kept = np.hstack([self._kept, values])
        samples = max(0, kept.shape[1] - max(self._delays)) // self._group
        used = samples * self._group
        aligned = np.array([row[delay : delay + used] for row, delay in zip(kept, self._delays, strict=True)])
        self._kept = kept[:, used:]
        return aligned.reshape(len(kept), samples, self._group).mean(axis=2)


class Follower:
    """Gives the samples of a task with a clock of its own at the times of the first task's.

    A slow task's last value is held, since the guards cannot wait for its next. A fast one's are interpolated.
    """

    def __init__(self, rows: int, rate: float, start: float, is_slow: bool) -> None:
        """`start` is the time of its first sample, on the first task's axis."""
        self._rate = rate
        self._start = start
        self._is_slow = is_slow
        self._kept = np.empty((rows, 0))
        self._dropped = 0
        self._compared_at = 0.0

    @property
    def known_until(self) -> float:
        """The latest time for which it has values."""
        if not self._kept.size:
            return -math.inf
        return math.inf if self._is_slow else self._start + (self._dropped + self._kept.shape[1] - 1) / self._rate

    def add(self, values: Values) -> None:
        self._kept = np.hstack([self._kept, values])

    def compare_clocks(self, now: float) -> None:
        """Follow the drift of its crystal, given the time that a sample which came at this moment would have."""
        if not self._is_slow and self._kept.size:
            weight = -math.expm1(-max(now - self._compared_at, 0.0) / DRIFT_SECONDS)
            self._start += weight * (now - self.known_until - 0.5 / self._rate)
            self._compared_at = now

    def at(self, times: Values) -> Values:
        last = self._kept.shape[1] - 1
        places = np.clip((times - self._start) * self._rate - self._dropped, 0, last)
        before = places.astype(int)
        values = self._kept[:, before]
        if not self._is_slow:
            values = values + (places - before) * (self._kept[:, np.minimum(before + 1, last)] - values)
        self._kept = self._kept[:, before[-1] :]
        self._dropped += int(before[-1])
        return values
