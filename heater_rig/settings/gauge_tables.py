"""The tables of a gauge file: its layers, sensor, probes, face, body and certificate."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from calibration.model.stack import Body, Certified, Face, Layer, Polynomial, Probe
from calibration.samples import ZERO_CELSIUS
from calibration.sensors.signals import ResistanceSensor, Sensor, ThermocoupleSensor, Thermopile
from heater_rig.settings.materials import MATERIALS
from heater_rig.settings.toml_file import Settings, nearest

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
Lag = Annotated[Number, Field(ge=0, lt=1e4)]
Share = Annotated[Number, Field(gt=0, le=1)]
Heading = Annotated[str, Field(min_length=1, max_length=200)]
SENSORS: dict[str, type[Sensor]] = {
    "resistance": ResistanceSensor,
    "thermocouple": ThermocoupleSensor,
    "thermopile": Thermopile,
    "gardon": Thermopile,
}
RENAMED = {
    **{f"{size}_m": size for size in ("length", "width", "thickness", "diameter")},
    **{key: name for key, (name, *_) in PROPERTIES.items()},
    "contact_m2K_W": "contact",
    "h_W_m2K": "h",
    "sensitivity_V_m2_W": "sensitivity",
    "sensitivity_for": "for_incident",
    "temperature_degC": "kelvin",
}
"""The keys that the numerics know by another name, beyond those in percent and in °C."""


def _name_of(key: str) -> str:
    """Return the field that takes a key's value in the numerics."""
    return RENAMED.get(key) or key.removesuffix("_percent").replace("_degC", "_K")


def _in_si(table: Settings, keys: Iterable[str]) -> dict[str, Any]:
    """Return those of these keys that have a value, as the numerics take them: in shares and in kelvin."""
    values = {}
    for key in keys:
        if (value := getattr(table, key)) is not None:
            value = value / 100 if key.endswith("_percent") else value
            values[_name_of(key)] = value + ZERO_CELSIUS if key.endswith("_degC") else value
    return values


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
    correlation: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    contact_m2K_W: Annotated[Number, Field(ge=0, le=1)] = 0.0
    contact_uncertainty_percent: Percent = 100 * Layer.contact_uncertainty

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
    def _is_possible_for_a_solid(cls, value: Polynomial | None, info: Any) -> Polynomial | None:
        _, least, most, unit = PROPERTIES[info.field_name]
        if value and len(value) == 1 and not least <= value[0] <= most:
            raise ValueError(f"no solid has {value[0]:g} {unit}. Check the unit.")
        return value

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for key in PROPERTIES:
            if self.material is None and getattr(self, key) is None:
                raise ValueError(f'{key} is missing. Add it, or name a material, such as material = "copper".')
        density = self.density_kg_m3 or ()
        conducts = not self.conductivity_W_mK or self.conductivity_W_mK[0] > 0.1
        if len(density) == 1 and density[0] < 23 and conducts:
            raise ValueError(f"a density of {density[0]:g} looks like g/cm³. Give it in kg/m³.")
        return self

    def layer(self) -> Layer:
        values: dict[str, Any] = {"thickness": None} | _in_si(self, LayerTable.model_fields.keys() - {"material"})
        if material := MATERIALS.get(self.material or ""):
            values = {name: getattr(material, name) for name, *_ in PROPERTIES.values()} | values
            if not (self.specific_heat_J_kgK and self.conductivity_W_mK):
                values["valid_range"] = material.valid_range
        return Layer(**values)


class SensorTable(Settings):
    """[sensor]: how a record in volts or ohms gives the temperature, or a thermopile's flux."""

    kind: Literal["resistance", "thermocouple", "thermopile", "gardon"] | None = None
    ohm: Positive | None = None
    sensitivity_V_m2_W: Number | None = None
    sensitivity_uncertainty_percent: Percent = 100 * Thermopile.sensitivity_uncertainty
    sensitivity_for: Literal["absorbed", "incident"] = "absorbed"
    at_degC: Celsius | None = None
    per_K: Number | None = None
    current_A: Positive | None = None
    type: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    cold_junction_degC: Annotated[Number, Field(ge=-50, le=150)] | None = None
    cold_junction_column: Heading | None = None
    temperature_degC: Celsius | None = None
    time_constant_s: Lag = 0.0
    gain: Number = 1.0
    zero_V: Number | None = None
    zeroed: bool = False
    area_m2: Annotated[Number, Field(gt=0, lt=1)] | None = None
    switched_on: bool = False
    absorptance: Share | None = None
    capacity_J_m2K: Annotated[Number, Field(ge=0, lt=1e6)] = 0.0
    per_K_uncertainty_per_K: Annotated[Number, Field(ge=0, lt=0.05)] | None = None
    time_constant_uncertainty_percent: Annotated[Number, Field(ge=0, le=100)] = (
        100 * Thermopile.time_constant_uncertainty
    )
    absorptance_uncertainty_percent: Percent = 100 * Thermopile.absorptance_uncertainty
    capacity_uncertainty_percent: Percent = 100 * Thermopile.capacity_uncertainty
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
    def _is_a_share(cls, coefficient: float | None, info: Any) -> float | None:
        least = 1e-6 if info.data.get("kind") == "resistance" else 0.0
        if coefficient is not None and not least <= abs(coefficient) < 0.05:
            raise ValueError(
                f"no sensor changes by {coefficient:g} of itself in a kelvin. Give a share, such as 0.002."
            )
        return coefficient

    @field_validator("sensitivity_V_m2_W")
    @classmethod
    def _is_in_volts(cls, sensitivity: float | None) -> float | None:
        if sensitivity is not None and not 1e-13 <= abs(sensitivity) < 0.01:
            raise ValueError(f"no gauge gives {sensitivity:g} V for 1 W/m². Write 1.2 µV/(W/m²) as 1.2e-6.")
        return sensitivity

    @field_validator("current_A")
    @classmethod
    def _is_in_amperes(cls, current: float | None) -> float | None:
        if current is not None and current >= 0.5:
            raise ValueError(f"{current:g} A would burn a film. Give amperes: 10 mA is 0.01.")
        return current

    @field_validator("gain")
    @classmethod
    def _is_a_possible_gain(cls, gain: float) -> float:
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
        if self.kind is None:
            return None
        values = _in_si(self, SENSOR_KEYS[self.kind])
        if self.kind == "resistance":
            self._require("ohm", "at_degC", "per_K", *(["current_A"] if self.area_m2 else []))
        elif self.kind == "thermocouple":
            if self.cold_junction_column and self.cold_junction_degC is not None:
                raise ValueError("cold_junction_degC and cold_junction_column are both given. Remove one.")
            self._require(*([] if self.cold_junction_column else ["cold_junction_degC"]), "type")
            values.setdefault("cold_junction_K", 25.0 + ZERO_CELSIUS)
        else:
            if self.zeroed and self.zero_V is not None:
                raise ValueError("zeroed takes the zero from the record, and zero_V states it. Remove one.")
            if self.per_K:
                self._require("at_degC")
            else:
                values.pop("at_K", None)
            values.setdefault("per_K_uncertainty_per_K", 0.1 * abs(self.per_K or 0.0))
            values["sensitivity"] = self.sensitivity_V_m2_W
            values["gain_uncertainty"] *= self.gain != 1
            values |= {"for_incident": self.sensitivity_for == "incident", "is_gardon": self.kind == "gardon"}
        return SENSORS[self.kind](**values)

    def _require(self, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is None:
                raise ValueError(f'{key} is missing, and kind = "{self.kind}" has no default for it. Add it.')


SENSOR_KEYS = {
    kind: tuple(key for key in SensorTable.model_fields if _name_of(key) in sensor.__dataclass_fields__)
    for kind, sensor in SENSORS.items()
}
"""The keys of [sensor] that each kind takes."""


class ProbeTable(Settings):
    """One [[probe]]: a thermometer among several. Its lag is the file's sensor_lag_s unless it has its own."""

    column: Heading
    depth_m: Depth
    depth_uncertainty_m: Depth = 0.0
    lag_s: Lag | None = None
    lag_uncertainty_percent: Percent | None = None

    def probe(self, lag_s: float, lag_uncertainty_percent: float) -> Probe:
        percent = lag_uncertainty_percent if self.lag_uncertainty_percent is None else self.lag_uncertainty_percent
        lag = lag_s if self.lag_s is None else self.lag_s
        return Probe(self.column, self.depth_m, self.depth_uncertainty_m, lag=lag, lag_uncertainty=percent / 100)


class FaceTable(Settings):
    """[face]: what the heated face exchanges with its surroundings."""

    emissivity: Share | None = None
    h_W_m2K: Annotated[Number, Field(ge=0, lt=1e6)] | None = None
    gas_degC: Celsius | None = None
    gas_column: Heading | None = None
    absorptance: Share | None = None
    cold_wall_degC: Celsius = 20.0
    emissivity_uncertainty: Annotated[Number, Field(ge=0, le=0.5)] = Face.emissivity_uncertainty
    h_uncertainty_percent: Percent = 100 * Face.h_uncertainty
    gas_uncertainty_K: Annotated[Number, Field(ge=0, le=1000)] = Face.gas_uncertainty_K

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        self.face()
        return self

    def face(self) -> Face | None:
        """Return None for an empty table."""
        if not self.model_fields_set:
            return None
        if self.emissivity is None or self.h_W_m2K is None or (self.gas_degC is None) == (self.gas_column is None):
            raise ValueError("it needs emissivity, h_W_m2K, and either gas_degC or gas_column. Give those.")
        return Face(**_in_si(self, FaceTable.model_fields))


Size = Annotated[Number, Field(gt=1e-6, lt=THICKEST_M)]
BODY_KEYS = {"foil": ("length_m", "width_m", "thickness_m"), "flush": ("diameter_m",)}
"""The keys of [body] that each mount needs."""


class BodyTable(Settings):
    """[body]: the outline of a gauge that is not one stack over the heater's whole face."""

    mount: Literal["foil", "flush"] | None = None
    length_m: Size | None = None
    width_m: Size | None = None
    thickness_m: Size | None = None
    diameter_m: Size | None = None

    @model_validator(mode="after")
    def _suits_its_mount(self) -> Self:
        given = {key for key, value in self if value and key != "mount"}
        if given != set(BODY_KEYS.get(self.mount or "", ())):
            raise ValueError(
                'mount = "foil" needs length_m, width_m and thickness_m, and mount = "flush" needs diameter_m. Give '
                "just those."
            )
        return self

    def body(self) -> Body | None:
        """Return None for an empty table."""
        return Body(**_in_si(self, BodyTable.model_fields)) if self.mount else None


class CertificateTable(Settings):
    """[certificate]: the calibration that the file's values come from, and the ranges that it covers."""

    number: Annotated[str, Field(max_length=200)] = ""
    date: Annotated[str, Field(max_length=40)] = ""
    flux_range_W_m2: tuple[Number, Number] | None = None
    temperature_range_degC: tuple[Celsius, Celsius] | None = None

    @field_validator("date", mode="before")
    @classmethod
    def _is_text(cls, day: Any) -> Any:
        return day.isoformat() if hasattr(day, "isoformat") else day

    @field_validator("flux_range_W_m2", "temperature_range_degC")
    @classmethod
    def _rises(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and ends[0] > ends[1]:
            raise ValueError("the range runs backwards. Give the lowest first.")
        return ends

    def certified(self) -> Certified:
        celsius = self.temperature_range_degC
        kelvin = (celsius[0] + ZERO_CELSIUS, celsius[1] + ZERO_CELSIUS) if celsius else None
        return Certified(self.number, flux_range=self.flux_range_W_m2, temperature_range=kelvin)
