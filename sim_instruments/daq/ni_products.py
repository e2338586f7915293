"""How NI's devices keep time, from their manuals: which rates they give, how late, and how often they convert."""

import math
from dataclasses import dataclass

TIMEBASE = 80e6
"""Hertz. An ordinary sample clock is this divided by a whole number."""
DELTA_SIGMA_TIMEBASES = dict.fromkeys(("9218", "9225", "9227", "9229", "9237", "9238", "9239", "9999"), 12.8e6) | {
    "9234": 13.1072e6
}
"""9999 here, and 9998 below, stand for modules that came after any table in the drivers was written."""
DELTA_SIGMA_DELAY = 40
"""The samples by which a delta-sigma module's filter holds its channels back."""


@dataclass(frozen=True)
class Converter:
    slow: float
    """Seconds for one conversion in the high-resolution mode."""
    fast: float
    internal_channels: int | None
    """None where every channel has a converter of its own."""


CONVERTERS = {
    **dict.fromkeys(("9207", "9208", "9209"), Converter(slow=0.052, fast=0.002, internal_channels=0)),
    **dict.fromkeys(("9216", "9226"), Converter(slow=0.2, fast=0.0025, internal_channels=0)),
    "9998": Converter(slow=0.05, fast=0.05, internal_channels=0),
    "9210": Converter(slow=1 / 14, fast=1 / 14, internal_channels=2),
    "9211": Converter(slow=1 / 14, fast=1 / 14, internal_channels=2),
    "9212": Converter(slow=0.548, fast=0.0104, internal_channels=None),
    "9213": Converter(slow=0.055, fast=0.00074, internal_channels=2),
    "9214": Converter(slow=0.052, fast=0.000735, internal_channels=4),
    "9217": Converter(slow=0.2, fast=0.0025, internal_channels=0),
    "9219": Converter(slow=0.5, fast=0.01, internal_channels=None),
}


def number_of(product: str) -> str:
    return product.split()[-1]


def coerced_rate(wanted: float, products: list[str]) -> float:
    """A delta-sigma module clocks the whole task."""
    for product in products:
        if timebase := DELTA_SIGMA_TIMEBASES.get(number_of(product)):
            divisor = min(max(math.floor(timebase / 256 / wanted), 1), 31)
            return timebase / 256 / divisor
    return TIMEBASE / int(TIMEBASE / wanted)


def scan_time(product: str, channels: int, high_resolution: bool) -> float:
    """Seconds between a module's new values."""
    converter = CONVERTERS.get(number_of(product))
    if converter is None:
        return 0.0
    conversion = converter.slow if high_resolution else converter.fast
    if converter.internal_channels is None:
        return conversion
    return conversion * (channels + converter.internal_channels)


def rate_limits(product: str) -> tuple[float, float]:
    """Return the least and the most samples a second, as the driver tells them: for all channels, in the fast mode."""
    if timebase := DELTA_SIGMA_TIMEBASES.get(number_of(product)):
        return timebase / 256 / 31, timebase / 256
    converter = CONVERTERS.get(number_of(product))
    return 0.0, 1 / converter.fast if converter else 250e3
