"""How quickly the temperature guard reacts. Predictions and the guard itself both go by this."""

from heater_rig.settings.rig import Rig

TICK_SECONDS = 0.02
"""The guards' period: one cycle of 50 Hz mains, and less than half of the supply's time for "off"."""
SLOPE_SECONDS = 0.2
"""The time over which the temperature guard measures the heating rate."""
OVERSHOOT = 50.0
"""Kelvin past its sustained limit that the heater survives for a moment."""
FAST_ENOUGH = 19.0
"""Hertz from which `limits.look_ahead_s` alone covers the sampling."""


def tick_seconds(rate: float) -> float:
    """The guards act on ticks of about 20 ms, or of one sample at a slower rate."""
    return max(TICK_SECONDS, 1 / rate)


def look_ahead(rig: Rig, rate: float) -> float:
    """Seconds by which a temperature is extrapolated. The median is one tick old, and the next is one tick away."""
    return rig.limits.look_ahead_s + 2 * max(0.0, 1 / rate - 1 / FAST_ENOUGH)
