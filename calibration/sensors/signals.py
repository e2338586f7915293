"""Sensors that are recorded in volts or ohms, and the temperatures or fluxes that their signals stand for."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calibration.samples import DataError, Samples
from calibration.sensors import thermocouples

SignalUnit = Literal["V", "ohm"]


@dataclass(frozen=True)
class ResistanceSensor:
    """A thin film, whose resistance is linear in its temperature. Uncertainties are relative, and standard."""

    ohm: float
    """Its resistance at `at_K`."""
    at_K: float
    """Where `ohm` and `per_K` were measured. Behind a zeroed amplifier, the record starts there."""
    per_K: float
    """Its temperature coefficient."""
    current_A: float | None = None
    """The constant current through it. A record in ohms needs none."""
    gain: float = 1.0
    """Of the amplifier; negative if it inverts."""
    zeroed: bool = False
    """Whether only the change from `at_K` is recorded."""
    ohm_uncertainty: float = 0.005
    per_K_uncertainty: float = 0.02
    current_uncertainty: float = 0.002
    gain_uncertainty: float = 0.005
    area_m2: float | None = None
    """Of the film, over which its own current heats the face. None leaves that heat out."""
    switched_on: bool = False
    """Whether the current began with the record, and not long before it."""

    def own_heat(self, kelvin: Samples) -> Samples:
        """Return the flux in W/m² that the film's current adds at these temperatures."""
        per_ohm = (self.current_A or 0.0) ** 2 / (self.area_m2 or math.inf)
        return per_ohm * self.ohm * (1 + self.per_K * (kelvin - self.at_K))

    def kelvin(self, signal: Samples, unit: SignalUnit) -> Samples:
        """Return the temperature, with time along the last axis."""
        ohms = signal
        if unit == "V":
            if self.current_A is None:
                raise DataError("the film is recorded in volts, so its current is needed. Add current_A to [sensor].")
            ohms = signal / (self.gain * self.current_A)
        zero = _first_level(ohms) if self.zeroed else self.ohm  # what a zeroed amplifier starts at is its own offset
        return self.at_K + (ohms - zero) / (self.ohm * self.per_K)

    def scale_uncertainty(self, unit: SignalUnit) -> float:
        """Of a change of temperature."""
        film = math.hypot(self.ohm_uncertainty, self.per_K_uncertainty)
        return math.hypot(film, self.current_uncertainty, self.gain_uncertainty) if unit == "V" else film

    @property
    def level_uncertainty_K(self) -> float:
        """Of the temperature itself, beside that of its change."""
        return 0.0 if self.zeroed else abs(self.ohm_uncertainty / self.per_K)


@dataclass(frozen=True)
class ThermocoupleSensor:
    """A thermocouple behind an amplifier. Uncertainties are standard, and relative unless they are in kelvin."""

    type: str
    """Its letter."""
    cold_junction_K: float
    """Where its wires meet copper; 273.15 if the amplifier compensates."""
    gain: float = 1.0
    """Of the amplifier; negative if it inverts."""
    gain_uncertainty: float = 0.005
    seebeck_uncertainty: float = 0.005
    """How far this wire's sensitivity may be from the table's."""
    cold_junction_uncertainty_K: float = 0.5
    cold_junction_column: str = ""
    """The heading of the cold junction's temperature, if it is recorded."""

    def kelvin(self, signal: Samples, unit: SignalUnit, junction: Samples | None = None) -> Samples:
        """Return the temperature, with NaN outside the type's table. `junction` is the cold junction's, if recorded."""
        if self.cold_junction_column and junction is None:
            raise DataError(f"the cold junction's column {self.cold_junction_column} is not given. Add it.")
        if unit != "V":
            raise DataError("a thermocouple gives volts, but the signal is in ohms. Check the column and [sensor].")
        kelvin = thermocouples.temperature(
            self.type, signal / self.gain, self.cold_junction_K if junction is None else junction
        )
        if np.count_nonzero(np.isnan(kelvin) & np.isfinite(signal)) > 0.9 * signal.size:
            raise DataError(f"the signal is outside the table of type {self.type}. Check its unit and the gain.")
        return kelvin

    def scale_uncertainty(self, unit: SignalUnit) -> float:
        """Of a change of temperature. An error of the cold junction moves the reading to another slope of the table."""
        volts = thermocouples.emf(self.type, self.cold_junction_K + np.array([0.0, 10.0, 20.0]))
        bend_per_K = float(np.diff(volts, 2)[0] / (volts[1] - volts[0])) / 10
        junction = bend_per_K * self.cold_junction_uncertainty_K
        return math.hypot(self.gain_uncertainty, self.seebeck_uncertainty, junction)

    @property
    def level_uncertainty_K(self) -> float:
        """Of the temperature itself, beside that of its change."""
        return self.cold_junction_uncertainty_K


@dataclass(frozen=True)
class Thermopile:
    """A gauge whose volts follow the flux: q = (V − V₀ + τ·dV/dt) / (S·[1 + b·(T − T_ref)]).

    Uncertainties are standard, and relative unless they have a unit.
    """

    sensitivity: float | None
    """S, in V/(W/m²). None until it is calibrated."""
    sensitivity_uncertainty: float = 0.025
    at_K: float = 293.15
    """T_ref."""
    per_K: float = 0.0
    """b."""
    per_K_uncertainty_per_K: float = 0.0
    time_constant_s: float = 0.0
    """τ."""
    time_constant_uncertainty: float = 0.1
    gain: float = 1.0
    """Of the amplifier; negative if it inverts."""
    gain_uncertainty: float = 0.0
    zero_V: float | None = None
    """V₀, as recorded. None leaves it to the record's baseline."""
    zeroed: bool = False
    """Whether the baseline is V₀ however large it is."""
    kelvin: float | None = None
    """The gauge's temperature, for a record that has none."""
    absorptance: float | None = None
    """Of its face."""
    absorptance_uncertainty: float = 0.02
    for_incident: bool = False
    """Whether S is for the incident flux, and not for the absorbed one."""
    capacity_J_m2K: float = 0.0
    """Its own ρcL. Half of what it stores has passed its face without crossing it."""
    capacity_uncertainty: float = 0.1
    is_gardon: bool = False
    """Whether it measures the radial gradient of a foil, which any contact with its face would short."""


def _first_level(values: Samples) -> Samples:
    """The median of the first three values that there are, along the last axis."""
    first = np.isfinite(values).argmax(axis=-1, keepdims=True)
    places = np.minimum(first + np.arange(3), values.shape[-1] - 1)
    opening = np.take_along_axis(values, places, axis=-1)
    return np.median(np.where(np.isnan(opening), opening[..., :1], opening), axis=-1, keepdims=True)


Sensor = ResistanceSensor | ThermocoupleSensor | Thermopile
