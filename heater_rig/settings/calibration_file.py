"""A heater's calibration, as a versioned file that people can read."""

from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import tomlkit
from pydantic import Field, field_validator, model_validator

from calibration.model.cell import REFERENCE_HEATER, Heater
from calibration.sensors.rtd import Resistor
from heater_rig.errors import InputError
from heater_rig.replacing import replacing
from heater_rig.settings.rig import Rig
from heater_rig.settings.toml_file import Settings, load_settings, parse_settings
from heater_rig.table_formats import WRITERS

Bulk = Literal["foil", "foil+rtd1", "foil+rtd2", "foil+rtds"]
"""The bulk temperature: the foil thermocouple, or its mean with one or both RTDs."""
Matrix = tuple[tuple[float, ...], ...]
COLDEST = 60.0
"""Kelvin. A lower temperature is taken for one in °C."""
COMMENTS = {
    "capacity_J_K": "C(T), in powers of kelvin",
    "lambda_slope_per_K": "relative, from 293.15 K",
    "range_K": "over which C(T) was identified",
    "covariance": "from noise alone, of C0, C1, ..., lambda, lead conductance, sensor lag and lambda's slope",
}


class SensorCurve(Settings):
    R0: Annotated[float, Field(gt=0)]
    A: Annotated[float, Field(gt=0)]
    B: float = 0.0
    C: float = 0.0
    range_K: tuple[float, float] | None = None
    covariance: Matrix | None = None

    @property
    def resistor(self) -> Resistor:
        return Resistor(self.R0, self.A, self.B, self.C)


class Source(Settings):
    name: str
    sha256: str


class Calibration(Settings):
    """Get one from `identify` or `load_calibration`."""

    format: Literal[1] = 1
    heater: str
    date: str
    simulated: bool = False
    software: str = ""
    method: str = ""
    bulk: Bulk = "foil"
    capacity_J_K: Annotated[tuple[float, ...], Field(min_length=1, max_length=6)]
    lambda_J_K_sqrt_s: Annotated[float, Field(gt=0)]
    lambda_slope_per_K: float = 0.0
    lead_conductance_W_K: Annotated[float, Field(ge=0)] = 0.0
    sensor_lag_s: Annotated[float, Field(ge=0, le=5)] = 0.0
    paste_capacity_J_K: Annotated[float, Field(ge=0)] | None = None
    leakage_onset_K: float | None = None
    range_K: tuple[float, float]
    covariance: Matrix | None = None
    warnings: tuple[str, ...] | None = None
    """The doubts of its identification, which every use repeats."""
    sensors: dict[str, SensorCurve] = Field(default_factory=dict)
    """The RTDs, and the heater's own trace as "trace"."""
    sources: tuple[Source, ...] = ()

    @property
    def model(self) -> Heater:
        covariance = None if self.covariance is None else np.array(self.covariance)
        extended = (self.lead_conductance_W_K, self.sensor_lag_s, self.lambda_slope_per_K)
        return Heater(self.capacity_J_K, self.lambda_J_K_sqrt_s, self.range_K, *extended, covariance)

    @property
    def title(self) -> str:
        return f"{self.heater}, {self.date}" + (" (simulated)" if self.simulated else "")

    def trace(self, rig: Rig) -> Resistor:
        return self.sensors["trace"].resistor if "trace" in self.sensors else rig.cell.trace

    def text(self) -> str:
        document: Any = tomlkit.parse(tomlkit.dumps(self.model_dump(mode="json", exclude_none=True)))
        if self.covariance:
            document.item("covariance").multiline(True)
        for key in COMMENTS.keys() & document.keys():
            document.item(key).comment(COMMENTS[key])
        mark = (
            "SIMULATED: from the simulated bench, for no real heater." if self.simulated else "A heater's calibration."
        )
        return f"# {mark}\n{tomlkit.dumps(document)}"

    def save(self, path: str | PathLike[str], force: bool = False) -> None:
        check_calibration_name(path)
        with replacing(Path(path), force) as temporary:
            temporary.write_text(self.text(), encoding="utf-8")

    @field_validator("date", mode="before")
    @classmethod
    def _date_may_be_unquoted(cls, value: object) -> str:
        return str(value)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        size = len(self.capacity_J_K) + 4
        if self.covariance is not None and [len(row) for row in self.covariance] != [size] * size:
            raise ValueError(f"covariance must be {size} rows of {size} numbers. Identify again, or remove it.")
        if self.covariance is not None and min(np.diag(self.covariance)) < 0:
            raise ValueError("covariance has a negative variance. Identify again, or remove it.")
        if not COLDEST < self.range_K[0] < self.range_K[1]:
            raise ValueError("range_K must be [lowest, highest], in kelvin.")
        if self.model.heat_capacity(np.linspace(*self.range_K, 30)).min() <= 0:
            raise ValueError("capacity_J_K is not positive over range_K. Its coefficients are in powers of kelvin.")
        return self


def check_calibration_name(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() in (*WRITERS, ".html", ".json"):
        raise InputError(f"{path}: a calibration is a TOML file. End its name in .toml.")


def reference_calibration() -> Calibration:
    return Calibration(
        heater="the reference cell of Frankel, Chen and Mathew",
        date="2018",
        method="reference",
        capacity_J_K=REFERENCE_HEATER.capacity,
        lambda_J_K_sqrt_s=REFERENCE_HEATER.insulation,
        range_K=REFERENCE_HEATER.calibrated_range,
    )


def load_calibration(path: str | PathLike[str]) -> Calibration:
    """Read a calibration file."""
    return load_settings(Calibration, Path(path))


def calibration_in_force(rig: Rig, chosen: Calibration | None = None) -> Calibration:
    """The chosen one, else the rig's, else the one that fits the simulated bench, else the reference cell's."""
    if chosen is None and rig.calibration:
        chosen = load_calibration(rig.beside(rig.calibration))
    if chosen is None and rig.simulated and rig.simulator.cell == "realistic":
        shipped = files("heater_rig") / "data" / "simulated-calibration.toml"
        chosen = parse_settings(Calibration, shipped.read_text(encoding="utf-8"), shipped)
    if chosen and chosen.simulated and not rig.simulated:
        raise InputError(
            f"{rig.path or rig.name}: the calibration ({chosen.title}) is of the simulated bench, and cannot guard a "
            "real heater. Calibrate this one, or remove the calibration."
        )
    return chosen or reference_calibration()
