"""What the compiled filters work from."""

from typing import NamedTuple

from calibration.samples import Samples

MOST_ABREAST = 128
"""Channels in one pass of the steady filter."""


class VaryingModel(NamedTuple):
    rates: Samples
    weights: Samples
    instant: float
    steps: Samples
    """Before each sample."""
    order: int
    wander: Samples
    """The variance that the flux (order 1) or its slope (order 2) gains before each interval."""


class SteadyModel(NamedTuple):
    """One step of the steady filter."""

    decay: Samples
    """Of each mode."""
    gain: Samples
    """What each mode gains from a unit flux."""
    direct: float
    """What the sensor gains from it."""
    kalman: Samples
    """What each state gains from a unit innovation."""
    covariance: Samples
    """Of the flux with each state."""
    variance: float
    """Of an innovation."""
