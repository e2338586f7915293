"""How each NI device keeps time: slow modules repeat samples, and delta-sigma ones give them late."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from nidaqmx import constants as ni
from nidaqmx.errors import DaqError

from drivers.interfaces import Input, InstrumentError


@dataclass(frozen=True)
class SlowModule:
    """Clocked faster than it converts, it repeats samples without any error."""

    high_resolution: float
    """Seconds for one conversion."""
    high_speed: float | None
    """The same; None where the module has only one mode."""
    scanned: bool = True
    """Whether the channels share one converter."""
    internal_channels: int = 0
    """Cold junction and autozero, converted with every scan."""


SLOW_MODULES = {
    **dict.fromkeys(("9207", "9208", "9209"), SlowModule(high_resolution=0.052, high_speed=0.002)),
    **dict.fromkeys(("9216", "9226"), SlowModule(high_resolution=0.2, high_speed=0.0025)),
    "9210": SlowModule(high_resolution=1 / 14, high_speed=None, internal_channels=2),
    "9211": SlowModule(high_resolution=1 / 14, high_speed=None, internal_channels=2),
    "9212": SlowModule(high_resolution=0.548, high_speed=0.0104, scanned=False),
    "9213": SlowModule(high_resolution=0.055, high_speed=0.00074, internal_channels=2),
    "9214": SlowModule(high_resolution=0.052, high_speed=0.000735, internal_channels=4),
    "9217": SlowModule(high_resolution=0.2, high_speed=0.0025),
    "9219": SlowModule(high_resolution=0.5, high_speed=0.01, scanned=False),
}
DELTA_SIGMA_MODULES = ("9225", "9227", "9229", "9234", "9237", "9238", "9239")
"""Each clocks its whole task at 1613 Hz or more."""
DELTA_SIGMA_DELAY = 40
"""Samples by which its filter holds its channels back: 24.8 ms at the lowest rate. The rest is under 10 µs."""
LEAST_CLOCK = 10.0
"""A device that cannot be clocked more slowly than this, in hertz, has a delta-sigma converter."""


def slow_module(product: str) -> SlowModule | None:
    return next((module for number, module in SLOW_MODULES.items() if number in product), None)


def scan_seconds(device: Any, product: str, inputs: Sequence[Input]) -> float:
    """Return the time between new values of these inputs: from the table, which knows both modes, or the driver."""
    if module := slow_module(product):
        is_slow = inputs[0].high_resolution or module.high_speed is None
        conversion = module.high_resolution if is_slow else module.high_speed or 0.0
        return conversion * (len(inputs) + module.internal_channels if module.scanned else 1)
    with suppress(DaqError, ZeroDivisionError):  # the guard on repeated samples is left, for one that does not tell
        return (1 if device.ai_simultaneous_sampling_supported else len(inputs)) / device.ai_max_multi_chan_rate
    return 0.0


def delay_samples(device: Any, product: str, channel: Any, rate: float) -> int:
    """Return by how many of the hardware's samples a channel's filter holds it back."""
    is_listed = any(number in product for number in DELTA_SIGMA_MODULES)
    try:
        if not is_listed and device.ai_min_rate < LEAST_CLOCK:
            return 0
    except DaqError:
        return 0
    try:
        channel.ai_filter_delay_units = ni.DigitalWidthUnits.SECONDS
        return round(channel.ai_filter_delay * rate)
    except DaqError:
        if is_listed:
            return DELTA_SIGMA_DELAY
    raise InstrumentError(
        f"{device.name} ({product}) filters its inputs, and its driver does not tell how late that makes them. "
        "Use another module."
    )
