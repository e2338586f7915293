"""C Series modules whose timing the driver does not tell: slow ones that repeat samples, and delta-sigma ones."""

from collections.abc import Sequence
from dataclasses import dataclass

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


def slow_module(product: str) -> SlowModule | None:
    return next((module for number, module in SLOW_MODULES.items() if number in product), None)


def is_delta_sigma(product: str) -> bool:
    return any(number in product for number in DELTA_SIGMA_MODULES)


def refuse_repeats(device: str, product: str, inputs: Sequence[Input], rate: float) -> None:
    module = slow_module(product)
    if module is None:
        return
    remedy = "Lower the rate"
    if module.high_speed is None:
        scan = module.high_resolution
    elif inputs[0].high_resolution:
        scan = module.high_resolution
        remedy += ", or set high_resolution = false"
    else:
        scan = module.high_speed
    if module.scanned:
        scan *= len(inputs) + module.internal_channels
    if rate * scan > 1.0001:
        raise InstrumentError(
            f"{device} ({product}) gives new samples of these channels at {1 / scan:.3g} Hz at most, "
            f"and would repeat them at {rate:g} Hz. {remedy}."
        )
