"""The `[cell]`, `[limits]` and `[uncertainty]` tables of the rig file."""

from typing import Annotated, Self

from numpy.polynomial.polynomial import polyval
from pydantic import Field, model_validator

from calibration.model.cell import Cell
from calibration.reduction.uncertainty import KlineMcClintock, Uncertainties
from calibration.sensors.rtd import Resistor
from heater_rig.settings.rig.instruments import Positive
from heater_rig.settings.toml_file import Settings

Fraction = Annotated[float, Field(ge=0, lt=1)]
Celsius = Annotated[float, Field(gt=30, le=1500)]


class CellSettings(Settings):
    heater: str = "reference heater"
    """A name or serial number, which calibrations carry."""
    sample: str = "slug"
    """ "slug", "insulation", the name of a shipped stack, or a gauge file."""
    ambient_degC: Annotated[float, Field(ge=-40, le=80)] = 22.0
    face_area_m2: Annotated[float, Field(gt=0, le=0.1)] = Cell.face_area
    wetted_area_m2: Annotated[float, Field(gt=0, le=0.3)] = Cell.wetted_area
    trace_ohm: Positive = 13.3
    """At 0 °C, until a calibration has the trace."""
    trace_per_K: Annotated[float, Field(gt=0, le=0.01)] = 0.0025
    contact_W_K: Positive = Cell.contact_conductance
    paste_capacity_J_K: Annotated[float, Field(ge=0)] = 0.0
    slug_mass_kg: Annotated[float, Field(gt=0, le=2)] = Cell.slug_mass
    slug_specific_heat_J_kgK: Annotated[tuple[float, ...], Field(min_length=1, max_length=5)] = Cell.slug_specific_heat
    slug_insulated_area_m2: Annotated[float, Field(ge=0, le=0.3)] = Cell.slug_insulated_area
    insulation_thickness_m: Annotated[float, Field(gt=0, le=1)] = 0.0125
    insulation_diffusivity_m2_s: Annotated[float, Field(gt=0, le=1e-4)] = 1.3e-7

    @property
    def trace(self) -> Resistor:
        return Resistor(self.trace_ohm, self.trace_per_K)

    def cell(self, paste_capacity: float | None = None) -> Cell:
        return Cell(
            self.face_area_m2,
            self.wetted_area_m2,
            self.slug_insulated_area_m2,
            self.slug_mass_kg,
            self.slug_specific_heat_J_kgK,
            self.paste_capacity_J_K if paste_capacity is None else paste_capacity,
            self.contact_W_K,
            # The back face changes the loss by 2·exp(−L²/αt), which is 0.5 % at this time.
            self.insulation_thickness_m**2 / (6 * self.insulation_diffusivity_m2_s),
        )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.wetted_area_m2 <= self.face_area_m2:
            raise ValueError("wetted_area_m2 takes in both faces and the edges, so it must exceed face_area_m2.")
        if min(polyval([280.0, 450.0, 650.0], self.slug_specific_heat_J_kgK)) <= 0:
            raise ValueError("slug_specific_heat_J_kgK is not positive. Its coefficients are in powers of kelvin.")
        return self


class Limits(Settings):
    heater_degC: Celsius = 400.0
    paste_degC: Celsius = 280.0
    """In force whenever a sample is pasted on."""
    power_W: Positive = 1500.0
    look_ahead_s: Annotated[float, Field(ge=0.1, le=5)] = 0.3
    """The sensor's lag and the time to switch off. The temperature guard extrapolates this far."""
    late_data_s: Annotated[float, Field(ge=0.05, le=5)] = 0.15
    baseline_s: Annotated[float, Field(ge=0.5, le=60)] = 1.0
    cooling_s: Annotated[float, Field(ge=0, le=3600)] = 10.0
    free_disk_MB: Annotated[float, Field(ge=0)] = 50.0
    agreement_percent: Positive = 2.0
    """The tolerance of a validation, in percent of the peak flux."""


class KmSettings(Settings):
    power: Fraction = KlineMcClintock.power
    capacity: Fraction = KlineMcClintock.capacity
    rate: Fraction = KlineMcClintock.rate
    insulation: Fraction = KlineMcClintock.insulation
    area: Fraction = KlineMcClintock.area


class UncertaintySettings(Settings):
    voltage_gain: Fraction = Uncertainties.voltage_gain
    current_gain: Fraction = Uncertainties.current_gain
    temperature_gain: Fraction = Uncertainties.temperature_gain
    area: Fraction = Uncertainties.area
    slug_capacity: Fraction = Uncertainties.slug_capacity
    insulation_share: Fraction = Uncertainties.insulation_share
    assumed_capacity: Fraction = Uncertainties.assumed_capacity
    assumed_insulation: Fraction = Uncertainties.assumed_insulation
    kline_mcclintock: KmSettings = Field(default_factory=KmSettings)

    def stated(self) -> Uncertainties:
        values = self.model_dump()
        return Uncertainties(km=KlineMcClintock(**values.pop("kline_mcclintock")), **values)
