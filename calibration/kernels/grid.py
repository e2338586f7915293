"""Bring samples at any times onto an even grid, without losing energy between them."""

from collections.abc import Sequence

import numpy as np

from calibration.samples import DataError, Samples

MAX_BINS_IN_A_GAP = 2_000_000


class Grid:
    """Means of the straight lines between samples, over bins centred on start + k·step.

    One more row is appended: the local spacing of the samples, from which noise and gaps are judged.
    """

    def __init__(self, start: float, step: float) -> None:
        self.start = start
        self.step = step
        self.bins = 0
        self._time = np.empty(0)
        self._values: list[Samples] = []

    def push(self, time: Samples, values: Samples | Sequence[Samples]) -> Samples:
        """Take rows of values and return the bins that they complete."""
        if not len(self._time):
            self._time = np.array([-self.step / 2])
            self._values = [row[:1] for row in values]
        time = _after(self._time, time, less=self.start)
        spacing = np.diff(time)
        if spacing.max() > MAX_BINS_IN_A_GAP * self.step:
            before = time[spacing.argmax()] + self.start
            raise DataError(f"time jumps by {spacing.max():.4g} s after {before:.6g} s. Split the record there.")
        complete = max(self.bins, int(np.floor(time[-1] / self.step + 0.5)))
        edges = (np.arange(self.bins, complete + 1) - 0.5) * self.step
        left = np.clip(np.searchsorted(time, edges, side="right") - 1, 0, len(time) - 2)
        into = edges - time[left]
        means = np.empty((len(values) + 1, len(edges) - 1))
        for index, (held, row) in enumerate(zip(self._values, values, strict=True)):
            level = held[0]
            rise = _after(held - level, row, less=level)  # keeps the sums small
            partial = into * (rise[left] + (rise[left + 1] - rise[left]) * into / (2 * spacing[left]))
            twice_the_areas = rise[1:] + rise[:-1]
            twice_the_areas *= spacing
            means[index] = level + self._between(twice_the_areas, left, 2 * partial) / 2
            self._values[index] = np.concatenate([held[left[-1] :], row[max(left[-1] - len(held), 0) :]])
        # The half bin before the first sample is no gap.
        local = np.r_[spacing[1], spacing[1:]] if time[0] < 0 and len(spacing) > 1 else spacing
        means[-1] = self._between(spacing * local, left, into * local[left])
        self._time = time[left[-1] :].copy()
        self.bins = complete
        return means

    def _between(self, areas: Samples, left: np.ndarray, partial: Samples) -> Samples:
        if len(left) < 2:
            return np.empty(0)
        whole = np.add.reduceat(areas, left)[:-1] * (np.diff(left) > 0)
        return (whole + np.diff(partial)) / self.step


def _after(held: Samples, new: Samples, less: float) -> Samples:
    """`held`, and then `new` − `less`, in one pass over a long block."""
    both = np.empty(len(held) + len(new))
    both[: len(held)] = held
    np.subtract(new, less, out=both[len(held) :])
    return both
