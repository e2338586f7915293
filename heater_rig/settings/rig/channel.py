"""One `[[channel]]` of the rig file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calibration.sensors.thermocouples import RANGES
from drivers.interfaces import Input
from heater_rig.settings.roles import RESERVED_NAMES, ROLE_UNITS
from heater_rig.settings.toml_file import Settings

Role = Literal[
    "voltage",
    "current",
    "heater",
    "slug",
    "backside",
    "block",
    "rtd1",
    "rtd2",
    "leakage",
    "sensor",
    "gauge",
    "marker",
    "other",
]
INPUT_UNITS = {"voltage": "V", "thermocouple": "K", "thermocouple-volts": "K", "resistance": "ohm"}
DEFAULT_RANGES = {"voltage": (-10.0, 10.0), "thermocouple-volts": (-0.075, 0.075), "resistance": (0.0, 400.0)}
NAMED = ("marker", "other")
NUMBERED = ("sensor", "gauge")
VITAL = ("voltage", "current", "heater")


class Channel(Settings):
    role: Role
    name: Annotated[str, Field(pattern=r"^([a-z][a-z0-9_]{0,30})?$")] = ""
    """Needed for the roles "marker" and "other"."""
    number: Annotated[int, Field(ge=1, le=64)] = 1
    """The number of a further sensor or gauge. It is recorded as sensor2, gauge2 and so on."""
    place_m: tuple[float, float] | None = None
    """Of a further gauge, from the centre of the heater's face. Without it, `cell.gauge_m`."""
    physical: str = ""
    """As NI MAX names it, such as cDAQ1Mod1/ai0."""
    input: Literal["voltage", "thermocouple", "thermocouple-volts", "resistance"]
    scale: float = 1.0
    """Units of the role for one volt at the DAQ."""
    offset: float = 0.0
    """Added after the scale."""
    kelvin: bool = False
    """Whether scale and offset give a temperature: for the role "other", such as a cold junction's sensor."""
    pascal: bool = False
    """Whether they give a pressure, for the role "other"."""
    range: tuple[float, float] | None = None
    """At the DAQ: volts, °C or ohms."""
    thermocouple_type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    cold_junction: float | str | None = None
    """ "built-in", a temperature in °C, or, for thermocouple-volts, the name of the channel that reads it."""
    wires: Literal[2, 3, 4] = 4
    excitation_A: Annotated[float, Field(gt=0, le=0.01)] | None = None
    excitation: Literal["internal", "external"] = "internal"
    terminals: Literal["default", "differential", "rse", "nrse"] = "default"
    high_resolution: bool = False
    guarded: bool | None = None
    """Whether a reading that is not valid stops a run."""
    gauge: str = ""
    """A gauge file, to turn this temperature into a live flux."""

    @property
    def key(self) -> str:
        """Its name in run files and records."""
        if self.role in NAMED:
            return self.name
        return self.role if self.number == 1 else f"{self.role}{self.number}"

    @property
    def unit(self) -> str:
        stated = "K" if self.kelvin else "Pa" if self.pascal else INPUT_UNITS[self.input]
        return ROLE_UNITS.get(self.role, stated)

    @property
    def is_guarded(self) -> bool:
        return self.role in (*VITAL, "slug", "block") if self.guarded is None else self.guarded

    @property
    def limits(self) -> tuple[float, float]:
        if self.range or self.input != "thermocouple":
            return self.range or DEFAULT_RANGES[self.input]
        low, high = RANGES[str(self.thermocouple_type)]
        return max(low, -50.0), min(high, max(600.0, low + 600))

    def daq_input(self) -> Input:
        junction = self.cold_junction
        return Input(
            self.key,
            self.physical,
            "voltage" if self.input == "thermocouple-volts" else self.input,
            *self.limits,
            thermocouple_type=self.thermocouple_type,
            cold_junction=None if isinstance(junction, str) else junction,
            wires=self.wires,
            excitation=self.excitation_A or 0.0,
            internal_excitation=self.excitation == "internal",
            terminals=self.terminals,
            high_resolution=self.high_resolution,
            must_be_fast=self.is_guarded or self.role in (*NUMBERED, "marker") or bool(self.gauge),
        )

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        junction = self.cold_junction
        if self.input.startswith("thermocouple") and not self.thermocouple_type:
            raise ValueError(
                "thermocouple_type has no default, because a wrong type looks right at room temperature. Add it."
            )
        if self.input.startswith("thermocouple") and junction is None:
            raise ValueError('cold_junction is missing. Give "built-in" or a temperature in °C.')
        if self.input == "thermocouple" and isinstance(junction, str) and junction != "built-in":
            raise ValueError('cold_junction must be "built-in" or a temperature in °C.')
        if isinstance(junction, float) and not -20 <= junction <= 80:
            raise ValueError("cold_junction is in °C, from -20 to 80.")
        if self.input == "resistance" and not self.excitation_A:
            raise ValueError("excitation_A is missing. Add it, in amperes.")
        if self.input != "voltage" and self.unit != INPUT_UNITS[self.input]:
            raise ValueError(f'an input of "{self.input}" cannot give the role "{self.role}". Change one of them.')
        if self.kelvin and self.unit != "K":
            raise ValueError(f"the {self.role} is not a temperature. Remove kelvin.")
        if self.pascal and self.unit != "Pa":
            raise ValueError(f"the {self.role} is not a pressure. Remove pascal.")
        if {":", ","} & set(self.physical):
            raise ValueError("physical must be one input, not a list or a range of them.")
        if self.scale == 0:
            raise ValueError("scale cannot be 0.")
        if self.input != "voltage" and self.scale != 1:
            raise ValueError('scale applies only to input = "voltage". Remove it.')
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("range must be [lowest, highest].")
        if self.role in NAMED and not self.name:
            raise ValueError(f'the role "{self.role}" needs a name. Add one.')
        if self.number > 1 and self.role not in NUMBERED:
            raise ValueError("only a sensor or a gauge has a number. Remove it.")
        if self.place_m is not None and (self.role != "gauge" or self.number == 1):
            raise ValueError("place_m is for a further gauge, with a number. The first one's place is cell.gauge_m.")
        if self.role == "marker" and self.input != "voltage":
            raise ValueError('a marker is a logic level. Set input = "voltage".')
        if self.role in NAMED and self.name in RESERVED_NAMES:
            raise ValueError(f"the name {self.name} is taken.")
        if self.role in (*VITAL, "block") and self.guarded is False:
            raise ValueError(f"the {self.role} is always guarded. Remove guarded.")
        if self.gauge and self.unit not in ("K", "V"):
            raise ValueError("only a temperature or volts can have a gauge. Remove it.")
        return self
