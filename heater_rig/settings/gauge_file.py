"""The gauge file: a sensor's depth, and one [[layer]] for each material from the heated face inwards."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, assert_never

from pydantic import BeforeValidator, Field, field_validator, model_validator

from calibration.model.stack import Back, Gauge, Geometry, Layer, Polynomial, Start
from calibration.samples import ZERO_CELSIUS
from calibration.sensors.signals import ResistanceSensor, Sensor, ThermocoupleSensor
from heater_rig.settings.materials import MATERIALS
from heater_rig.settings.toml_file import Settings, load_settings, nearest

THICKEST_M = 1.0
PROPERTIES = {
    "density_kg_m3": ("density", 1.0, 25_000.0, "kg/m³"),
    "specific_heat_J_kgK": ("specific_heat", 10.0, 20_000.0, "J/(kg·K)"),
    "conductivity_W_mK": ("conductivity", 1e-3, 10_000.0, "W/(m·K)"),
}
"""Each key's field, and the least and the most that a solid has of it."""


def _coefficients(value: Any) -> Any:
    terms = list(value) if isinstance(value, list | tuple) else [value]
    numbers = all(isinstance(term, int | float) and not isinstance(term, bool) and abs(term) < 1e30 for term in terms)
    if value is not None and not (numbers and 0 < len(terms) <= 8):
        raise ValueError(
            f"{str(value)[:60]} is not a property. Write a number without quotes or unit, or a list of up to 8 "
            "coefficients in powers of kelvin, such as [358.5, 0.096]."
        )
    return None if value is None else tuple(terms)


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number. Write a number.")
    return value


Property = Annotated[Polynomial | None, BeforeValidator(_coefficients)]
Number = Annotated[float, BeforeValidator(_no_truth_value)]
Percent = Annotated[Number, Field(ge=0, le=50)]
Positive = Annotated[Number, Field(gt=1e-9, lt=1e9)]
Depth = Annotated[Number, Field(ge=0, lt=THICKEST_M)]
Celsius = Annotated[Number, Field(gt=-ZERO_CELSIUS, lt=3000)]
SENSOR_KEYS = {
    "resistance": (
        "ohm",
        "at_degC",
        "per_K",
        "current_A",
        "gain",
        "zeroed",
        "ohm_uncertainty_percent",
        "per_K_uncertainty_percent",
        "current_uncertainty_percent",
        "gain_uncertainty_percent",
    ),
    "thermocouple": (
        "type",
        "cold_junction_degC",
        "gain",
        "seebeck_uncertainty_percent",
        "cold_junction_uncertainty_K",
        "gain_uncertainty_percent",
    ),
}
"""The keys of [sensor] that each kind takes."""
FORMAT_1_KEYS = {"format", "sensor_depth_m", "sensor_depth_uncertainty_m", "back", "back_flux_W_m2", "layer"}


class LayerTable(Settings):
    """One [[layer]]. A property that is given replaces the material's."""

    material: str | None = None
    thickness_m: Annotated[Number, Field(ge=1e-10)] | None = None
    density_kg_m3: Property = None
    specific_heat_J_kgK: Property = None
    conductivity_W_mK: Property = None
    capacity_uncertainty_percent: Percent = 100 * Layer.capacity_uncertainty
    conductivity_uncertainty_percent: Percent = 100 * Layer.conductivity_uncertainty
    thickness_uncertainty_percent: Percent = 100 * Layer.thickness_uncertainty

    @field_validator("material")
    @classmethod
    def _is_shipped(cls, name: str | None) -> str | None:
        folded = name and "-".join(name.lower().replace("_", " ").replace("aluminum", "aluminium").split())
        if folded is not None and folded not in MATERIALS:
            raise ValueError(f"there is no material {name}. {nearest(folded, list(MATERIALS))}")
        return folded

    @field_validator("thickness_m")
    @classmethod
    def _is_in_metres(cls, thickness: float | None) -> float | None:
        if thickness and thickness >= THICKEST_M:
            raise ValueError(
                f"{thickness:g} m is too thick for a gauge. Give metres, or leave it out for a half-space."
            )
        return thickness

    @field_validator(*PROPERTIES)
    @classmethod
    def _is_a_solids(cls, value: Polynomial | None, info: Any) -> Polynomial | None:
        _, least, most, unit = PROPERTIES[info.field_name]
        if value and len(value) == 1 and not least <= value[0] <= most:
            raise ValueError(f"no solid has {value[0]:g} {unit}. Check the unit.")
        return value

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for key in PROPERTIES:
            if self.material is None and getattr(self, key) is None:
                raise ValueError(f'{key} is missing. Add it, or name a material, such as material = "copper".')
        if self.density_kg_m3 and len(self.density_kg_m3) == 1 and self.density_kg_m3[0] < 23:
            (solid,) = self.conductivity_W_mK[:1] if self.conductivity_W_mK else (math.inf,)
            if solid > 0.1:
                raise ValueError(f"a density of {self.density_kg_m3[0]:g} looks like g/cm³. Give it in kg/m³.")
        return self

    def layer(self) -> Layer:
        material = MATERIALS.get(self.material or "")
        values = {name: getattr(self, key) or getattr(material, name) for key, (name, *_) in PROPERTIES.items()}
        overridden = self.specific_heat_J_kgK and self.conductivity_W_mK
        return Layer(
            self.thickness_m,
            **values,
            capacity_uncertainty=self.capacity_uncertainty_percent / 100,
            conductivity_uncertainty=self.conductivity_uncertainty_percent / 100,
            thickness_uncertainty=self.thickness_uncertainty_percent / 100,
            valid_range=material.valid_range if material and not overridden else None,
        )


class SensorTable(Settings):
    """[sensor]: how a record in volts or ohms gives the temperature."""

    kind: Literal["resistance", "thermocouple"] | None = None
    ohm: Positive | None = None
    at_degC: Celsius | None = None
    per_K: Number | None = None
    current_A: Positive | None = None
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    cold_junction_degC: Annotated[Number, Field(ge=-50, le=150)] | None = None
    gain: Number = 1.0
    zeroed: bool = False
    ohm_uncertainty_percent: Percent = 100 * ResistanceSensor.ohm_uncertainty
    per_K_uncertainty_percent: Percent = 100 * ResistanceSensor.per_K_uncertainty
    current_uncertainty_percent: Percent = 100 * ResistanceSensor.current_uncertainty
    gain_uncertainty_percent: Percent = 100 * ResistanceSensor.gain_uncertainty
    seebeck_uncertainty_percent: Percent = 100 * ThermocoupleSensor.seebeck_uncertainty
    cold_junction_uncertainty_K: Annotated[Number, Field(ge=0, le=20)] = ThermocoupleSensor.cold_junction_uncertainty_K

    @field_validator("type", mode="before")
    @classmethod
    def _is_a_capital(cls, letter: Any) -> Any:
        return letter.strip().upper() if isinstance(letter, str) else letter

    @field_validator("per_K")
    @classmethod
    def _is_a_share(cls, coefficient: float | None) -> float | None:
        if coefficient is not None and not 1e-6 <= abs(coefficient) < 0.05:
            raise ValueError(
                f"no film changes by {coefficient:g} of its resistance in a kelvin. Platinum's is near 0.002."
            )
        return coefficient

    @field_validator("current_A")
    @classmethod
    def _is_in_amperes(cls, current: float | None) -> float | None:
        if current is not None and current >= 0.5:
            raise ValueError(f"{current:g} A would burn a film. Give amperes: 10 mA is 0.01.")
        return current

    @field_validator("gain")
    @classmethod
    def _passes_a_signal(cls, gain: float) -> float:
        if not 1e-6 <= abs(gain) <= 1e9:
            raise ValueError(f"a gain of {gain:g} is not possible. Give volts out for each volt in.")
        return gain

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        for key in sorted(self.model_fields_set - {"kind", *SENSOR_KEYS.get(self.kind or "", ())}):
            if getattr(self, key) != SensorTable.model_fields[key].default:
                kind = next(kind for kind, keys in SENSOR_KEYS.items() if key in keys)
                raise ValueError(f'{key} belongs to kind = "{kind}". Set that kind, or remove the key.')
        self.sensor()
        return self

    def sensor(self) -> Sensor | None:
        match self.kind:
            case None:
                return None
            case "resistance":
                return ResistanceSensor(
                    ohm=self._needed("ohm"),
                    at_K=self._needed("at_degC") + ZERO_CELSIUS,
                    per_K=self._needed("per_K"),
                    current_A=self.current_A,
                    gain=self.gain,
                    zeroed=self.zeroed,
                    ohm_uncertainty=self.ohm_uncertainty_percent / 100,
                    per_K_uncertainty=self.per_K_uncertainty_percent / 100,
                    current_uncertainty=self.current_uncertainty_percent / 100,
                    gain_uncertainty=self.gain_uncertainty_percent / 100,
                )
            case "thermocouple":
                return ThermocoupleSensor(
                    type=self._needed("type"),
                    cold_junction_K=self._needed("cold_junction_degC") + ZERO_CELSIUS,
                    gain=self.gain,
                    gain_uncertainty=self.gain_uncertainty_percent / 100,
                    seebeck_uncertainty=self.seebeck_uncertainty_percent / 100,
                    cold_junction_uncertainty_K=self.cold_junction_uncertainty_K,
                )
            case _:
                assert_never(self.kind)

    def _needed(self, key: str) -> Any:
        if getattr(self, key) is None:
            raise ValueError(f'{key} is missing, and kind = "{self.kind}" has no default for it. Add it.')
        return getattr(self, key)


class GaugeFile(Settings):
    """A whole gauge file. Uncertainties are standard uncertainties."""

    format: Literal[1, 2] = 1
    geometry: Geometry = "slab"
    inner_radius_m: Depth = 0.0
    sensor_depth_m: Depth
    sensor_depth_uncertainty_m: Depth = 0.0
    second_depth_m: Depth | None = None
    """Of the sensor in the backside column. With back = "temperature" the gauge ends there; otherwise it is a check."""
    back: Back = "adiabatic"
    back_flux_W_m2: Number | None = None
    back_h_W_m2K: Positive | None = None
    back_h_uncertainty_percent: Percent = 100 * Gauge.back_h_uncertainty
    ambient_degC: Celsius | None = None
    start: Start | None = None
    sensor: SensorTable | None = None
    layers: tuple[LayerTable, ...] = Field(alias="layer")

    @field_validator("layers", mode="before")
    @classmethod
    def _is_a_list(cls, layers: Any) -> Any:
        if isinstance(layers, dict):
            raise ValueError("write [[layer]], with double brackets, above each layer.")
        return layers

    @model_validator(mode="after")
    def _is_a_gauge(self) -> Self:
        if self.back == "flux" and self.back_flux_W_m2 is None:
            raise ValueError('back = "flux" needs back_flux_W_m2, the flux that leaves through the back. Add it.')
        self.gauge()
        return self

    def gauge(self) -> Gauge:
        cut_at = self.second_depth_m if self.back == "temperature" else None
        gauge = Gauge(
            layers=tuple(table.layer() for table in self.layers),
            sensor_depth=self.sensor_depth_m,
            back=self.back if cut_at is None else "adiabatic",
            back_flux=self.back_flux_W_m2 or 0.0,
            depth_uncertainty=self.sensor_depth_uncertainty_m,
            back_h=self.back_h_W_m2K or 0.0,
            back_h_uncertainty=self.back_h_uncertainty_percent / 100,
            ambient=None if self.ambient_degC is None else self.ambient_degC + ZERO_CELSIUS,
            geometry=self.geometry,
            inner_radius=self.inner_radius_m,
            second_depth=self.second_depth_m,
            sensor=self.sensor.sensor() if self.sensor else None,
        )
        return replace(gauge if cut_at is None else gauge.down_to(cut_at), start=self.start)

    def toml(self) -> str:
        """The text of a file that reads back as this one."""
        import tomlkit

        document = self.model_dump(by_alias=True, exclude_defaults=True, mode="json")
        if document.keys() - FORMAT_1_KEYS or self.back == "convective":
            document = {"format": 2} | document
        for table in document["layer"]:
            table.update({key: table[key][0] for key in PROPERTIES if len(table.get(key, ())) == 1})
        return tomlkit.dumps(document)


def load_gauge(path: str | os.PathLike[str]) -> Gauge:
    """The gauge that a TOML file describes."""
    return load_settings(GaugeFile, Path(path)).gauge()
