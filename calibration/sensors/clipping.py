"""A reading that holds its highest value, as an input at the end of its range does."""

import numpy as np

from calibration.samples import Samples
from calibration.sensors.faults import FEWEST_HELD
from calibration.sensors.noise import noise_of


def held_at_top(values: Samples) -> np.ndarray:
    """The samples at the highest value, if enough of them follow one another; otherwise none."""
    top = np.flatnonzero(values == values.max())
    held = np.count_nonzero(np.diff(top) == 1)
    return top if held >= max(FEWEST_HELD, 0.7 * len(top)) else top[:0]


def clipped(values: Samples) -> np.ndarray:
    """`held_at_top`, if the reading otherwise scatters, so that no quiet source or coarse converter explains it."""
    top = held_at_top(values)
    rest = np.delete(values, top)
    if not len(top) or len(rest) < 10:
        return top[:0]
    scatters = noise_of(values[: max(top[0] // 2, 8)]) > 0 and np.mean(np.diff(rest) == 0) < 0.3
    return top if scatters else top[:0]
