"""Which instruments the simulated bench has. This module imports no numerics, so that it is cheap to load."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class SupplySpec:
    """The times are an N8700's for a setting, and the middle of the ranges in the Genesys LAN manual for queries."""

    family: str = "N5700"
    model: str = "N5770A"
    volts: float = 150.0
    amperes: float = 10.0
    analog_full_scale: float | None = None
    """Volts on its programming pin for its rated voltage, if that pin sets the voltage."""
    setting_time: float = 0.043
    query_time: float = 0.070
    status_time: float = 0.048
    error_time: float = 0.013
    identity_time: float = 0.130
    late_reply_time: float = 0.5
    """By how much the fault `late_reply` holds a reply back, on a clock that waits for the program."""


@dataclass(frozen=True)
class DaqSpec:
    server: str = ""
    """ "nidaqmx" for a stand-in of NI's gRPC server, or "labjack" for a T7. Otherwise the control socket serves."""
    products: dict[str, str] = field(default_factory=dict)
    """The product name of each device."""
    wiring: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each physical input, the fields of its `Wire`."""
    enable_line: bool = False
    """Whether a digital line holds the supply enabled."""
    tunnel_marker: str = ""
    """The input that the tunnel's trigger is wired to."""
    tunnel_after: float = 2.0
    """Seconds from the start of sampling to the tunnel's edge."""
    tunnel_flows: bool = False
    """Whether the sensors are in the tunnel, and not on the heater."""
    pulse_markers: dict[str, str] = field(default_factory=dict)
    """For a counter whose pulses are wired back to an input, that input."""
