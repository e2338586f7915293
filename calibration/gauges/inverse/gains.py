"""What the compiled passes of a Kalman smoother work from."""

from typing import NamedTuple

from calibration.samples import Samples

MOST_CHANNELS = 128
"""In one pass. Their 48 modes then just fill a processor's first cache."""


class Steps(NamedTuple):
    """How the state moves over each interval. A steady filter has one row, which serves for all intervals.

    The state is the sensor's modes, then the flux over the interval, then the flux's slope.
    """

    decay: Samples
    """What is left of each mode."""
    gain: Samples
    """What each mode gains from a unit flux."""
    direct: Samples
    """What the sensor gains from a unit flux."""
    ahead: Samples
    """The time to the middle of the next interval, over which the slope acts."""


class Gains(NamedTuple):
    """What the filter learns from each sample, in units of the noise, with a row for each row of `Steps`."""

    kalman: Samples
    """What each state gains from a unit innovation."""
    covariance: Samples
    """Of the flux with each state."""
    weight: Samples
    """One over the variance of the innovation; zero where there is no sample."""
