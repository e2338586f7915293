"""C Series modules that, clocked faster than they convert, repeat samples without any error."""

from collections.abc import Sequence
from dataclasses import dataclass

from drivers.interfaces import Input, InstrumentError


@dataclass(frozen=True)
class SlowModule:
    high_resolution: float
    """Seconds for one conversion."""
    high_speed: float | None
    """The same; None where the module has only one mode."""
    scanned: bool = True
    """Whether the channels share one converter."""
    internal_channels: int = 0
    """Cold junction and autozero, converted with every scan."""


SLOW_MODULES = {
    "9211": SlowModule(1 / 14, None, internal_channels=2),
    "9213": SlowModule(0.055, 0.00074, internal_channels=2),
    "9217": SlowModule(0.2, 0.0025),
    "9219": SlowModule(0.5, 0.01, scanned=False),
}


def slow_module(product: str) -> SlowModule | None:
    return next((module for number, module in SLOW_MODULES.items() if number in product), None)


def refuse_repeats(device: str, product: str, inputs: Sequence[Input], rate: float) -> None:
    module = slow_module(product)
    if module is None:
        return
    slow = inputs[0].high_resolution or module.high_speed is None
    conversion = module.high_resolution if slow or module.high_speed is None else module.high_speed
    fastest = 1 / (conversion * (len(inputs) + module.internal_channels if module.scanned else 1))
    if rate > fastest * 1.0001:
        remedy = "Lower the rate" + (", or set high_resolution = false" if slow and module.high_speed else "")
        raise InstrumentError(
            f"{device} ({product}) gives new samples of these channels at {fastest:.3g} Hz at most, "
            f"and would repeat them at {rate:g} Hz. {remedy}."
        )
