"""From records of the insulated heater to its calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike
from typing import Any, get_args

import numpy as np

from calibration.charts import Axis, Chart, Presentable, Series, marked
from calibration.fitting.forward import expect
from calibration.fitting.identification import FitMethod, FitOptions, Studies, fit, fit_warnings, study
from calibration.fitting.pulse import Fit, Pulse
from calibration.fitting.solid_fit import Block, Estimate
from calibration.flags import Flag
from calibration.joined import rows_of
from calibration.model.heater import REFERENCE_HEATER, ROOM, TERMS, Heater
from calibration.reduction.reducer import Method
from calibration.reduction.uncertainty import Uncertainties, capacity_u95, insulation_u95
from calibration.reduction.validation import missing_capacity
from calibration.samples import ZERO_CELSIUS, Samples
from calibration.sensors.faults import FEWEST_HELD, STUCK_SECONDS, false_samples, stuck_at
from calibration.sensors.noise import noise_of
from heater_rig.analysis import channels
from heater_rig.analysis.cell_reducer import BULK_RTDS, bulk_temperature
from heater_rig.analysis.reconstruction import Reconstruction, reconstruct, require_insulated
from heater_rig.analysis.reduction import reduce
from heater_rig.analysis.reduction_setup import UNNAMED, rig_of
from heater_rig.analysis.sensors import SensorFits
from heater_rig.analysis.survey import electrical
from heater_rig.errors import InputError, naming, require_type
from heater_rig.files import Record
from heater_rig.settings.calibration_file import COLDEST, Bulk, Calibration, SensorCurve, Source
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.physics import CellSettings
from heater_rig.settings.toml_file import nearest, one_of
from heater_rig.version import __version__

METHODS = get_args(FitMethod)
NO_LEAKAGE_BELOW = 470.0
"""Kelvin. While a hotter heater is powered, its RTDs are not used."""


@dataclass(frozen=True, repr=False)
class Identification(Presentable):
    """A calibration, and the evidence for it."""

    calibration: Calibration
    fit: Fit
    pulses: dict[str, Pulse]
    """What was fitted, by its record's name."""
    stated: Uncertainties
    studies: Studies | None
    """The same pulses over other time spans, at other degrees and by the other methods."""
    checks: tuple[Reconstruction, ...]
    """The power on runs that were not fitted."""
    warnings: tuple[str, ...]
    options: FitOptions = field(default_factory=FitOptions)

    def with_studies(self) -> "Identification":
        """The same, with its pulses also fitted in other ways."""
        return replace(self, studies=study(list(self.pulses.values()), self.fit, self.options))

    @property
    def lambda_u95(self) -> float:
        return insulation_u95(self.fit.heater, self.stated)

    @property
    def trace_coverage(self) -> tuple[float, float] | None:
        """The parts of the heater's length and of its width that the trace covers; None for the lumped model."""
        heater = self.fit.heater
        return heater.solid.coverage(heater.trace_margin) if heater.solid else None

    def capacity_band(self, kelvin: Samples) -> tuple[Samples, Samples]:
        """C(T) and its 95 % half-width."""
        return self.fit.heater.heat_capacity(kelvin), capacity_u95(self.fit.heater, self.stated, kelvin)

    def as_json(self) -> dict[str, Any]:
        studies = {
            kind: {str(key): _described(found) for key, found in fits.items()}
            for kind, fits in (vars(self.studies) if self.studies else {}).items()
        }
        checks = [{"source": c.source, "rms_W": c.deviation, "at_peak": c.at_peak} for c in self.checks]
        return {
            **self.calibration.model_dump(mode="json"),
            **_described(self.fit),
            "lambda_u95": self.lambda_u95,
            "residual_K": self.fit.rms if self.fit.residual_unit == "K" else None,
            "trace_coverage": self.trace_coverage,
            "studies": studies,
            "reconstructions": checks,
            "notes": self.fit.notes,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        found = f"λ = {self.fit.heater.insulation:.4g} ± {self.lambda_u95:.2g} J/(K·√s)"
        return f"<{marked('Identification', self.calibration.simulated)}: {found}; {len(self.warnings)} warnings>"

    def columns(self) -> dict[str, Samples]:
        """C(T) over the calibrated range."""
        lowest, highest = self.fit.heater.calibrated_range
        kelvin = np.linspace(lowest, highest, 101)
        capacity, u95 = self.capacity_band(kelvin)
        return {"temperature_K": kelvin, "capacity_J_K": capacity, "capacity_u95_J_K": u95}

    def chart(self) -> Chart:
        kelvin, capacity, u95 = self.columns().values()
        series = Series("C(T)", kelvin - ZERO_CELSIUS, capacity, u95)
        return Chart(Axis("Temperature", "°C"), Axis("Heat capacity", "J/K"), (series,), self.calibration.simulated)


def identify(
    records: Record | Sequence[Record],
    rig: Rig | None = None,
    *,
    method: FitMethod = "output-error",
    degree: int | None = None,
    bulk: Bulk = "foil",
    span: float = 1.0,
    varying_insulation: bool = False,
    sensors: SensorFits | None = None,
    checks: Sequence[Record] = (),
    paste_from: Record | None = None,
    studies: bool = False,
    known: Mapping[str, float] | None = None,
) -> Identification:
    """Identify the heater: as a solid if the rig gives its size. The arguments are those of `heater-rig identify`.

    `known` holds terms that are not to be fitted, by their keys in a calibration file.
    """
    records = [records] if isinstance(records, Record | str | PathLike) else list(records)
    method = one_of(method, METHODS, "method")
    bulk = one_of(bulk, list(BULK_RTDS), "bulk temperature")
    _check(records, span, checks)
    if rig is not None:
        require_type(rig, Rig, "rig", "load_rig")
    records = [_with_corrected_scales(record, rig) for record in records]
    rig = rig or rig_of(records[0])
    curves = sensors.curves if sensors else {}
    pulses = {}
    warnings = list(sensors.warnings if sensors else ())
    for number, record in enumerate(records, 1):
        name = f"{record.source} ({number})" if record.source in pulses else record.source
        pulses[name], faults = _pulse(record, bulk_temperature(record.columns, bulk, curves, record.source), span)
        warnings += [f"{name}: {warning}" for warning in (*faults, *_record_warnings(record, pulses[name], bulk))]
    cell = rig.cell if rig else CellSettings()
    block = _block(cell) if bulk == "foil" else None
    options = FitOptions(
        method=method,
        degree=degree,
        varying_insulation=varying_insulation,
        block=block,
        known=_known_terms(known or {}, method, solid=block is not None and method != "lumped"),
    )
    with naming(", ".join(pulses)):
        found = fit(list(pulses.values()), options)
        lasting = fit_warnings(list(pulses.values()), found, method)
    lasting += _unlogged_slug(found.heater, cell, fits_badly=bool(lasting))
    used = [*records, paste_from] if paste_from else records
    sources = [Source(name=record.source, sha256=record.sha256) for record in used]
    calibration = Calibration.of(
        found.heater,
        heater=rig.cell.heater if rig else UNNAMED,
        date=date.today().isoformat(),
        simulated=any(record.simulated for record in used) or bool(sensors and sensors.simulated),
        software=f"heater-rig {__version__}",
        method="solid" if found.heater.solid else method,
        bulk=bulk,
        resistance=_trace_curve(list(pulses.values()), found.heater, cell),
        channels=channels.described(rig) or None,
        warnings=tuple(lasting) or None,
        sensors=curves,
        sources=[*sources, sensors.source] if sensors else sources,
    )
    warnings += lasting
    if paste_from:
        calibration = _with_paste(calibration, paste_from, rig, warnings)
    derivative: Method = "paper" if method == "paper" else "smooth"
    identification = Identification(
        calibration=calibration,
        fit=found,
        pulses=pulses,
        stated=rig.uncertainty.stated() if rig else Uncertainties(),
        studies=None,
        checks=tuple(reconstruct(record, calibration, rig, derivative) for record in checks),
        warnings=tuple(warnings),
        options=options,
    )
    return identification.with_studies() if studies else identification


def _check(records: list[Record], span: float, checks: Sequence[Record]) -> None:
    if not records:
        raise InputError("There is no record to identify from. Give a pulse on the insulated heater.")
    if not 0 < span <= 1:
        raise InputError(f"The span is {span:g}. Give the part of each record to fit, above 0 and up to 1.")
    seen: set[str] = set()
    for record in (*records, *checks):
        require_type(record, Record, "each record", "open_record")
        if record.sha256 and record.sha256 in seen:
            raise InputError(f"{record.source}: it is given twice, which would overstate the evidence. Give it once.")
        seen.add(record.sha256)
    heaters = {rig.cell.heater for record in records if (rig := rig_of(record))}
    if len(heaters) > 1:
        raise InputError(f"{records[0].source}: the runs are of {' and '.join(sorted(heaters))}. Give one heater's.")


def _with_corrected_scales(record: Record, rig: Rig | None) -> Record:
    corrections = channels.corrections(rig_of(record), rig) if rig else {}
    return replace(record, columns=channels.corrected(record.columns, corrections)) if corrections else record


def _block(cell: CellSettings) -> Block | None:
    solid = cell.solid
    if solid is None:
        return None
    ceramic = cell.ceramic
    places = {"rtd1": cell.rtd1_m, "rtd2": cell.rtd2_m}
    return Block(
        solid=solid,
        margin=Estimate(cell.trace_margin, max(0.7 * cell.trace_margin, 0.03 * min(solid.length, solid.width))),
        conductivity=Estimate(ceramic.conductivity, ceramic.conductivity_uncertainty * ceramic.conductivity),
        rtds={name: place for name, place in places.items() if place},
    )


def _known_terms(known: Mapping[str, float], method: FitMethod, solid: bool) -> dict[str, float]:
    """From the keys of a calibration file to the names of the terms."""
    if known and method in ("energy", "paper"):
        raise InputError(f"The {method} method takes no known values. Use the default method.")
    terms = {term.key: term for term in TERMS if solid or not term.solid_only}
    for key, value in known.items():
        if key not in terms:
            raise InputError(f"--known {key}: this model has no such term. {nearest(key, list(terms))}")
        term = terms[key]
        if not (np.isfinite(value) and term.lowest <= value <= term.highest):
            raise InputError(f"--known {key}={value:g}: that is no possible {term.label}. Give it in {term.unit}.")
    return {terms[key].name: float(value) for key, value in known.items()}


def _unlogged_slug(heater: Heater, cell: CellSettings, fits_badly: bool) -> list[str]:
    """A table does not say what was on the heater, and a slug on it passes for heat capacity."""
    found = float(heater.heat_capacity(np.array(heater.calibrated_range[0])))
    slug = float(np.polynomial.polynomial.polyval(ROOM, cell.cell().slug_capacity))
    if solid := cell.solid:
        mass = cell.ceramic.density * solid.face_area * solid.thickness
        due = mass * float(np.polynomial.polynomial.polyval(ROOM, cell.ceramic.specific_heat))
        # Copper also spreads the heat, which passes for the ceramic's conductivity.
        spreads_too_well = heater.conductivity > 1.4 * cell.ceramic.conductivity
        likely = found > due + 0.7 * slug and (found > 2.3 * due or spreads_too_well or fits_badly)
    else:
        due = float(REFERENCE_HEATER.heat_capacity(np.array(ROOM)))
        likely = abs(found - due - slug) < 0.15 * slug
    if not likely:
        return []
    return [
        f"The heat capacity is {found:.3g} J/K, where a heater of this size has about {due:.2g} and the slug "
        f"{slug:.2g}. If the slug was fitted but not logged, take it off and record the pulses again. Otherwise "
        "state the heater's size and material in [cell]."
    ]


def _trace_curve(pulses: list[Pulse], heater: Heater, cell: CellSettings) -> SensorCurve | None:
    parts = []
    for pulse in (each.evenly() for each in pulses):
        kelvin = pulse.temperature
        if heater.solid:
            expected = expect(pulse, heater, cell.cell(), "insulation")
            kelvin = kelvin + expected.trace - expected.reading
        parts.append(electrical.stretches_of(pulse.time, pulse.others["trace"], kelvin, pulse.power))
    curve = electrical.fit_trace([part for part in parts if part]) if any(parts) else None
    return SensorCurve(R0=curve.R0, A=curve.A, B=curve.B) if curve else None


def _resistances(record: Record) -> dict[str, Samples]:
    """Of the trace and the RTDs, with NaN where heater current may leak into an RTD."""
    power = record["voltage"] * record["current"]
    if not np.nan_to_num(power).max() > 0:
        return {}
    marks = np.nan_to_num(record.columns.get("marks", np.zeros(len(record)))).astype(int)
    leaks = (marks & Flag.RTD_LEAKAGE > 0) | ((power > 1e-4 * np.nanmax(power)) & (record["heater"] > NO_LEAKAGE_BELOW))
    rtds = {name: np.where(leaks, np.nan, record[name]) for name in ("rtd1", "rtd2") if name in record}
    return {"trace": electrical.trace_ohms(record.columns), **rtds}


def _pulse(record: Record, temperature: Samples, span: float) -> tuple[Pulse, list[str]]:
    require_insulated(record)
    with naming(record.source):
        whole = Pulse(
            time=record["time"],
            power=record["voltage"] * record["current"],
            temperature=temperature,
            others=_resistances(record),
        )
        pulse = whole.first(span).checked()
    time = pulse.time
    kelvin = pulse.temperature
    faults = []
    false = false_samples(time, kelvin[None], np.array([max(noise_of(kelvin), 0.01)]))[0]
    if kelvin[~false].min() <= COLDEST:
        raise InputError(f"{record.source}: the heater is at {kelvin.min():.3g} K. If that is °C, correct the unit.")
    if false.any():
        faults.append(f"false temperatures are left out: {false.sum()}, the first at {time[false.argmax()]:.4g} s.")
    if (at := stuck_at(kelvin, max(FEWEST_HELD, int(np.searchsorted(time, time[0] + STUCK_SECONDS))))) is not None:
        faults.append(f"its temperature stops dead at {time[at]:.4g} s. If the sensor is saturated, the fit is wrong.")
    return rows_of(pulse, ~false), faults


def _record_warnings(record: Record, pulse: Pulse, bulk: Bulk) -> list[str]:
    found = list(record.warnings)
    marks = np.nan_to_num(record.columns.get("marks", np.zeros(len(record))))
    flags = int(np.bitwise_or.reduce(marks[record["time"] <= pulse.time[-1]].astype(int)))
    columns = rows_of(dict(record.columns), np.isfinite(record["voltage"] + record["current"]))
    found += [doubt.text for doubt in (*electrical.clipping_doubts(columns), *electrical.dropout_doubts(columns))]
    if pulse.baseline.unrest:
        found.append(f"it does not start in equilibrium ({pulse.baseline.unrest}), so λ will be wrong.")
    if flags & Flag.PAST_INSULATION:
        found.append("heat reaches the back of the insulation, which biases λ. Fit a shorter span.")
    if flags & Flag.RTD_LEAKAGE and bulk != "foil":
        found.append("heater current leaks into the RTDs, which biases the bulk temperature. Use the foil alone.")
    return found


def _with_paste(calibration: Calibration, record: Record, rig: Rig | None, warnings: list[str]) -> Calibration:
    bare = calibration.model_copy(update={"paste_capacity_J_K": 0.0})
    slug = record["slug"]
    paste = missing_capacity(reduce(record, bare, rig), slug)
    found = f"{paste:.3g} J/K, taken as zero" if paste < 0 else f"{paste:.3g} J/K"
    warnings.append(
        f"The paste's capacity ({found}) takes up any error in the slug's own, so validate on another run than "
        f"{record.source}."
    )
    return calibration.model_copy(update={"paste_capacity_J_K": max(paste, 0.0)})


def _described(found: Fit) -> dict[str, Any]:
    heater = found.heater
    return {
        "capacity_J_K": heater.capacity,
        "lambda_J_K_sqrt_s": heater.insulation,
        "residual_rms": found.rms,
        "residual_unit": found.residual_unit,
        "condition": found.condition,
        "scaled_condition": found.scaled_condition,
    }
