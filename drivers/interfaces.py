"""What the engine needs of a supply and of a DAQ."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray


class InstrumentError(Exception):
    """An instrument failed or refused. The message gives the cause and the remedy."""


class SupplyLost(InstrumentError):
    """The supply did not answer, or answered nonsense. Its state is unknown."""


class DaqOverflow(InstrumentError):
    """Samples were overwritten before they were read."""


class DaqTimeout(InstrumentError):
    """Samples that were due did not come."""


@dataclass(frozen=True)
class Identity:
    maker: str
    model: str
    serial: str


@dataclass(frozen=True)
class SupplyState:
    """As the supply itself reports it."""

    output: bool
    voltage: float
    """The setpoint, in volts."""
    current: float
    """The setpoint, in amperes."""
    trips: tuple[str, ...]
    """The protections that hold the output off."""


class Supply(Protocol):
    def identify(self) -> Identity:
        """Ask who is there. Changes nothing."""

    def reset(self) -> None:
        """Reach a known state from any other: output off, zero setpoints, no under-voltage limit, no trip."""

    def clear_trips(self) -> None:
        """Clear latched protections, leaving the output off."""

    def protect(self, voltage: float, current: float, over_voltage: float, trip_on_current: bool) -> None:
        """With the output off, program the supply's own limits and its first setpoints, and read them back."""

    def switch_on(self) -> None: ...

    def exchange(self, voltage: float | None = None, current: float | None = None) -> SupplyState:
        """Read the state, then send the setpoints that are given."""

    def errors(self, patient: bool = True) -> list[str]:
        """Empty the error queue. With the output on, do not be patient: the guards are waiting."""

    def measure(self) -> tuple[float, float]:
        """The supply's own reading of its volts and amperes."""

    def switch_off(self) -> None:
        """Return only once the supply has said that its output is off."""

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


@dataclass(frozen=True)
class Watchdog:
    """A digital line that holds the supply enabled only while the DAQ keeps hearing from this computer."""

    device: str
    line: str
    timeout: float


@dataclass(frozen=True)
class Reading:
    values: NDArray[np.float64]
    """One row for each input."""
    open_inputs: tuple[str, ...] = ()
    """Thermocouples that the module itself reports as open."""


class Daq(Protocol):
    def describe(self, inputs: Sequence[Input]) -> str:
        """The devices behind these inputs."""

    def start(self, inputs: Sequence[Input], rate: float, watchdog: Watchdog | None = None) -> float:
        """Sample continuously on the hardware's clock, and return the rate that it really gives."""

    def read(self, least: int, timeout: float) -> Reading:
        """Everything sampled since the last call, and never nothing. It waits until `least` samples are due."""

    def inhibit(self) -> None:
        """Drop the watchdog's enable line, if there is one."""

    def now(self) -> float:
        """Seconds, on a clock that keeps running when samples stop."""

    def wait(self, seconds: float) -> None:
        """Let time pass on that clock."""

    def stop(self) -> None: ...

    def close(self) -> None: ...
