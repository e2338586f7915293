"""What the compiled filter for uneven steps works from."""

from typing import NamedTuple

from calibration.samples import Samples


class VaryingModel(NamedTuple):
    rates: Samples
    weights: Samples
    instant: float
    steps: Samples
    """Before each sample."""
    order: int
    wander: Samples
    """The variance that the flux (order 1) or its slope (order 2) gains before each interval."""
