"""The gauge file: a sensor's depth, and one [[layer]] for each material from the heated face inwards."""

import math
import os
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from calibration.model.stack import Back, Gauge, Layer, Polynomial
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


class GaugeFile(Settings):
    """A whole gauge file. Uncertainties are standard uncertainties."""

    sensor_depth_m: Annotated[Number, Field(ge=0, lt=THICKEST_M)]
    sensor_depth_uncertainty_m: Annotated[Number, Field(ge=0, lt=THICKEST_M)] = 0.0
    back: Back = "adiabatic"
    back_flux_W_m2: Number | None = None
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
        layers = tuple(table.layer() for table in self.layers)
        return Gauge(
            layers, self.sensor_depth_m, self.back, self.back_flux_W_m2 or 0.0, self.sensor_depth_uncertainty_m
        )

    def toml(self) -> str:
        """The text of a file that reads back as this one."""
        import tomlkit

        document = self.model_dump(by_alias=True, exclude_defaults=True, mode="json")
        for table in document["layer"]:
            table.update({key: table[key][0] for key in PROPERTIES if len(table.get(key, ())) == 1})
        return tomlkit.dumps(document)


def load_gauge(path: str | os.PathLike[str]) -> Gauge:
    """The gauge that a TOML file describes."""
    return load_settings(GaugeFile, Path(path)).gauge()
