"""From records of the insulated heater to its calibration."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from os import PathLike
from typing import Any, get_args

import numpy as np

from calibration.fitting.identification import FitMethod, Studies, doubts, fit, study
from calibration.fitting.pulse import Fit, Pulse
from calibration.flags import Flag
from calibration.reduction.uncertainty import Uncertainties, capacity_u95, insulation_u95
from calibration.reduction.validation import missing_capacity
from calibration.samples import Samples
from calibration.sensors.faults import FEWEST_HELD, STUCK_SECONDS, false_samples, stuck_at
from calibration.sensors.noise import noise_of
from heater_rig.analysis.reconstruction import Reconstruction, reconstruct, require_insulated
from heater_rig.analysis.reduction import BULK_RTDS, bulk_temperature, reduce
from heater_rig.analysis.reduction_setup import UNNAMED, rig_of
from heater_rig.analysis.sensors import SensorFits
from heater_rig.errors import InputError, naming, require_type
from heater_rig.files import Record
from heater_rig.settings.calibration_file import COLDEST, Bulk, Calibration, Source, reference_calibration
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
    method, bulk = one_of(method, METHODS, "method"), one_of(bulk, list(BULK_RTDS), "bulk temperature")
    _check(records, span, checks)
    rig, curves = rig or rig_of(records[0]), sensors.curves if sensors else {}
    curved = reference_calibration().model_copy(update={"sensors": curves})
    pulses, warnings = {}, list(sensors.warnings if sensors else ())
    for number, record in enumerate(records, 1):
        name = f"{record.source} ({number})" if record.source in pulses else record.source
        pulses[name], faults = _pulse(record, bulk_temperature(record.columns, bulk, curved, record.source), span)
        warnings += [f"{name}: {warning}" for warning in (*faults, *_record_doubts(record, pulses[name], bulk))]
    fitted = list(pulses.values())
    with naming(", ".join(pulses)):
        found = fit(fitted, method, degree, varying_insulation)
        unsure = doubts(fitted, found, method)
        others = study(fitted, found, method, degree, varying_insulation) if studies else None
    heater, used = found.heater, [*records, *([paste_from] if paste_from else [])]
    calibration = Calibration(
        heater=rig.cell.heater if rig else UNNAMED,
        date=date.today().isoformat(),
        simulated=any(record.simulated for record in used) or bool(sensors and sensors.simulated),
        software=f"heater-rig {__version__}",
        method=method,
        bulk=bulk,
        capacity_J_K=heater.capacity,
        lambda_J_K_sqrt_s=heater.insulation,
        lambda_slope_per_K=heater.insulation_slope,
        lead_conductance_W_K=heater.lead_conductance,
        sensor_lag_s=heater.sensor_lag,
        range_K=heater.calibrated_range,
        covariance=None if heater.covariance is None else heater.covariance.tolist(),
        warnings=tuple(unsure) or None,
        sensors=curves,
        sources=(*(Source(name=r.source, sha256=r.sha256) for r in used), *([sensors.source] if sensors else [])),
    )
    warnings += unsure
    if paste_from:
        calibration = _with_paste(calibration, paste_from, rig, warnings)
    checked = tuple(reconstruct(r, calibration, rig, "paper" if method == "paper" else "smooth") for r in checks)
    stated = rig.uncertainty.stated() if rig else Uncertainties()
    return Identification(calibration, found, pulses, stated, others, checked, tuple(warnings))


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
        part = Pulse(record["time"], record["voltage"] * record["current"], temperature).first(span)
        pulse = Pulse.checked(part.time, part.power, part.temperature)
    time, kelvin, faults = pulse.time, pulse.temperature, []
    false = false_samples(time, kelvin[None], np.array([max(noise_of(kelvin), 0.01)]))[0]
    if kelvin[~false].min() <= COLDEST:
        raise InputError(f"{record.source}: the heater is at {kelvin.min():.3g} K. If that is °C, correct the unit.")
    if false.any():
        faults.append(f"false temperatures are left out: {false.sum()}, the first at {time[false.argmax()]:.4g} s.")
    if (at := stuck_at(kelvin, max(FEWEST_HELD, int(np.searchsorted(time, time[0] + STUCK_SECONDS))))) is not None:
        faults.append(f"its temperature stops dead at {time[at]:.4g} s. If the sensor is saturated, the fit is wrong.")
    return Pulse(time[~false], pulse.power[~false], kelvin[~false]), faults


def _record_doubts(record: Record, pulse: Pulse, bulk: Bulk) -> list[str]:
    found, marks = list(record.warnings), np.nan_to_num(record.columns.get("marks", np.zeros(len(record))))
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
    warnings.append(
        f"The paste's capacity ({paste:.3g} J/K{', taken as zero' * (paste < 0)}) takes up any error in the slug's "
        f"own, so validate on another run than {record.source}."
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
