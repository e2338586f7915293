"""A record's time axis, its gaps, and where its signal begins."""

import numpy as np
from numpy.typing import NDArray

from calibration.kernels.modes import CHUNK
from calibration.samples import Samples

Indices = NDArray[np.intp]


def mean_step(time: Samples) -> float:
    return float(time[-1] - time[0]) / (time.size - 1)


def usual_step(time: Samples) -> float:
    """Return the median step, of a thousand all along the record."""
    stride = 1 + time.size // 1000
    return float(np.median(time[1::stride] - time[:-1:stride]))


def is_even(time: Samples, tolerance: float = 1e-3) -> bool:
    """Return whether no sample is this share of a step away from an even grid."""
    departure = np.linspace(time[0], time[-1], time.size)
    departure -= time
    return bool(max(departure.max(), -departure.min()) < tolerance * mean_step(time))


def gaps(time: Samples) -> Indices:
    """Return the samples that follow a step much longer than those on both sides of it."""
    parts = (np.diff(time[first : first + CHUNK + 1]) for first in range(0, time.size - 1, CHUNK))  # they fit the cache
    extremes = [extreme for part in parts for extreme in (part.min(), part.max())]
    if time.size < 4 or max(extremes) < 2.5 * min(extremes):
        return np.empty(0, dtype=np.intp)
    steps = np.diff(time)
    padded = np.pad(steps, 4, mode="reflect")
    # Three of the four steps on each side must be short, so one of each nearest pair is.
    nearest = np.minimum(padded[1:], padded[:-1])
    long = np.flatnonzero(steps > 2.5 * np.maximum(nearest[2:-5], nearest[5:-2]))
    before, after = (np.sort(padded[long[:, None] + first + np.arange(4)])[:, 2] for first in (0, 5))
    return long[steps[long] > 2.5 * np.maximum(before, after)] + 1


def onset(rise: Samples, noise: float) -> int:
    """Return the last sample before the temperature leaves its baseline."""
    size = np.abs(rise)
    first = int(np.argmax(size > max(6 * noise, 1e-4 * size.max())))
    quiet = np.flatnonzero(size[:first] <= max(1.5 * noise, 1e-5 * size.max()))
    return int(quiet[-1]) if quiet.size else 0


def moving_mean(values: Samples, half_width: int) -> Samples:
    width = 2 * half_width + 1
    padding = [(0, 0)] * (values.ndim - 1) + [(half_width + 1, half_width)]
    sums = np.cumsum(np.pad(values, padding, mode="edge"), axis=-1)
    return (sums[..., width:] - sums[..., :-width]) / width


def running_integral(time: Samples, values: Samples) -> Samples:
    """Return the trapezoid rule from the first sample to each. SciPy's takes longer to import than most records do."""
    return np.r_[0.0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(time))]


def bridged(time: Samples, values: Samples) -> Samples:
    """Return the values with straight lines across those that are missing, or zeros if all are."""
    known = np.isfinite(values)
    return np.interp(time, time[known], values[known]) if known.any() else np.zeros_like(values)
