"""The gauge file: its sensors, and one [[layer]] for each material from the heated face inwards."""

import hashlib
import os
from contextlib import suppress
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from calibration.model.stack import Gauge, Geometry, Start
from calibration.samples import ZERO_CELSIUS
from heater_rig.errors import InputError
from heater_rig.replacing import Inputs, replacing
from heater_rig.settings.gauge_tables import (
    PROPERTIES,
    BodyTable,
    Celsius,
    CertificateTable,
    Depth,
    FaceTable,
    Lag,
    LayerTable,
    Number,
    Percent,
    Positive,
    ProbeTable,
    SensorTable,
)
from heater_rig.settings.toml_file import Settings, load_settings, nearest, parse_settings, read_text, validate_settings

FORMAT_1_KEYS = {"sensor_depth_m", "sensor_depth_uncertainty_m", "back", "back_flux_W_m2", "layer"}
FORMAT_3_KEYS = {
    *("serial", "sensor_lag_s", "sensor_lag_uncertainty_percent", "probe", "face", "body", "certificate"),
    *("contact_m2K_W", "contact_uncertainty_percent", "correlation", "cold_junction_column", "area_m2", "switched_on"),
}
"""The keys, of the file or of a layer or its sensor, that format 2 lacks. It lacks thermopiles too."""
READY_MADE = Path(str(files("heater_rig") / "data" / "gauges"))
"""The folder of the gauges that can be chosen by name."""


class GaugeFile(Settings):
    """The content of a gauge file, checked. Its keys are the arguments, and uncertainties are standard ones.

    `GaugeFile(sensor_depth_m=0, layer=[{"material": "macor"}])` is a thin film. Every function that takes a gauge takes
    this too. `gauge()` gives the `Gauge`, `amended()` a changed copy, `toml()` the text, and `save()` writes it.

    Parameters
    ----------
    layer : a `LayerTable`, or a dictionary, for each material from the heated face inwards.
    sensor_depth_m, sensor_depth_uncertainty_m : the sensor's depth below that face.
    sensor_lag_s, sensor_lag_uncertainty_percent : its first-order lag.
    probe : a `column` and a `depth_m` for each of several sensors, instead of the one.
    sensor : how volts or ohms are read, by its `kind`: "resistance", "thermocouple", "thermopile" or "gardon".
    back : "adiabatic", "flux", "temperature", "convective", or "unknown" behind the deepest probe.
    back_flux_W_m2 : what leaves through a back of "flux".
    back_h_W_m2K, back_h_uncertainty_percent, ambient_degC : the fluid behind a "convective" back.
    second_depth_m : the depth of the sensor in the backside column, which is the back or else a check.
    start : "steady" if heat already flows to the back at the start, or "uniform"; from the record unless given.
    geometry, inner_radius_m : "slab", or a "cylinder" or "sphere" that is heated from outside.
    face : its `emissivity`, `h_W_m2K` and `gas_degC`, for the incident and the cold-wall flux.
    body : the `mount` and the outline of a gauge that does not cover the heater.
    serial, certificate : the gauge's serial number; its certificate's `number`, `date` and ranges.
    """

    format: Literal[1, 2, 3] = 1
    serial: Annotated[str, Field(max_length=200)] = ""
    geometry: Geometry = "slab"
    inner_radius_m: Depth = 0.0
    sensor_depth_m: Depth | None = None
    sensor_depth_uncertainty_m: Depth = 0.0
    sensor_lag_s: Lag = 0.0
    sensor_lag_uncertainty_percent: Percent = 100 * Gauge.lag_uncertainty
    second_depth_m: Depth | None = None
    back: Literal["adiabatic", "flux", "temperature", "convective", "unknown"] = "adiabatic"
    back_flux_W_m2: Number | None = None
    back_h_W_m2K: Positive | None = None
    back_h_uncertainty_percent: Percent = 100 * Gauge.back_h_uncertainty
    ambient_degC: Celsius | None = None
    start: Start | None = None
    sensor: SensorTable | None = None
    face: FaceTable | None = None
    body: BodyTable | None = None
    certificate: CertificateTable | None = None
    probes: tuple[ProbeTable, ...] = Field(alias="probe", default=(), max_length=64)
    layers: tuple[LayerTable, ...] = Field(alias="layer", default=())

    @field_validator("layers", "probes", mode="before")
    @classmethod
    def _is_a_list(cls, tables: Any, info: Any) -> Any:
        if isinstance(tables, dict):
            raise ValueError(f"write [[{info.field_name[:-1]}]], with double brackets, above each.")
        return tables

    @model_validator(mode="after")
    def _is_a_gauge(self) -> Self:
        is_thermopile = self.sensor is not None and self.sensor.kind in ("thermopile", "gardon")
        if self.back == "flux" and self.back_flux_W_m2 is None:
            raise ValueError('back = "flux" needs back_flux_W_m2, the flux that leaves through the back. Add it.')
        if self.probes and (is_thermopile or self.sensor_depth_m is not None or self.second_depth_m is not None):
            raise ValueError("each [[probe]] is a thermometer with its own depth. Remove the sensor's, or the probes.")
        if self.sensor_depth_m is None and not (self.probes or is_thermopile):
            raise ValueError("sensor_depth_m is missing, and has no default. Add it, or a [[probe]] for each sensor.")
        self.gauge()
        return self

    def gauge(self) -> Gauge:
        """Return the gauge that this describes."""
        probes = [table.probe(self.sensor_lag_s, self.sensor_lag_uncertainty_percent) for table in self.probes]
        probes.sort(key=lambda probe: probe.depth)
        cut_at = self.second_depth_m if self.back == "temperature" else None
        gauge = Gauge(
            layers=tuple(table.layer() for table in self.layers),
            sensor_depth=probes[0].depth if probes else self.sensor_depth_m or 0.0,
            back="adiabatic" if self.back == "unknown" or cut_at is not None else self.back,
            back_flux=self.back_flux_W_m2 or 0.0,
            depth_uncertainty=self.sensor_depth_uncertainty_m,
            back_h=self.back_h_W_m2K or 0.0,
            back_h_uncertainty=self.back_h_uncertainty_percent / 100,
            ambient=None if self.ambient_degC is None else self.ambient_degC + ZERO_CELSIUS,
            geometry=self.geometry,
            inner_radius=self.inner_radius_m,
            second_depth=self.second_depth_m,
            sensor=self.sensor.sensor() if self.sensor else None,
            sensor_lag=probes[0].lag if probes else self.sensor_lag_s,
            lag_uncertainty=self.sensor_lag_uncertainty_percent / 100,
            probes=tuple(probes),
            unknown_back=self.back == "unknown",
            face=self.face.face() if self.face else None,
            body=self.body.body() if self.body else None,
            serial=self.serial,
            certified=self.certificate.certified() if self.certificate else None,
        )
        return replace(gauge if cut_at is None else gauge.down_to(cut_at), start=self.start)

    def amended(self, **keys: Any) -> "GaugeFile":
        """Return a copy with these keys. A dictionary amends its table, and a list of them each of its tables in
        turn."""
        document = self.model_dump(by_alias=True, exclude_defaults=True, mode="json")
        for key, value in keys.items():
            if isinstance(value, dict):
                value = document.get(key, {}) | value
            elif isinstance(value, list) and document.get(key):
                value = [old | new for old, new in zip(document[key], value, strict=True)]
            document[key] = value
        return validate_settings(GaugeFile, document, "the amended gauge")

    def toml(self) -> str:
        """Return the text of a file that reads back as this one, in the earliest format that holds it."""
        import tomlkit

        document = self.model_dump(by_alias=True, exclude_defaults=True, exclude={"format"}, mode="json")
        layers = document.get("layer", [])
        keys = {key for table in (document, document.get("sensor", {}), *layers) for key in table}
        if keys & FORMAT_3_KEYS or self.gauge().thermopile:
            document = {"format": 3} | document
        elif document.keys() - FORMAT_1_KEYS or self.back == "convective":
            document = {"format": 2} | document
        for table in layers:
            table.update({key: table[key][0] for key in PROPERTIES if len(table.get(key, ())) == 1})
        return tomlkit.dumps(document)

    def save(self, path: str | os.PathLike[str], force: bool = False, inputs: Inputs = ()) -> None:
        """Write the file. It replaces another only with `force`, and never one of the `inputs`."""
        with replacing(path, force, inputs) as temporary:
            temporary.write_text(self.toml(), encoding="utf-8")


GaugeName = str | os.PathLike[str]
"""A gauge file, the name of a ready-made gauge, or a serial number."""
AnyGauge = Gauge | GaugeFile | GaugeName


def ready_made() -> dict[str, str]:
    """Return the name of each ready-made gauge, with the sentence that opens its file."""
    return {path.stem: read_text(path).splitlines()[0].lstrip("# ") for path in sorted(READY_MADE.glob("*.toml"))}


def find_gauge(name: str | os.PathLike[str], folder: str | os.PathLike[str] = "") -> Path:
    """Return the file of that name; or that of a ready-made gauge; or the newest with that serial number.

    Serial numbers are looked for in the bench's `folder` and in the folders directly inside it.
    """
    path = Path(name)
    if os.path.isfile(path) or path.suffix.lower() == ".toml":
        return path
    wanted = os.fspath(name).strip().casefold()
    if (usual := "-".join(wanted.replace("_", " ").split())) in ready_made():
        return READY_MADE / f"{usual}.toml"
    known = serial_numbers(folder)
    if found := next((path for serial, path in known.items() if serial.casefold() == wanted), None):
        return found
    remedy = nearest(wanted, [*known, *ready_made()])
    raise InputError(f"{name}: this is no gauge file, ready-made gauge or serial number of one. {remedy}")


def serial_numbers(folder: str | os.PathLike[str]) -> dict[str, Path]:
    """Return the gauge file of each serial number in a folder or just below it: the one with the newest certificate."""
    found = []
    for path in (*Path(folder).glob("*.toml"), *Path(folder).glob("*/*.toml")):
        with suppress(InputError, OSError):  # most are rig, calibration and campaign files
            if "serial" in (text := read_text(path)) and (file := parse_settings(GaugeFile, text, path)).serial:
                certificate = file.certificate or CertificateTable()
                found.append((certificate.date, certificate.number, file.serial.strip(), path))
    return {serial: path for *_, serial, path in sorted(found)}


def load_gauge_file(name: str | os.PathLike[str], folder: str | os.PathLike[str] = "") -> GaugeFile:
    """Return the content of a gauge file, to be amended and saved.

    Parameters
    ----------
    name, folder : as `load_gauge` takes them.
    """
    return load_settings(GaugeFile, find_gauge(name, folder))


def load_gauge(path: str | os.PathLike[str], folder: str | os.PathLike[str] = "") -> Gauge:
    """Return the gauge that a file describes.

    Parameters
    ----------
    path : the gauge file; or the name of a ready-made gauge, such as "plate-thermometer"; or a serial number.
    folder : the bench's folder, in which serial numbers are looked for; the current one unless given.
    """
    path = find_gauge(path, folder)
    gauge = load_settings(GaugeFile, path).gauge()
    origin = {"gauge": path.name, "gauge_sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
    return replace(gauge, origin=origin, path=os.path.abspath(path))


def as_gauge(gauge: AnyGauge) -> Gauge:
    """Return the gauge itself, or that of a file or of its content."""
    if isinstance(gauge, GaugeFile):
        text = gauge.toml()
        return replace(gauge.gauge(), origin={"gauge": text, "gauge_sha256": hashlib.sha256(text.encode()).hexdigest()})
    return gauge if isinstance(gauge, Gauge) else load_gauge(gauge)
