"""What the engine needs of a supply and of a DAQ."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Setting = Literal["voltage", "current"]
"""The two setpoints of a supply."""
INHIBIT = "inhibit"
"""The protection that a supply reports while its enable line is open."""


class InstrumentError(Exception):
    """An instrument failed or refused. The message gives the cause and the remedy."""


class SupplyLost(InstrumentError):
    """The supply did not answer, or answered nonsense. Its state is unknown."""


class DaqOverflow(InstrumentError):
    """Samples were overwritten before they were read."""


class DaqTimeout(InstrumentError):
    """Samples that were due did not come."""


class OutputRanDry(InstrumentError):
    """The analog output's queue was not filled in time. Its pin holds the last value."""


@dataclass(frozen=True)
class Identity:
    maker: str
    model: str
    serial: str

    def __str__(self) -> str:
        return f"{self.maker} {self.model} {self.serial}"


@dataclass(frozen=True)
class Protection:
    """The supply's own limits for one run, with its first setpoints."""

    voltage: float
    current: float
    over_voltage: float
    trip_on_current: bool
    """Whether reaching the current setpoint switches the output off."""


class Supply(Protocol):
    """A method that begins with `send` returns at once. The next reply shows that the supply has dealt with it."""

    @property
    def trip_registers(self) -> int:
        """How many queries it takes to read all the protections."""

    def identify(self) -> Identity:
        """Ask who is there. Changes nothing."""

    def expect_settings_within(self, seconds: float) -> None:
        """Once a setting's time is known, a late reply after one is noticed that much sooner."""

    def reset(self) -> None:
        """Reach a known state from any other: output off, zero setpoints, no under-voltage limit, no trip."""

    def clear_trips(self) -> None:
        """Clear latched protections, leaving the output off."""

    def protect(self, protection: Protection) -> None:
        """With the output off, program the supply's own limits and its first setpoints, and read them back."""

    def arm_watchdog(self) -> bool:
        """Have the supply switch off after a second without any message. False if it cannot."""

    def disarm_watchdog(self) -> None: ...

    def send_on(self) -> None: ...

    def send_setpoint(self, setting: Setting, value: float) -> None: ...

    def read_output(self) -> bool: ...

    def read_setpoint(self, setting: Setting) -> float: ...

    def read_trips(self, register: int | None = None) -> tuple[str, ...]:
        """The protections that hold the output off: those in one register, or in all."""

    def read_error(self) -> str:
        """The oldest entry of the error queue, or nothing. It is a supply's quickest query."""

    def measure(self, setting: Setting) -> float:
        """The supply's own reading of its volts or amperes."""

    def switch_off(self) -> None:
        """Return only once the supply has said that its output is off."""

    def release(self) -> None:
        """Give the supply back to its front panel."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Input:
    """One analog input, in the DAQ's own terms: volts, °C or ohms."""

    name: str
    physical: str
    kind: Literal["voltage", "thermocouple", "resistance"]
    low: float
    high: float
    thermocouple_type: str | None = None
    cold_junction: float | None = None
    """In °C; None for the module's built-in sensor."""
    wires: int = 4
    excitation: float = 0.0
    """In amperes."""
    internal_excitation: bool = True
    terminals: Literal["default", "differential", "rse", "nrse"] = "default"
    high_resolution: bool = False
    """The slow conversion mode of modules that have two."""
    must_be_fast: bool = False
    """Whether every sample must be a new one, as for a guard or a flux. Otherwise a slow module may serve it."""


@dataclass(frozen=True)
class SlowInput:
    """An input whose module is slower than the rate. Each of its values is given again until the next one comes."""

    period: float
    """Seconds between its new values."""
    age: float
    """The seconds by which a value is older than the first sample that gives it."""


@dataclass(frozen=True)
class Watchdog:
    """A digital line that holds the supply enabled only while the DAQ keeps hearing from this computer."""

    device: str
    line: str
    timeout: float


@dataclass(frozen=True)
class AnalogOutput:
    """A timed output. It starts with the inputs, runs on their timebase, and never repeats a value."""

    physical: str
    highest: float
    """In volts."""
    rate: float


@dataclass(frozen=True)
class Pulses:
    """A counter's output: one pulse, or a train of them."""

    counter: str
    terminal: str
    delay: float
    """Seconds from the first sample, or from an edge on `started_by`, to the first rising edge."""
    width: float
    rate: float | None = None
    started_by: str = ""


@dataclass(frozen=True)
class Sampling:
    """What a DAQ is to do, from its start to its stop."""

    inputs: Sequence[Input]
    rate: float
    """In hertz, as wanted."""
    watchdog: Watchdog | None = None
    output: AnalogOutput | None = None
    pulses: Sequence[Pulses] = ()


@dataclass(frozen=True)
class Reading:
    values: NDArray[np.float64]
    """One row for each input."""
    open_inputs: tuple[str, ...] = ()
    """Thermocouples that the module itself reports as open."""


class Daq(Protocol):
    slow_inputs: dict[str, SlowInput]
    """By name, once `prepare` has been called."""

    def describe(self, inputs: Sequence[Input]) -> str:
        """The devices behind these inputs."""

    def prepare(self, sampling: Sampling) -> float:
        """Set the DAQ up, and return the rate that it will really give.

        With a watchdog this raises the enable line, and keeps the watchdog fed until the first `read`.
        """

    def start(self) -> None:
        """Sample continuously, on the hardware's clock."""

    def read(self, least: int, timeout: float) -> Reading:
        """Everything sampled since the last call, and never nothing. It waits until `least` samples are due."""

    def write(self, volts: NDArray[np.float64]) -> None:
        """Add to the analog output's queue. The first call comes between `prepare` and `start`."""

    def zero(self, output: AnalogOutput) -> None:
        """Stop this output, if it is running, and leave 0 V on its pin."""

    def inhibit(self) -> None:
        """Drop the watchdog's enable line, if there is one. Any thread may call this."""

    def stop(self) -> None:
        """Stop everything, with the enable line low and 0 V on the analog output."""

    def close(self) -> None: ...
