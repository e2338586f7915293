"""A record's time axis, its gaps, and where its signal begins."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.samples import Samples

Indices = NDArray[np.intp]


def mean_step(time: Samples) -> float:
    return float(time[-1] - time[0]) / (time.size - 1)


def is_even(time: Samples, tolerance: float = 1e-3) -> bool:
    """Whether no sample is this share of a step away from an even grid."""
    departure = np.linspace(time[0], time[-1], time.size)
    departure -= time
    return bool(max(departure.max(), -departure.min()) < tolerance * mean_step(time))


def gaps(time: Samples) -> Indices:
    """The samples that follow a step much longer than those on both sides of it."""
    steps = np.diff(time)
    if steps.size < 3 or steps.max() < 2.5 * steps.min():
        return np.empty(0, dtype=np.intp)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 4, mode="reflect"), 4)
    usual = np.maximum(np.sort(around[: steps.size])[:, 2], np.sort(around[5:])[:, 2])
    return np.flatnonzero(steps > 2.5 * usual) + 1


@dataclass(frozen=True)
class Grid:
    """The times at which the flux is solved for: the record's own, and more inside its gaps."""

    time: Samples
    """In s."""
    own: Indices | slice
    """Where the record's samples are."""
    even: bool
    """Whether the steps are even and all are measured."""

    @classmethod
    def of(cls, time: Samples) -> "Grid":
        if is_even(time):
            return cls(np.linspace(0.0, float(time[-1] - time[0]), time.size), slice(None), even=True)
        time = time - time[0]
        usual = np.median(np.diff(time))
        inside = []
        for after in gaps(time):
            steps = min(200, round((time[after] - time[after - 1]) / usual))
            inside.append(np.linspace(time[after - 1], time[after], steps + 1)[1:-1])
        filled = np.sort(np.concatenate([time, *inside]))
        return cls(filled, np.searchsorted(filled, time), even=False)

    def spread(self, values: Samples) -> Samples:
        """The record's values on this grid, with NaN in its gaps."""
        if self.even:
            return values
        filled = np.full((*values.shape[:-1], self.time.size), np.nan)
        filled[..., self.own] = values
        return filled


def onset(rise: Samples, noise: float) -> int:
    """The last sample before the temperature leaves its baseline."""
    size = np.abs(rise)
    first = int(np.argmax(size > max(6 * noise, 1e-4 * size.max())))
    quiet = np.flatnonzero(size[:first] <= max(1.5 * noise, 1e-5 * size.max()))
    return int(quiet[-1]) if quiet.size else 0


def moving_mean(values: Samples, half_width: int) -> Samples:
    width = 2 * half_width + 1
    padding = [(0, 0)] * (values.ndim - 1) + [(half_width + 1, half_width)]
    sums = np.cumsum(np.pad(values, padding, mode="edge"), axis=-1)
    return (sums[..., width:] - sums[..., :-width]) / width
