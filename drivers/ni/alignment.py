"""Bring a task with a delta-sigma module onto one time axis, at about the rate that was wanted."""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]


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
