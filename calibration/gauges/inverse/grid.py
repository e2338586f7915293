"""The times at which the flux is solved for: bins of the record's samples, as long as the local resolution allows."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.gauges.sampling import Indices, gaps, is_even
from calibration.kernels.modes import Convolution, Modes
from calibration.samples import Samples

GROWTH = 0.25
"""A bin is at most this much longer than its neighbour, so that neighbours can show its curvature."""
MOST_IN_A_GAP = 200
"""Times that are put inside a gap."""


@dataclass(frozen=True)
class Grid:
    """Times from the record's first to its last, counted from the first, and how its samples map to them."""

    samples: Samples
    """The record's times."""
    time: Samples
    noise: Samples
    """The variance at each time, in units of one sample's; infinite inside a gap."""
    starts: Indices | None = None
    """Each bin's first sample, and the number of samples. None if each sample is a bin."""
    even: bool = False
    """Whether the times are evenly spaced, with one noise."""

    @classmethod
    def graded(cls, samples: Samples, longest_s: Samples, block: int) -> "Grid":
        """Return bins that last no longer than `longest_s`, which has a value for each `block` of samples."""
        starts = _bin_starts(samples, longest_s, block)
        time = _bin_means(samples, np.empty((0, samples.size)), starts)[0]
        return cls(samples, time, 1 / np.diff(starts), starts if starts.size <= samples.size else None)

    @classmethod
    def evenly(cls, samples: Samples, size: int) -> "Grid | None":
        """Return even times with about `size` samples to each, or None if some would have far fewer or far more."""
        count = samples.size // size
        time = np.linspace(0.0, samples[-1], count)
        starts = np.arange(count + 1) * samples.size // count
        lengths = np.diff(samples[starts[:-1]]) / time[1]
        if lengths.max() > 2.1 or lengths.min() < 0.1 or np.abs(samples[starts[:-1]] - time).max() > samples[-1] / 100:
            return None
        own = size == 1 and is_even(samples)
        return cls(samples, time, np.full(count, count / samples.size), None if own else starts, even=True)

    def with_gaps_filled(self) -> "Grid":
        """Return this grid with times inside its gaps, where the flux is free to change unseen."""
        after = gaps(self.time)
        if not after.size:
            return self
        steps = np.diff(self.time)
        usual = np.minimum(steps[np.maximum(after - 2, 0)], steps[np.minimum(after, steps.size - 1)])
        counts = np.clip(np.round(steps[after - 1] / usual), 2, MOST_IN_A_GAP).astype(int)
        inside = [self.time[at - 1] + steps[at - 1] * np.arange(1, n) / n for at, n in zip(after, counts, strict=True)]
        places = np.repeat(after, counts - 1)
        time = np.insert(self.time, places, np.concatenate(inside))
        return replace(self, time=time, noise=np.insert(self.noise, places, np.inf))

    @property
    def steps(self) -> Samples:
        """The length of the interval before each time."""
        return np.diff(self.time, prepend=0.0)

    def from_samples(self, rows: Samples) -> Samples:
        """Return rows of the record on this grid, bridged across its gaps."""
        known = self.samples
        if self.starts is not None:
            known, rows = _bin_means(self.samples, rows, self.starts)
            if self.even:
                return cubic(known, rows, self.time)
        if known.size == self.time.size:
            return rows
        bridged = np.empty((len(rows), self.time.size))
        _interpolate(known, rows, self.time, bridged)
        return bridged

    def to_samples(self, rows: Samples, values: Samples) -> None:
        """Fill `values` with these rows at the record's own times."""
        if self.starts is not None or self.time.size != self.samples.size:
            _interpolate(self.time, rows, self.samples, values)
        elif np.isfortran(rows) and values.flags.c_contiguous:
            _transpose(rows.T, values)
        else:
            values[:] = rows

    def convolve(self, modes: Modes, rows: Samples) -> Samples:
        """Return ∫ v̇(u) K(t−u) du for each row v, which runs straight between the times."""
        from calibration.kernels.modes_compiled import add_uneven

        if self.even:
            return Convolution(modes).push(self.time, rows)
        steps = self.steps
        steps[0] = 1.0
        rises = np.ascontiguousarray(np.diff(rows, prepend=rows[:, :1]))
        result = modes.instant * rises / steps
        add_uneven(modes.rates, modes.weights, np.zeros((len(rows), modes.rates.size)), steps, rises, result)
        return result

    def rise(self, modes: Modes, flux: Samples) -> Samples:
        """Return the sensor's rise under rows of flux that are constant over the interval before each time."""
        return self.convolve(modes, np.cumsum(flux * self.steps, axis=1))


@compiled
def _bin_starts(time: Samples, longest_s: Samples, block: int) -> Samples:
    """Return each bin's first sample, and the number of samples. The first and the last sample are bins of their own.

    `longest_s` holds the longest bin for each `block` of samples. It is changed so that, from the record's ends and
    from each block on, bins lengthen by no more than GROWTH of the distance.
    """
    count = time.size
    for at in range(1, longest_s.size):
        longest_s[at] = min(longest_s[at], longest_s[at - 1] + GROWTH * (time[at * block] - time[(at - 1) * block]))
    for at in range(longest_s.size - 2, -1, -1):
        longest_s[at] = min(longest_s[at], longest_s[at + 1] + GROWTH * (time[(at + 1) * block] - time[at * block]))
    starts = np.empty(count + 1, np.int64)
    bins = first = 0
    while first < count:
        starts[bins] = first
        bins += 1
        from_end = GROWTH * min(time[first] - time[0], (time[-1] - time[first]) / (1 + GROWTH))
        end = time[first] + min(longest_s[min(first // block, longest_s.size - 1)], from_end)
        first += 1
        while first < count - 1 and time[first + 1] < end:
            first += 1
    starts[bins] = count
    return starts[: bins + 1].copy()


@compiled
def _bin_means(time: Samples, rows: Samples, starts: Samples) -> tuple[Samples, Samples]:
    """Return each bin's mean time, and each row's value there: its mean, less what its curvature adds to that."""
    bins = starts.size - 1
    centre = np.empty(bins)
    spread = np.empty(bins)
    means = np.empty((len(rows), bins))
    for at in range(bins):
        own = time[starts[at] : starts[at + 1]]
        total = square = 0.0
        for sample in range(own.size):
            total += own[sample] - own[0]
            square += (own[sample] - own[0]) ** 2
        centre[at] = own[0] + total / own.size
        spread[at] = square / own.size - (total / own.size) ** 2
    plain = np.empty(bins)
    for channel in range(len(rows)):
        for at in range(bins):
            total = 0.0
            for sample in range(starts[at], starts[at + 1]):
                total += rows[channel, sample]
            plain[at] = means[channel, at] = total / (starts[at + 1] - starts[at])
        for at in range(1, bins - 1):
            before = (plain[at] - plain[at - 1]) / (centre[at] - centre[at - 1])
            after = (plain[at + 1] - plain[at]) / (centre[at + 1] - centre[at])
            means[channel, at] -= spread[at] * (after - before) / (centre[at + 1] - centre[at - 1])
    return centre, means


@compiled
def _interpolate(known: Samples, rows: Samples, wanted: Samples, values: Samples) -> None:
    """Fill `values` with the rows at the `wanted` times, along straight lines between the `known` ones."""
    for channel in range(len(rows)):
        sample = 0
        for at in range(known.size - 1):
            slope = (rows[channel, at + 1] - rows[channel, at]) / (known[at + 1] - known[at])
            end = known[at + 1] if at < known.size - 2 else np.inf
            while sample < wanted.size and wanted[sample] < end:
                values[channel, sample] = rows[channel, at] + slope * (wanted[sample] - known[at])
                sample += 1


@compiled
def cubic(known: Samples, rows: Samples, wanted: Samples) -> Samples:
    """Return the rows at the `wanted` times, by cubics through the four nearest `known` ones; by lines beyond those."""
    values = np.empty((len(rows), wanted.size))
    for channel in range(len(rows)):
        row = rows[channel]
        after = 1
        for at in range(wanted.size):
            while after < known.size - 1 and known[after] < wanted[at]:
                after += 1
            t1, t2, t = known[after - 1], known[after], wanted[at]
            slope = (row[after] - row[after - 1]) / (t2 - t1)
            value = row[after - 1] + slope * (t - t1)
            if 2 <= after < known.size - 1:
                t0, t3 = known[after - 2], known[after + 1]
                early = (slope - (row[after - 1] - row[after - 2]) / (t1 - t0)) / (t2 - t0)
                late = ((row[after + 1] - row[after]) / (t3 - t2) - slope) / (t3 - t1)
                value += (t - t1) * (t - t2) * (early + (late - early) * (t - t0) / (t3 - t0))
            values[channel, at] = value
    return values


@compiled
def _transpose(columns: Samples, rows: Samples) -> None:
    """Copy columns into rows, a cache line of them at a time, which spares a third of NumPy's time."""
    for first in range(0, len(rows), 8):
        for sample in range(len(columns)):
            for channel in range(first, min(first + 8, len(rows))):
                rows[channel, sample] = columns[sample, channel]
