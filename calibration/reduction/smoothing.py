"""The two kernels that smooth a balance, and the rule that blends them.

Every term of a balance is smoothed by the same kernel, so a step in power cancels against the kink in temperature.
Where the measured power is smooth, a wide kernel of fourth order gives low noise and almost no bias. Its negative
lobes would ring at a step, so where the power is not smooth a narrow, positive kernel takes over.
"""

import numpy as np

from calibration.kernels.sliding import SlidingSum
from calibration.samples import Samples

# The half-widths that minimise the error of a flux that changes over about two seconds, at 0.05 K and 19.2 Hz.
# They scale with the noise density to the powers that balance variance against bias for a derivative.
NOISE_DENSITY = 0.05**2 / 19.2
WIDE_SECONDS = 1.35
WIDE_POWER = 1 / 11
NARROW_SECONDS = 0.5
NARROW_POWER = 1 / 7
LEAST_NOISE = 0.005
"""Kelvin. A quiet baseline can hide the steps of a coarse converter."""


class Smoothing:
    """The grid and the kernels for one record."""

    def __init__(self, noise: float, sample_step: float, longest_step: float = np.inf) -> None:
        """The grid's step is no longer than `longest_step`, unless that of the samples is."""
        density = max(noise, LEAST_NOISE) ** 2 * sample_step / NOISE_DENSITY
        narrow_seconds = NARROW_SECONDS * density**NARROW_POWER
        self.step = sample_step * max(1, int(min(narrow_seconds / 10, longest_step) / sample_step))
        """Of the grid, in seconds."""
        self.reach = max(3, round(WIDE_SECONDS * density**WIDE_POWER / self.step))
        """Bins on each side of the centre."""
        offsets = np.arange(-self.reach, self.reach + 1)
        self.window = _bump(offsets / (self.reach + 1))
        self.narrow = _bump(offsets / max(1.0, narrow_seconds / self.step))
        # Binning, the lines between samples and the central difference have a second moment too; cancel it as well.
        blur = 1 / 12 + (sample_step / self.step) ** 2 / 6 + 1 / 3
        second = self.window @ offsets**2.0
        fourth = self.window @ offsets**4.0
        level, bend = np.linalg.solve(np.array([[1, second], [second, fourth]]), np.array([1, -blur]))
        self.wide = self.window * (level + bend * offsets**2)
        root = np.sqrt(self.window)[:, None]
        quartics = (root * np.linalg.qr(root * np.vander(offsets / self.reach, 5))[0]).T
        self._along_quartics = [SlidingSum(shape) for shape in quartics]
        self._narrowly = SlidingSum(self.narrow)
        self._widely = SlidingSum(self.wide)
        self.local_mean = SlidingSum(self.window)

    def wide_share(self, power: Samples, tolerance: Samples) -> Samples:
        """From 1, where the power departs from a quartic by much less than `tolerance`, down to 0."""
        fitted = sum(along(power) ** 2 for along in self._along_quartics)
        departure = np.maximum(self.local_mean(power**2) - fitted, 0)
        return 1 / (1 + (departure / tolerance**2) ** 2)

    def smooth(self, values: Samples, wide_share: Samples) -> Samples:
        narrow = self._narrowly(values)
        return narrow + wide_share * (self._widely(values) - narrow)

    def gain(self, stencil: Samples, wide_share: Samples | float) -> Samples:
        """The deviation that unit white noise on the grid leaves, after `stencil` and then the smoothing."""
        narrow = np.convolve(self.narrow, stencil)
        wide = np.convolve(self.wide, stencil)
        change = wide - narrow
        return np.sqrt(narrow @ narrow + 2 * wide_share * (narrow @ change) + wide_share**2 * (change @ change))


def _bump(x: Samples) -> Samples:
    weights = np.maximum(1 - x**2, 0) ** 3
    return weights / weights.sum()
