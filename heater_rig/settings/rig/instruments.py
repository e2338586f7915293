"""The `[supply]`, `[daq]` and `[simulator]` tables of the rig file."""

import json
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, get_type_hints

from pydantic import Field, TypeAdapter, field_validator, model_validator

from drivers.supplies.dialect import Dialect
from drivers.supplies.families import DIALECTS, RATINGS, family_of
from heater_rig.settings.rig.signals import AnalogSettings, PulseSettings, TriggerSettings
from heater_rig.settings.toml_file import Settings, nearest

Positive = Annotated[float, Field(gt=0)]
SIMULATED = "simulated"
LOWEST_RATE = 5.0
"""The slowest sampling, in hertz, that the guards were tried at, in benchmarks/safety/faults_healthy.py."""
HIGHEST_RATE = 50_000.0
AUTO = "auto"
DIALECT_CHOICES = (AUTO, *DIALECTS)
FORMS = replace(
    DIALECTS["N5700"],
    greeting=("INST:NSEL 6",),
    take_control=("SYST:LOCK ON",),
    release_control=("SYST:LOCK OFF",),
    trip_queries=(("VOLT:PROT:TRIP?", "over-voltage"),),
    voltage_priority=("FUNC VOLT",),
    current_priority=("FUNC CURR",),
    arm_watchdog=("OUTP:PROT:WDOG ON",),
    disarm_watchdog=("OUTP:PROT:WDOG OFF",),
)
"""An example of every entry of `[supply.commands]`."""
OPTIONAL_COMMANDS = ("set_over_voltage", "ask_over_voltage", "ask_trips")
NO_COMMANDS = ("termination", "serial_termination", "models", "unconfirmed")


class SupplySettings(Settings):
    resource: Annotated[str, Field(min_length=1)]
    """A VISA resource, or "simulated"."""
    model: str
    """The second field of the identity must be this."""
    dialect: str = AUTO
    """The family of its commands. "auto" goes by the model."""
    max_voltage_V: Positive
    max_current_A: Positive
    timeout_s: Annotated[float, Field(ge=0.05, le=2)] = 0.25
    """How long one command may take."""
    delay_s: Annotated[float, Field(ge=0, le=1)] = 0.13
    """From sending a setpoint to the output being halfway there, with half the time between setpoints."""
    watchdog: bool = True
    """Whether to use the supply's own watchdog, if it has one."""
    visa_library: str = "@py"
    baud_rate: Annotated[int, Field(gt=0)] | None = None
    commands: dict[str, Any] = Field(default_factory=dict)
    """Entries of the dialect to replace."""
    analog: AnalogSettings | None = None

    @property
    def rated_volts(self) -> float:
        """What the full scale of its programming pin gives. A run may be limited to less."""
        if self.analog and self.analog.rated_V:
            return self.analog.rated_V
        rating = RATINGS.get(self.model.upper())
        return rating.volts if rating else self.max_voltage_V

    @property
    def family(self) -> str:
        """The name of the dialect in use. The model is checked against the supply's identity before anything is set."""
        return (family_of(self.model) or "N5700") if self.dialect == AUTO else self.dialect

    def resolved_dialect(self) -> Dialect:
        changes = {key: _checked_entry(key, value) for key, value in self.commands.items()}
        if "ask_trips" in changes:
            changes.setdefault("trip_queries", ())
        return replace(DIALECTS[self.family], **changes)

    @field_validator("commands")
    @classmethod
    def _migrated(cls, commands: dict[str, Any]) -> dict[str, Any]:
        """Drop `joins`, which rig files of format 1 may have."""
        return {key: value for key, value in commands.items() if key != "joins"}

    @model_validator(mode="after")
    def _dialect_is_usable(self) -> Self:
        if self.dialect not in DIALECT_CHOICES:
            raise ValueError(f"there is no dialect {self.dialect}. {nearest(self.dialect, list(DIALECT_CHOICES))}")
        self.resolved_dialect()
        if self.analog and not (self.analog.rated_V or self.model.upper() in RATINGS or self.resource == SIMULATED):
            raise ValueError("analog.rated_V is missing: the voltage that the pin's full scale gives. Add it.")
        if self.analog and self.rated_volts < self.max_voltage_V:
            raise ValueError("analog.rated_V is below max_voltage_V. Give the supply's rating.")
        return self


def _checked_entry(key: str, value: Any) -> Any:
    """Return an entry of `[supply.commands]` as a `Dialect` holds it."""
    types = get_type_hints(Dialect)
    if key not in types:
        raise ValueError(f"commands has no key {key}. {nearest(key, list(types))}")
    try:  # by way of JSON, where a strict check takes a list for a tuple
        entry = TypeAdapter(types[key]).validate_json(json.dumps(value), strict=True)
    except (TypeError, ValueError):
        raise ValueError(f"commands.{key} must have the form of {json.dumps(getattr(FORMS, key))}.") from None
    if key.endswith("termination") and value not in ("\n", "\r", "\r\n"):
        raise ValueError(rf'commands.{key} must be "\n", "\r" or "\r\n".')
    if key == "pause_s" and not 0 <= value <= 1:
        raise ValueError("commands.pause_s must be from 0 to 1.")
    if key in NO_COMMANDS or (key in OPTIONAL_COMMANDS and not value):
        return entry
    for line in _texts_in(entry):
        if not (line.isascii() and line.isprintable()) or ";" in line or not line.strip():
            raise ValueError(f"commands.{key} must be one command of plain ASCII, with no semicolon.")
        if key.startswith("set_") and "{}" not in line:
            raise ValueError(f"commands.{key} needs {{}} where the number goes.")
    return entry


def _texts_in(entry: Any) -> list[str]:
    if isinstance(entry, tuple):
        return [text for item in entry for text in _texts_in(item)]
    return [entry] if isinstance(entry, str) else []


class WatchdogSettings(Settings):
    device: str
    line: str
    timeout_s: Annotated[float, Field(ge=0.1, le=5)] = 0.5


class DaqSettings(Settings):
    driver: Literal["nidaqmx", "labjack", "simulated"]
    rate_Hz: Annotated[float, Field(ge=LOWEST_RATE, le=HIGHEST_RATE)] = 48.0
    grpc_address: str = ""
    """HOST:PORT of an NI gRPC Device Server, for a DAQ on another computer."""
    address: str = ""
    """The address of a LabJack T7."""
    watchdog: WatchdogSettings | None = None
    trigger: TriggerSettings | None = None
    pulses: tuple[PulseSettings, ...] = Field(alias="pulse", default=(), max_length=8)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.driver == "labjack" and not self.address:
            raise ValueError("a LabJack needs its address. Add one.")
        if len({pulse.counter.lower() for pulse in self.pulses}) < len(self.pulses):
            raise ValueError("two pulses use one counter. Give each its own.")
        return self


class SimulatorSettings(Settings):
    cell: Literal["solid", "realistic", "ideal"] = "realistic"
    noise: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Times the usual sensor noise."""
    daq: Literal["direct", "nidaqmx", "labjack"] = "direct"
    """The real driver through which the simulated DAQ is read, if any. "nidaqmx" needs the grpc extra."""
    capacity_ratio: Annotated[float, Field(ge=0.1, le=10)] | None = None
    """The simulated heater's capacity over what its size and material give. Without it, about 1.1."""
    trigger_after_s: Annotated[float, Field(ge=0)] = 2.0
    """From the start of sampling to the simulated tunnel's edge."""
    gauge_lag_s: Annotated[float, Field(ge=0.005, le=20)] = 0.25
    """The time constant of the simulated gauges with a voltage output."""
