"""Why a sample needs care. The values are written to files, so they never change."""

from enum import IntFlag


class Flag(IntFlag):
    """The bits of a sample's flags."""

    GAP = 1
    """A reading is missing, or samples are far apart, here or within the smoothing window."""
    OUT_OF_RANGE = 2
    """The heater is outside the range over which it was calibrated."""
    PAST_INSULATION = 4
    """Heat has reached the back of the insulation."""
    RTD_LEAKAGE = 8
    """Heater current leaks into the RTDs."""
    SPIKE = 16
    """A temperature jumps by far more than its noise."""
    END = 32
    """The smoothing window reaches past the end of the record."""
    SUSPECT = 64
    """A fault touches this row, so some of its fluxes are withheld."""
