"""From records of the insulated heater to its calibration."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, get_args

import numpy as np

from calibration.charts import Axis, Chart, Presentable, Series, marked
from calibration.faults import Checked, Fault, refuse_faults
from calibration.fitting.forward import expect
from calibration.fitting.identification import DEPARTS, FitMethod, FitOptions, Studies, fit, judge_fit, study
from calibration.fitting.pulse import Fit, Pulse
from calibration.fitting.solid_fit import Estimate, StatedCeramic
from calibration.flags import Flag
from calibration.joined import rows_of
from calibration.model.heater import REFERENCE_HEATER, ROOM, Heater, Solid, terms_of
from calibration.reduction.reducer import Method
from calibration.reduction.uncertainty import Uncertainties, capacity_u95, insulation_u95
from calibration.reduction.validation import missing_capacity
from calibration.samples import ZERO_CELSIUS, DataError, Samples
from calibration.sensors.spikes import SpikeFilter
from heater_rig.analysis import scales
from heater_rig.analysis.checks.damage import damage_in
from heater_rig.analysis.checks.trace import fit_trace, ohm_means, trace_ohms
from heater_rig.analysis.reconstruction import Reconstruction, reconstruct, require_insulated
from heater_rig.analysis.reduction import reduce, unfinished
from heater_rig.analysis.sensors import SensorFits
from heater_rig.analysis.setup import BULK_RTDS, SLUG_LEFT_ON, UNNAMED, cell_readings, rig_of
from heater_rig.errors import InputError, naming
from heater_rig.files import Record
from heater_rig.settings.calibration_file import COLDEST, Bulk, Calibration, SensorCurve, Source
from heater_rig.settings.estimate import estimated_heater
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.physics import CellSettings
from heater_rig.settings.toml_file import nearest, one_of
from heater_rig.version import __version__

METHODS = get_args(FitMethod)
NO_LEAKAGE_BELOW = 470.0
"""Kelvin. While a hotter heater is powered, its RTDs are not used."""


@dataclass(frozen=True, repr=False)
class Identification(Checked, Presentable):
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
    notes: tuple[str, ...]
    options: FitOptions = field(default_factory=FitOptions)
    faults: tuple[Fault, ...] = ()
    """Always empty, since a record with a fault gives no calibration."""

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
    """Identify the heater from pulses with nothing on its face. A pulse with a fault is refused.

    Parameters
    ----------
    records : one or more pulses, each from rest and well into the cooling.
    rig : the bench, if not the runs' own. If it gives the heater's size, the heater is fitted as a solid.
    method : "output-error", which is "solid" or else "lumped"; or the published "energy" and "paper".
    degree : of the polynomial C(T). Without one, what the records support.
    bulk : the heater's temperature: "foil", or its mean with RTDs as "foil+rtd1", "foil+rtd2" or "foil+rtds".
    span : the share of each record to fit, from its start.
    varying_insulation : lets the lumped model's λ vary with temperature.
    sensors : the curves of the RTDs and the trace, from `calibrate_rtd`.
    checks : other insulated runs, whose power is to be reconstructed.
    paste_from : a slug run, from which to find the paste's heat capacity.
    studies : also fits other spans and degrees, and by the other methods.
    known : terms that are not to be fitted, by their keys in a calibration file.
    """
    records = [records] if isinstance(records, Record) else list(records)
    method = one_of(method, METHODS, "method")
    bulk = one_of(bulk, list(BULK_RTDS), "bulk temperature")
    _check(records, span, checks)
    records = [_with_corrected_scales(record, rig) for record in records]
    rig = rig or rig_of(records[0])
    curves = sensors.curves if sensors else {}
    pulses = {}
    notes = list(sensors.warnings if sensors else ())
    for number, record in enumerate(records, 1):
        name = f"{record.source} ({number})" if record.source in pulses else record.source
        pulses[name], own = _pulse(record, cell_readings(record.columns, bulk, curves, record.source), span)
        notes += [f"{name}: {note}" for note in own]
    cell = rig.cell if rig else CellSettings()
    ceramic = _stated_ceramic(cell) if bulk == "foil" else None
    options = FitOptions(
        method=method,
        degree=degree,
        varying_insulation=varying_insulation,
        ceramic=ceramic,
        known=_known_terms(known or {}, method, cell.solid if ceramic and method != "lumped" else None),
    )
    with naming(", ".join(pulses)):
        found = fit(list(pulses.values()), options)
        lasting, faults = judge_fit(list(pulses.values()), found, method)
        left_on = _unlogged_slug(found.heater, cell, fits_badly=bool(faults) or DEPARTS in " ".join(lasting))
        # Without the heater's size, a heavier heater may just happen to weigh what the paper's does with its slug.
        refuse_faults([*faults, *map(Fault, left_on if cell.solid else ())], "a calibration")
    notes += left_on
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
        channels=scales.described(rig) or None,
        warnings=tuple(lasting) or None,
        sensors=curves,
        sources=[*sources, sensors.source] if sensors else sources,
    )
    notes += lasting
    if paste_from:
        calibration = _with_paste(calibration, paste_from, rig, notes)
    derivative: Method = "paper" if method == "paper" else "smooth"
    identification = Identification(
        calibration=calibration,
        fit=found,
        pulses=pulses,
        stated=rig.uncertainty.stated() if rig else Uncertainties(),
        studies=None,
        checks=tuple(reconstruct(record, calibration, rig, derivative) for record in checks),
        notes=tuple(notes),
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
        if record.sha256 and record.sha256 in seen:
            raise InputError(f"{record.source}: it is given twice, which would overstate the evidence. Give it once.")
        seen.add(record.sha256)
    heaters = {rig.cell.heater for record in records if (rig := rig_of(record))}
    if len(heaters) > 1:
        raise InputError(f"{records[0].source}: the runs are of {' and '.join(sorted(heaters))}. Give one heater's.")


def _with_corrected_scales(record: Record, rig: Rig | None) -> Record:
    corrections = scales.corrections(rig_of(record), rig) if rig else {}
    return replace(record, columns=scales.corrected(record.columns, corrections)) if corrections else record


def _stated_ceramic(cell: CellSettings) -> StatedCeramic | None:
    solid = cell.solid
    if solid is None:
        return None
    ceramic = cell.ceramic
    places = {"rtd1": cell.rtd1_m, "rtd2": cell.rtd2_m}
    return StatedCeramic(
        solid=solid,
        margin=Estimate(cell.trace_margin, max(0.7 * cell.trace_margin, 0.03 * min(solid.length, solid.width))),
        conductivity=Estimate(ceramic.conductivity, ceramic.conductivity_uncertainty * ceramic.conductivity),
        rtds={name: place for name, place in places.items() if place},
    )


def _known_terms(known: Mapping[str, float], method: FitMethod, solid: Solid | None) -> dict[str, float]:
    """From the keys of a calibration file to the names of the terms."""
    if known and method in ("energy", "paper"):
        raise InputError(f"The {method} method takes no known values. Use the default method.")
    terms = {term.key: term for term in terms_of(solid)}
    for key, value in known.items():
        if key not in terms:
            raise InputError(f"--known {key}: this model has no such term. {nearest(key, list(terms))}")
        term = terms[key]
        if not (np.isfinite(value) and term.lowest <= value):
            raise InputError(f"--known {key}={value:g}: that is no possible {term.label}. Give it in {term.unit}.")
    return {terms[key].name: float(value) for key, value in known.items()}


def _unlogged_slug(heater: Heater, cell: CellSettings, fits_badly: bool) -> list[str]:
    """A table does not say what was on the heater, and a slug on it passes for heat capacity."""
    found = float(heater.heat_capacity(np.array(heater.calibrated_range[0])))
    slug = float(np.polynomial.polynomial.polyval(ROOM, cell.cell().slug_capacity))
    if cell.solid:
        due = float(estimated_heater(cell).heat_capacity(np.array(ROOM)))
        # Copper also spreads the heat, which passes for the ceramic's conductivity.
        spreads_too_well = heater.conductivity > 1.4 * cell.ceramic.conductivity
        likely = found > due + 0.7 * slug and (found > 2.3 * due or spreads_too_well or fits_badly)
    else:
        due = float(REFERENCE_HEATER.heat_capacity(np.array(ROOM)))
        likely = abs(found - due - slug) < 0.15 * slug
    if not likely:
        return []
    return [
        f"{SLUG_LEFT_ON} {found:.3g} J/K, where a heater of this size has about {due:.2g} and the slug "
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
        parts.append(ohm_means(pulse.time, pulse.others["trace"], kelvin, pulse.power))
    curve = fit_trace([part for part in parts if part]) if any(parts) else None
    return SensorCurve(R0=curve.R0, A=curve.A, B=curve.B) if curve else None


def _pulse(record: Record, readings: dict[str, Samples], span: float) -> tuple[Pulse, list[str]]:
    """Return the part of a record that is fitted, and the notes on it. One with a fault is refused."""
    require_insulated(record)
    spikes = SpikeFilter()
    slow = json.loads(record.metadata.get("slow_inputs", "{}"))  # such an input is too coarse in time to fit
    rtds = {name: record[name] for name in ("rtd1", "rtd2") if name in record and name not in slow}
    readings = spikes.push({role: readings[role] for role in readings.keys() - {"slug", "backside"}} | rtds, last=True)
    time = readings["time"]
    marks = np.nan_to_num(readings.pop("marks", np.zeros(len(time)))).astype(int)
    end = time[0] + span * np.ptp(time)
    notes = [*record.warnings, *spikes.notes]
    if (crossed := marks & Flag.PAST_INSULATION > 0).any() and time[crossed][0] < end:
        end = time[crossed][0]
        notes.append(f"Heat reaches the back of the insulation at {end:.4g} s, so the fit stops there.")
    power = readings["power"]
    powered = power > 1e-4 * np.nan_to_num(power).max()
    leaks = (marks & Flag.RTD_LEAKAGE > 0) | (powered & (readings["heater"] > NO_LEAKAGE_BELOW))
    readings |= {name: np.where(leaks, np.nan, readings[name]) for name in rtds}
    kept = rows_of(readings, (time <= end) & np.isfinite(power + readings["heater"]))
    with naming(record.source):
        pulse = Pulse(kept["time"], kept["power"], kept["heater"]).checked()
        if pulse.temperature.min() <= COLDEST:
            raise DataError(f"the heater is at {pulse.temperature.min():.3g} K. If that is °C, correct the unit.")
        faults = [*unfinished(record), *damage_in(kept)]
        if unrest := pulse.baseline.unrest:
            remedy = "Let the heater settle, and record from before the power comes on."
            faults.append(Fault(f"It does not start in equilibrium: {unrest}. {remedy}"))
        refuse_faults(faults, "a calibration")
    return replace(pulse, others={"trace": trace_ohms(kept)} | {name: kept[name] for name in rtds}), notes


def _with_paste(calibration: Calibration, record: Record, rig: Rig | None, notes: list[str]) -> Calibration:
    bare = calibration.model_copy(update={"paste_capacity_J_K": 0.0})
    slug = record["slug"]
    paste = missing_capacity(reduce(record, bare, rig).compared, slug)
    found = f"{paste:.3g} J/K, taken as zero" if paste < 0 else f"{paste:.3g} J/K"
    notes.append(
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
