"""What every module here takes and raises."""

from typing import Any

from numpy.typing import NDArray

Samples = NDArray[Any]
"""Of float64. NumPy's stubs name the result of arithmetic on them differently from release to release."""

ZERO_CELSIUS = 273.15
COVERAGE_95 = 1.959964
"""Standard uncertainties in the half-width of a 95 % interval, for a normal distribution."""


def block_means(values: Samples, length: int) -> Samples:
    """Return the mean of each whole block of this length."""
    return values[: values.size - values.size % length].reshape(-1, length).mean(axis=1)


def longest_gap(step: float) -> float:
    """Return the most seconds without a sample that are bridged: one, or in a slow log four missing samples."""
    return max(1.0, 5.5 * step)


class DataError(ValueError):
    """The data cannot support what was asked. The message gives the cause and the remedy; the caller names the file."""
