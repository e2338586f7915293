"""The times at which the flux is solved for: bins of the record's samples, as long as the local resolution allows."""

from dataclasses import dataclass, replace

import numpy as np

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
        from calibration.gauges.inverse.roughness_compiled import bin_means, bin_starts

        starts = bin_starts(samples, longest_s, block, GROWTH)
        time = bin_means(samples, np.empty((0, samples.size)), starts)[0]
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

    @property
    def is_the_records(self) -> bool:
        return self.starts is None and self.time.size == self.samples.size

    def from_samples(self, rows: Samples) -> Samples:
        """Return rows of the record on this grid, bridged across its gaps."""
        from calibration.gauges.inverse.roughness_compiled import bin_means, cubic, interpolate

        known = self.samples
        if self.starts is not None:
            known, rows = bin_means(self.samples, rows, self.starts)
            if self.even:
                return cubic(known, rows, self.time)
        if known.size == self.time.size:
            return rows
        bridged = np.empty((len(rows), self.time.size))
        interpolate(known, rows, self.time, bridged)
        return bridged

    def to_samples(self, rows: Samples, values: Samples) -> None:
        """Fill `values` with these rows at the record's own times."""
        from calibration.gauges.inverse.roughness_compiled import interpolate

        if self.is_the_records:
            values[:] = rows
        else:
            interpolate(self.time, rows, self.samples, values)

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
