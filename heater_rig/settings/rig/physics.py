"""The `[cell]`, `[limits]` and `[uncertainty]` tables of the rig file."""

from dataclasses import replace
from typing import Annotated, Any, Self

from numpy.polynomial.polynomial import polyval
from pydantic import Field, field_validator, model_validator

from calibration.model.cell import Cell, Disc
from calibration.model.heater import Place, Solid
from calibration.reduction.uncertainty import KlineMcClintock, Uncertainties
from calibration.sensors.rtd import Resistor
from heater_rig.settings.ceramics import CERAMICS, Ceramic, ceramic_named
from heater_rig.settings.rig.instruments import Positive
from heater_rig.settings.toml_file import Settings, nearest

Fraction = Annotated[float, Field(ge=0, lt=1)]
Celsius = Annotated[float, Field(gt=30, le=1500)]


Side = Annotated[float, Field(ge=0.002, le=0.3)]
USUAL_PASTE = 80.0
"""J/(m²·K): some 40 µm of it."""
SIZE_KEYS = ("length_m", "width_m", "thickness_m")


class CellSettings(Settings):
    """The heater and what surrounds it. With the heater's size, it is modelled as a solid."""

    heater: str = "reference heater"
    """A name or serial number, which calibrations carry."""
    sample: str = "slug"
    """ "slug", "insulation", the name of a shipped stack, or a gauge file."""
    ambient_degC: Annotated[float, Field(ge=-40, le=80)] = 22.0
    length_m: Side | None = None
    width_m: Side | None = None
    thickness_m: Annotated[float, Field(ge=1e-4, le=0.02)] | None = None
    cap_thickness_m: Annotated[float, Field(ge=5e-4, le=0.02)] | None = None
    """Of a copper cap of the heater's outline, which stays pasted on and makes the flux even."""
    material: str = "aluminium nitride"
    density_kg_m3: Annotated[float, Field(ge=500, le=25_000)] | None = None
    """This and the next two replace the material's."""
    specific_heat_J_kgK: Annotated[tuple[float, ...], Field(min_length=1, max_length=5)] | None = None
    conductivity_W_mK: Annotated[float, Field(ge=0.5, le=2500)] | None = None
    survives_degC: Celsius | None = None
    """The most that this heater is made for, if not the material's usual."""
    paste_survives_degC: Celsius = 400.0
    trace_margin_m: Annotated[float, Field(ge=0)] | None = None
    """A first estimate of how far short of the edges the trace stops."""
    probe_m: Place = (0.0, 0.0)
    """Where the heater's thermocouple is, from the centre of its back."""
    rtd1_m: Place | None = None
    rtd2_m: Place | None = None
    slug_probe_m: Place = (0.0, 0.0)
    gauge_diameter_m: Positive | None = None
    """The diameter of the part of the face that a gauge under calibration senses."""
    gauge_m: Place = (0.0, 0.0)
    face_area_m2: Annotated[float, Field(gt=0, le=0.1)] = Cell.face_area
    wetted_area_m2: Annotated[float, Field(gt=0, le=0.3)] = Cell.wetted_area
    trace_ohm: Positive = 13.3
    """At 0 °C, until a calibration has the trace."""
    trace_per_K: Annotated[float, Field(ge=0, le=0.01)] = 0.0025
    contact_W_K: Positive = Cell.contact_conductance
    paste_capacity_J_K: Annotated[float, Field(ge=0)] = 0.0
    slug_mass_kg: Annotated[float, Field(gt=0, le=2)] = Cell.slug_mass
    slug_specific_heat_J_kgK: Annotated[tuple[float, ...], Field(min_length=1, max_length=5)] = Cell.slug_specific_heat
    slug_density_kg_m3: Annotated[float, Field(ge=500, le=25_000)] = Cell.slug_density
    slug_conductivity_W_mK: Annotated[float, Field(ge=1, le=2500)] = Cell.slug_conductivity
    slug_insulated_area_m2: Annotated[float, Field(ge=0, le=0.3)] = Cell.slug_insulated_area
    insulation_thickness_m: Annotated[float, Field(gt=0, le=1)] = 0.0125
    insulation_diffusivity_m2_s: Annotated[float, Field(gt=0, le=1e-4)] = 1.3e-7

    @property
    def trace(self) -> Resistor:
        return Resistor(self.trace_ohm, self.trace_per_K)

    @property
    def ceramic(self) -> Ceramic:
        """The material, with whichever properties are stated."""
        stated: dict[str, Any] = {
            "density": self.density_kg_m3,
            "specific_heat": self.specific_heat_J_kgK,
            "conductivity": self.conductivity_W_mK,
        }
        return replace(CERAMICS[self.material], **{name: value for name, value in stated.items() if value})

    @property
    def solid(self) -> Solid | None:
        """None unless the heater's size is given."""
        if not (self.length_m and self.width_m and self.thickness_m):
            return None
        return Solid(
            length=self.length_m,
            width=self.width_m,
            thickness=self.thickness_m,
            probe=self.probe_m,
            conductivity_exponent=self.ceramic.conductivity_exponent,
            cap=self.cap_thickness_m or 0.0,
        )

    @property
    def trace_margin(self) -> float:
        """As stated, or else a usual one for this size."""
        if self.trace_margin_m is not None:
            return self.trace_margin_m
        return min(1.5e-3, 0.1 * min(self.length_m or 1.0, self.width_m or 1.0))

    def cell(self, paste_capacity: float | None = None) -> Cell:
        """The cell, as the numerics take it. `paste_capacity` is a calibration's, if it has one."""
        thickness = self.thickness_m or Cell.heater_thickness
        return Cell(
            face_area=self.face_area_m2,
            wetted_area=self.wetted_area_m2,
            slug_insulated_area=self.slug_insulated_area_m2,
            slug_mass=self.slug_mass_kg,
            slug_specific_heat=self.slug_specific_heat_J_kgK,
            paste_capacity=self.paste_capacity_J_K if paste_capacity is None else paste_capacity,
            contact_conductance=self.contact_W_K,
            # The back face changes the loss by 2·exp(−L²/αt), which is 0.5 % at this time.
            insulation_time=self.insulation_thickness_m**2 / (6 * self.insulation_diffusivity_m2_s),
            insulation_diffusivity=self.insulation_diffusivity_m2_s,
            paste_uncertainty=(0.6 if paste_capacity is None else 0.2) * USUAL_PASTE * self.face_area_m2,
            slug_density=self.slug_density_kg_m3,
            slug_conductivity=self.slug_conductivity_W_mK,
            slug_probe=self.slug_probe_m,
            gauge=Disc(self.gauge_diameter_m, self.gauge_m) if self.gauge_diameter_m else None,
            ceramic_sheet=self.ceramic.conductivity * thickness,
            heater_thickness=thickness,
        )

    @field_validator("material")
    @classmethod
    def _is_a_known_ceramic(cls, word: str) -> str:
        name = ceramic_named(word)
        if name not in CERAMICS:
            raise ValueError(
                f"there is no such ceramic. {nearest(name, list(CERAMICS))} For another, state its density_kg_m3, "
                "specific_heat_J_kgK and conductivity_W_mK."
            )
        return name

    @field_validator("specific_heat_J_kgK", mode="before")
    @classmethod
    def _may_be_one_number(cls, value: object) -> object:
        return [value] if isinstance(value, int | float) else value

    @model_validator(mode="before")
    @classmethod
    def _with_what_the_size_gives(cls, table: Any) -> Any:
        """The areas follow from the size, and so do the contact and the capacity of a usual paste."""
        if not (isinstance(table, dict) and all(isinstance(table.get(key), int | float) for key in SIZE_KEYS)):
            return table
        cap = table["cap_thickness_m"] if isinstance(table.get("cap_thickness_m"), int | float) else 0.0
        solid = Solid(length=table["length_m"], width=table["width_m"], thickness=table["thickness_m"], cap=cap)
        if not (0 < solid.face_area <= 0.09 and 0 < solid.thickness <= 0.02):
            return table
        derived = {
            "face_area_m2": solid.face_area,
            "wetted_area_m2": solid.wetted_area,
            "contact_W_K": Cell.contact_conductance * solid.face_area / Cell.face_area,
            "paste_capacity_J_K": USUAL_PASTE * solid.face_area,
        }
        return derived | table

    @model_validator(mode="after")
    def _fits_the_size(self) -> Self:
        solid = self.solid
        if solid is None:
            if any(getattr(self, key) for key in (*SIZE_KEYS, "cap_thickness_m")):
                raise ValueError("the heater's size needs all of length_m, width_m and thickness_m. Add the rest.")
            return self
        for key, area in (("face_area_m2", solid.face_area), ("wetted_area_m2", solid.wetted_area)):
            if abs(getattr(self, key) / area - 1) > 0.002:
                raise ValueError(f"{key} is {getattr(self, key):.5g}, but the size gives {area:.5g}. Remove {key}.")
        for key in ("probe_m", "rtd1_m", "rtd2_m", "slug_probe_m", "gauge_m"):
            x, y = getattr(self, key) or (0.0, 0.0)
            radius = (self.gauge_diameter_m or 0.0) / 2 if key == "gauge_m" else 0.0
            if abs(x) + radius > 0.501 * solid.length or abs(y) + radius > 0.501 * solid.width:
                what = "the gauge (gauge_m, gauge_diameter_m)" if radius else key
                raise ValueError(f"{what} is not within the face. Give metres, and places from the face's centre.")
        if self.trace_margin > 0.4 * min(solid.length, solid.width):
            raise ValueError("trace_margin_m leaves no room for the trace. Give it in metres.")
        return self

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if min(polyval([280.0, 450.0, 650.0], self.ceramic.specific_heat)) <= 0:
            raise ValueError("specific_heat_J_kgK is not positive. Its coefficients are in powers of kelvin.")
        if self.wetted_area_m2 <= self.face_area_m2:
            raise ValueError("wetted_area_m2 takes in both faces and the edges, so it must exceed face_area_m2.")
        if min(polyval([280.0, 450.0, 650.0], self.slug_specific_heat_J_kgK)) <= 0:
            raise ValueError("slug_specific_heat_J_kgK is not positive. Its coefficients are in powers of kelvin.")
        return self


class Limits(Settings):
    heater_degC: Celsius = 400.0
    paste_degC: Celsius = 280.0
    """In force whenever a sample is pasted on."""
    block_rise_K: Annotated[float, Field(ge=1, le=50)] = 8.0
    """By which the cooled block may warm during a run, before its water counts as lost."""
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
    gauge_gain: Fraction | None = None
    """Without it, the gain of a gauge's channel is as uncertain as the voltage's."""
    area: Fraction = Uncertainties.area
    slug_capacity: Fraction = Uncertainties.slug_capacity
    insulation_share: Fraction = Uncertainties.insulation_share
    assumed_capacity: Fraction = Uncertainties.assumed_capacity
    assumed_insulation: Fraction = Uncertainties.assumed_insulation
    calibration_days: Positive = 365.0
    """How long these uncertainties hold after a calibration. A later run is warned of."""
    kline_mcclintock: KmSettings = Field(default_factory=KmSettings.model_construct)

    def stated(self) -> Uncertainties:
        values = {key: value for key, value in self if key != "calibration_days"}
        values["gauge_gain"] = self.voltage_gain if self.gauge_gain is None else self.gauge_gain
        return Uncertainties(km=KlineMcClintock(**dict(values.pop("kline_mcclintock"))), **values)
