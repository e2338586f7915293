"""From records of the insulated heater to its calibration."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike
from typing import Any, get_args

import numpy as np

from calibration.fitting.identification import FitMethod, FitOptions, Studies, fit, fit_warnings, study
from calibration.fitting.pulse import Fit, Pulse
from calibration.flags import Flag
from calibration.joined import rows_of
from calibration.reduction.reducer import Method
from calibration.reduction.uncertainty import Uncertainties, capacity_u95, insulation_u95
from calibration.reduction.validation import missing_capacity
from calibration.samples import Samples
from calibration.sensors.faults import FEWEST_HELD, STUCK_SECONDS, false_samples, stuck_at
from calibration.sensors.noise import noise_of
from heater_rig.analysis.cell_reducer import BULK_RTDS, bulk_temperature
from heater_rig.analysis.reconstruction import Reconstruction, reconstruct, require_insulated
from heater_rig.analysis.reduction import reduce
from heater_rig.analysis.reduction_setup import UNNAMED, rig_of
from heater_rig.analysis.sensors import SensorFits
from heater_rig.errors import InputError, naming, require_type
from heater_rig.files import Record
from heater_rig.settings.calibration_file import COLDEST, Bulk, Calibration, Source
from heater_rig.settings.rig import Rig
from heater_rig.settings.toml_file import one_of
from heater_rig.version import __version__

METHODS = get_args(FitMethod)


@dataclass(frozen=True)
class Identification:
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
            "studies": studies,
            "reconstructions": checks,
            "notes": self.fit.notes,
            "warnings": self.warnings,
        }


def identify(
    records: Record | Sequence[Record],
    rig: Rig | None = None,
    *,
    method: FitMethod = "output-error",
    degree: int = 2,
    bulk: Bulk = "foil",
    span: float = 1.0,
    varying_insulation: bool = False,
    sensors: SensorFits | None = None,
    checks: Sequence[Record] = (),
    paste_from: Record | None = None,
    studies: bool = False,
) -> Identification:
    """Identify C(T) and λ. The arguments are the options of `heater-rig identify`."""
    records = [records] if isinstance(records, Record | str | PathLike) else list(records)
    method = one_of(method, METHODS, "method")
    bulk = one_of(bulk, list(BULK_RTDS), "bulk temperature")
    _check(records, span, checks)
    rig = rig or rig_of(records[0])
    curves = sensors.curves if sensors else {}
    pulses = {}
    warnings = list(sensors.warnings if sensors else ())
    for number, record in enumerate(records, 1):
        name = f"{record.source} ({number})" if record.source in pulses else record.source
        pulses[name], faults = _pulse(record, bulk_temperature(record.columns, bulk, curves, record.source), span)
        warnings += [f"{name}: {warning}" for warning in (*faults, *_record_warnings(record, pulses[name], bulk))]
    options = FitOptions(method=method, degree=degree, varying_insulation=varying_insulation)
    with naming(", ".join(pulses)):
        found = fit(list(pulses.values()), options)
        lasting = fit_warnings(list(pulses.values()), found, method)
    used = [*records, paste_from] if paste_from else records
    sources = [Source(name=record.source, sha256=record.sha256) for record in used]
    calibration = Calibration.of(
        found.heater,
        heater=rig.cell.heater if rig else UNNAMED,
        date=date.today().isoformat(),
        simulated=any(record.simulated for record in used) or bool(sensors and sensors.simulated),
        software=f"heater-rig {__version__}",
        method=method,
        bulk=bulk,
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


def _pulse(record: Record, temperature: Samples, span: float) -> tuple[Pulse, list[str]]:
    require_insulated(record)
    with naming(record.source):
        whole = Pulse(time=record["time"], power=record["voltage"] * record["current"], temperature=temperature)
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
