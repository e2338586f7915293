"""The `[supply]`, `[daq]` and `[simulator]` tables of the rig file."""

from dataclasses import fields, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from drivers.dialects import DIALECTS, Dialect
from heater_rig.settings.toml_file import Settings, nearest

Positive = Annotated[float, Field(gt=0)]
SIMULATED = "simulated"
LOWEST_RATE, HIGHEST_RATE = 5.0, 50_000.0


class SupplySettings(Settings):
    resource: Annotated[str, Field(min_length=1)]
    """A VISA resource, or "simulated"."""
    model: str
    """The second field of the identity must be this."""
    dialect: str = "N5700"
    max_voltage_V: Positive
    max_current_A: Positive
    timeout_s: Annotated[float, Field(ge=0.05, le=2)] = 0.25
    delay_s: Annotated[float, Field(ge=0, le=1)] = 0.13
    """From sending a setpoint to the output being halfway there, with half the time between setpoints."""
    visa_library: str = "@py"
    baud_rate: Annotated[int, Field(gt=0)] | None = None
    commands: dict[str, Any] = Field(default_factory=dict)
    """Entries of the dialect to replace."""

    def resolved_dialect(self) -> Dialect:
        changes: dict[str, Any] = {key: _frozen(value) for key, value in self.commands.items()}
        return replace(DIALECTS[self.dialect], **changes)

    @model_validator(mode="after")
    def _dialect_is_usable(self) -> Self:
        if self.dialect not in DIALECTS:
            raise ValueError(f"there is no dialect {self.dialect}. {nearest(self.dialect, list(DIALECTS))}")
        usual = {field.name: getattr(DIALECTS["N5700"], field.name) for field in fields(Dialect)}
        for key, value in self.commands.items():
            if key not in usual:
                raise ValueError(f"commands has no key {key}. {nearest(key, list(usual))}")
            if not _shaped_like(_frozen(value), usual[key]):
                raise ValueError(f"commands.{key} must have the form of {_thawed(usual[key])!r}.")
            if key == "termination" and value not in ("\n", "\r", "\r\n"):
                raise ValueError(r'commands.termination must be "\n", "\r" or "\r\n".')
            lines = [] if key == "termination" else value if isinstance(value, list) else [value]
            for line in (line for line in lines if isinstance(line, str)):
                if not (line.isascii() and line.isprintable()) or ";" in line or not line.strip():
                    raise ValueError(f"commands.{key} must be one command of plain ASCII, with no semicolon.")
                if key.startswith("set_") and "{}" not in line:
                    raise ValueError(f"commands.{key} needs {{}} where the number goes.")
        return self


class WatchdogSettings(Settings):
    device: str
    line: str
    timeout_s: Annotated[float, Field(ge=0.1, le=5)] = 0.5


class DaqSettings(Settings):
    driver: Literal["nidaqmx", "simulated"]
    rate_Hz: Annotated[float, Field(ge=LOWEST_RATE, le=HIGHEST_RATE)] = 48.0
    grpc_address: str = ""
    """HOST:PORT of an NI gRPC Device Server, for a DAQ on another computer."""
    watchdog: WatchdogSettings | None = None


class SimulatorSettings(Settings):
    cell: Literal["realistic", "ideal"] = "realistic"
    noise: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Times the usual sensor noise."""


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _thawed(value: Any) -> Any:
    return list(map(_thawed, value)) if isinstance(value, tuple) else value


def _shaped_like(value: Any, usual: Any) -> bool:
    if not isinstance(usual, tuple):
        return type(value) is type(usual) or (type(value), type(usual)) == (int, float)
    if not isinstance(value, tuple):
        return False
    if isinstance(usual[0], int):  # one (bit, name) pair
        return len(value) == 2 and all(map(_shaped_like, value, usual))
    return all(_shaped_like(item, usual[0]) for item in value)
