"""A material's properties, from a sample under a known flux: the heater's, or a table's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calibration.charts import TIME, Axis, Chart, Presentable, Series, marked
from calibration.faults import Checked, Fault
from calibration.gauges.fitting.properties import PROPERTIES, Exposure, PropertyFit, fit_layers
from calibration.gauges.fitting.refinement import Refinement
from calibration.gauges.sideways import rise_lost_sideways
from calibration.model.stack import Gauge
from calibration.reduction.face_flux import FaceFlux
from calibration.samples import COVERAGE_95, ZERO_CELSIUS, Samples
from heater_rig.errors import InputError, naming
from heater_rig.files import Record, open_record
from heater_rig.gauges.records import AnyRecord, probe_temperatures
from heater_rig.rounding import plus_minus
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.gauge_file import GaugeFile, GaugeName, load_gauge_file
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample

KEYS = {
    "conductivity": ("conductivity_W_mK", "W/(m·K)"),
    "capacity": ("capacity_J_m3K", "J/(m³·K)"),
    "diffusivity": ("diffusivity_m2_s", "m²/s"),
    "effusivity": ("effusivity", "W·√s/(m²·K)"),
}
"""Each property's key in JSON, and its unit."""


@dataclass(frozen=True, repr=False)
class MaterialProperties(Presentable, Checked):
    """The properties of a sample's least certain layer."""

    values: dict[str, float]
    """The conductivity, the capacity ρc, the diffusivity and the effusivity, in SI units."""
    u95: dict[str, float]
    """Their 95 % half-widths."""
    covariance: Samples
    """The covariance of the values, in their order."""
    undetermined: tuple[str, ...]
    """The properties that the record cannot determine, and that rest on what the file stated."""
    at_K: float
    """The temperature at which they hold."""
    contact_m2K_W: float | None
    """The resistance of the paste between the heater and the sample; None for a table's flux."""
    file: GaugeFile
    """The sample's file with all that was fitted, ready to be saved."""
    residuals: tuple[Series, ...]
    """Each sensor's temperature less the fit's, in K."""
    fluxes: tuple[Samples, ...]
    """The known flux of each record, in W/m²."""
    flux_uncertainty: float
    """The relative standard uncertainty of that flux."""
    simulated: bool
    notes: tuple[str, ...]
    faults: tuple[Fault, ...] = ()

    @property
    def title(self) -> str:
        return f"{marked('Properties', self.simulated)} at {self.at_K - ZERO_CELSIUS:.0f} °C, with 95 % intervals"

    def rows(self) -> list[list[str]]:
        """Return each property's name, value, unit and source, as people read them."""
        sources = dict.fromkeys(self.undetermined, "the file; this record cannot determine it")
        rows = [
            [name, plus_minus(value, self.u95[name]), KEYS[name][1], sources.get(name, "the record")]
            for name, value in self.values.items()
        ]
        return rows + ([["paste", f"{self.contact_m2K_W:.2g}", "m²·K/W", "the heater"]] if self.contact_m2K_W else [])

    @property
    def summary(self) -> str:
        lines = (f"{name}: {value} {unit}, from {source}" for name, value, unit, source in self.rows())
        return "\n".join([f"{self.title}:", *lines])

    def __repr__(self) -> str:
        return f"<{self.summary}>"

    def columns(self) -> dict[str, Any]:
        return {
            "property": list(self.values),
            "value": np.array(list(self.values.values())),
            "u95": np.array(list(self.u95.values())),
            "unit": [KEYS[name][1] for name in self.values],
            "determined": [name not in self.undetermined for name in self.values],
        }

    def chart(self) -> Chart:
        return Chart(TIME, Axis("Measured less fitted", "K"), self.residuals, self.simulated)

    def as_json(self) -> dict[str, Any]:
        numbers: dict[str, Any] = {}
        for name, value in self.values.items():
            numbers |= {KEYS[name][0]: value, f"{name}_u95": self.u95[name]}
        return numbers | {
            "at_degC": self.at_K - ZERO_CELSIUS,
            "covariance": {"of": [KEYS[name][0] for name in self.values], "values": self.covariance.tolist()},
            "undetermined": self.undetermined,
            "contact_m2K_W": self.contact_m2K_W,
            "simulated": self.simulated,
            "warnings": self.warnings,
        }


def fit_properties(
    records: AnyRecord | Sequence[AnyRecord],
    sample: GaugeFile | GaugeName,
    *,
    columns: Sequence[str] = (),
    flux_uncertainty: float | None = None,
    rig: Rig | None = None,
    calibration: Calibration | None = None,
) -> MaterialProperties:
    """Return a sample's conductivity, heat capacity, diffusivity and effusivity, from its warming under a known flux.

    Parameters
    ----------
    records : runs of the heater on the sample, or tables with a flux column. Each starts at rest.
    sample : its gauge file, whose uncertain properties, depths and lags are fitted.
    columns : `ROLE=NAME[:UNIT]` for each heading of the files that does not say what it is.
    flux_uncertainty : the relative standard uncertainty of the flux; a run's own, or 0 for a table, unless given.
    rig, calibration : reduce the heater's runs with these, and not with the ones that they hold.
    """
    file = sample if isinstance(sample, GaugeFile) else load_gauge_file(sample)
    given = records if isinstance(records, Sequence) and not isinstance(records, str) else [records]
    opened = [each if isinstance(each, Record) else open_record(each, ("time",), columns) for each in given]
    if not opened or not file.layers:
        raise InputError("properties need a record, and a sample with a [[layer]]. Give both.")
    gauge = file.gauge()
    temperatures = [probe_temperatures(record, gauge, columns) for record in opened]
    behind = {"temperature": "backside", "convective": "ambient"}.get(gauge.back, "")
    fitted = file
    # The heater's flux and its spreading rest a little on the sample, so both are found again with the result.
    for _ in range(1 if all("flux" in record for record in opened) else 3):
        fluxes = [_known_flux(record, fitted, rig, calibration) for record in opened]
        stated = max(each.uncertainty for each in fluxes) if flux_uncertainty is None else flux_uncertainty
        exposures = [
            Exposure(record["time"], known.flux, kelvin + known.lost_sideways_K, record.get(behind))
            for record, known, (kelvin, _) in zip(opened, fluxes, temperatures, strict=True)
        ]
        with naming(", ".join(record.source for record in opened)):
            fit = fit_layers(exposures, gauge, math.hypot(stated, temperatures[0][1]))
        fitted = _fitted_file(file, fit.refinement, fit.kelvin)
    values = np.array([fit.value(name) for name in PROPERTIES])
    u95 = values * np.expm1(COVERAGE_95 * np.sqrt(fit.covariance.diagonal()))
    contacts = [each.contact for each in fluxes if each.contact]
    return MaterialProperties(
        values=dict(zip(PROPERTIES, values.tolist(), strict=True)),
        u95=dict(zip(PROPERTIES, u95.tolist(), strict=True)),
        covariance=fit.covariance * np.outer(values, values),
        undetermined=fit.undetermined,
        at_K=fit.kelvin,
        contact_m2K_W=float(np.mean(contacts)) if contacts else None,
        file=fitted,
        residuals=_residuals(fit, opened),
        fluxes=tuple(each.flux for each in fluxes),
        flux_uncertainty=stated,
        simulated=any(record.simulated for record in opened),
        notes=tuple(dict.fromkeys([*(note for each in fluxes for note in each.notes), *fit.notes])),
    )


@dataclass(frozen=True)
class _KnownFlux:
    flux: Samples
    uncertainty: float
    contact: float | None
    notes: tuple[str, ...]
    lost_sideways_K: Samples | float = 0.0
    """For each sensor. The heater's flux is weaker near the edges, and they draw heat from the middle."""


def _known_flux(record: Record, sample: GaugeFile, rig: Rig | None, calibration: Calibration | None) -> _KnownFlux:
    if "flux" in record:
        return _KnownFlux(record["flux"], 0.0, None, record.warnings)
    from heater_rig.analysis.reduction import reduce, require_sound

    heater = reduce(record, calibration, rig, sample=Sample("the sample", sample.toml()))
    if heater.setup.calibration.is_assumed:
        raise InputError(f"{record.source}: its heater has no calibration. Run its campaign, and give --calibration.")
    require_sound(record, heater, "a sample's properties")
    mounting = heater.setup.mounting
    contact = heater.setup.cell.face_area / mounting.contact if mounting else None
    with naming(record.source):
        flux = heater.on_gauge
    lost = _lost_sideways(heater.face, sample.gauge(), float(np.nanmean(record["heater"])), record["time"])
    return _KnownFlux(flux.value, flux.relative_uncertainty, contact, heater.notes, lost)


def _lost_sideways(face: FaceFlux | None, gauge: Gauge, kelvin: float, time: Samples) -> Samples | float:
    if face is None:
        return 0.0
    weights = face.spreading.over(face.gauge) if face.gauge else face.spreading.at((0.0, 0.0))
    cosines = (face.spreading.wavenumbers_squared[1:], (face.chains * weights).T[1:])
    sensors = [replace(gauge, sensor_depth=each.depth, sensor_lag=each.lag) for each in gauge.probes] or [gauge]
    lost = (rise_lost_sideways(each, kelvin, face.time, *cosines) for each in sensors)
    return np.array([np.interp(time, face.time, each) for each in lost])


def _residuals(fit: PropertyFit, records: Sequence[Record]) -> tuple[Series, ...]:
    gauge = fit.refinement.gauge
    series = []
    for record, trial in zip(records, fit.trials, strict=True):
        source = f"{record.source}, " if records[1:] else ""
        for at, row in zip(trial.compared, trial.residuals_K(gauge), strict=True):
            series.append(Series(source + gauge.probes[at].column, record["time"][0] + trial.grid.time, row))
    return tuple(series)


def _fitted_file(file: GaugeFile, fit: Refinement, kelvin: float) -> GaugeFile:
    """Return the file with each fitted constant's value and uncertainty."""
    gauge = fit.gauge
    deviations = np.sqrt(fit.covariance.diagonal())
    top: dict[str, Any] = {}
    layers: list[dict[str, Any]] = [{} for _ in file.layers]
    probes: list[dict[str, Any]] = [{} for _ in file.probes]
    by_column = {table.column: own for table, own in zip(file.probes, probes, strict=True)}
    prefix = "" if probes else "sensor_"

    def rounded(values: Any) -> Any:
        return np.vectorize(lambda value: float(f"{value:.6g}"))(values).tolist()

    for at, constant in enumerate(fit.constants):
        left = float(f"{deviations[at] * constant.uncertainty:.3g}")
        percent = min(rounded(100 * left), 50.0)
        if constant.kind == "back_h":
            top |= {"back_h_W_m2K": rounded(gauge.back_h), "back_h_uncertainty_percent": percent}
        elif constant.kind in ("depth", "lag"):
            probe = gauge.probes[constant.index]
            table = by_column.get(probe.column, top)
            if constant.kind == "depth":
                table[f"{prefix}depth_uncertainty_m"] = left
            else:
                table |= {f"{prefix}lag_s": rounded(probe.lag), f"{prefix}lag_uncertainty_percent": percent}
        else:
            layer = gauge.layers[constant.index]
            key, value = {
                "capacity": ("specific_heat_J_kgK", layer.specific_heat),
                "conductivity": ("conductivity_W_mK", layer.conductivity),
                "thickness": ("thickness_m", layer.thickness),
                "contact": ("contact_m2K_W", layer.contact),
            }[constant.kind]
            layers[constant.index] |= {key: rounded(value), f"{constant.kind}_uncertainty_percent": percent}
            if constant.kind == "conductivity" and at and fit.constants[at - 1].kind == "capacity":
                shared = fit.covariance[at, at - 1] / (deviations[at] * deviations[at - 1])
                layers[constant.index]["correlation"] = round(float(shared), 4)
    # A probe on the back stays on it, however the thicknesses were rounded.
    pairs = zip(layers, file.layers, strict=True)
    thickness = sum(own.get("thickness_m", table.thickness_m) or math.inf for own, table in pairs)
    for probe in gauge.probes:
        by_column.get(probe.column, top)[f"{prefix}depth_m"] = min(rounded(probe.depth), thickness)
    return file.amended(layer=layers, **top, **({"probe": probes} if probes else {}))
