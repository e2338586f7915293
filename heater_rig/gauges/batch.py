"""Records on disk to flux tables on disk."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from calibration.gauges.result import GaugeFlux
from heater_rig.batch import is_single, records_in, results_in, spread
from heater_rig.errors import InputError
from heater_rig.files import check_output, open_record
from heater_rig.files.record import file_sha256
from heater_rig.gauges.flux import method_for
from heater_rig.gauges.records import calibrated_record_flux, open_calibration, record_flux, write_flux
from heater_rig.settings.gauge_file import load_gauge


@dataclass(frozen=True)
class FluxJob:
    """How to reduce each record. There is either a gauge file or a calibration."""

    gauge: Path | None
    """The gauge file."""
    calibration: Path | None
    """The plug's calibration record."""
    method: str | None = None
    """None for the default."""
    columns: tuple[str, ...] = ()
    """The records' `--column` options."""
    sensors: tuple[str, ...] = ()
    """Headings to reduce side by side, instead of the one sensor column."""
    calibration_columns: tuple[str, ...] = ()
    """The calibration's `--column` options."""
    flux_uncertainty: float | None = None
    """Of the calibration's flux: relative, and standard."""
    noise_K: float | None = None
    """None to find it from the record."""
    resolution_s: float | None = None
    """None to choose it from the noise."""
    force: bool = False
    """Whether an output may replace a file."""


@dataclass(frozen=True)
class Outcome:
    """What became of one record."""

    record: Path
    """The input."""
    out: Path
    """The table, which exists unless there is an error."""
    simulated: bool = False
    """Whether the record or its calibration was simulated."""
    channels: tuple[dict[str, Any], ...] = ()
    """Each sensor's method, peak, resolution and warnings."""
    error: str = ""
    """Why the record could not be reduced."""


def reduce_records(records: Sequence[Path], out: Path, job: FluxJob) -> Iterator[Outcome]:
    """One record goes to the file `out`; several go into the folder `out`. A bad record does not stop the others."""
    single = is_single(records)
    records = records_in(records)
    outs = [out] if single else results_in(out, records)
    for path in outs:
        check_output(path, job.force or not single, (*records, job.gauge, job.calibration))
    if job.gauge:
        method_for(load_gauge(job.gauge), job.method)
    for record, path, result in zip(records, outs, spread(partial(_reduce, job=job), records, outs), strict=True):
        yield Outcome(record, path, error=result) if isinstance(result, str) else result


def _reduce(path: Path, out: Path, job: FluxJob) -> Outcome:
    check_output(out, job.force)
    options = {re.sub(r"\W+", "_", name.split(":")[0]).strip("_"): [f"sensor={name}"] for name in job.sensors}
    if len(options) < len(job.sensors):
        raise InputError("two of the --sensor headings would give the same column name. Choose them by number: #2.")
    records = {
        name: open_record(path, ("time", "sensor"), [*job.columns, *own]) for name, own in (options or {"": []}).items()
    }
    first = next(iter(records.values()))
    if not all(np.array_equal(record["time"], first["time"]) for record in records.values()):
        raise InputError(f"{path}: these sensors have different times. Reduce them one at a time.")
    origin = first.provenance()
    choices = {"noise_K": job.noise_K, "resolution_s": job.resolution_s}
    if job.gauge:
        gauge = load_gauge(job.gauge)
        results = {name: record_flux(record, gauge, job.method, **choices) for name, record in records.items()}
        origin |= {"gauge": job.gauge.name, "gauge_sha256": file_sha256(job.gauge)}
    else:
        run = open_calibration(job.calibration or "", job.calibration_columns)
        results = {
            name: calibrated_record_flux(record, run, job.flux_uncertainty, **choices)
            for name, record in records.items()
        }
        origin |= {"calibration": run.source, "calibration_sha256": run.sha256}
        origin |= {"simulated": "yes"} if run.simulated else {}
    write_flux(out, results, origin, job.force, (path, job.gauge, job.calibration))
    return Outcome(path, out, origin["simulated"] == "yes", tuple(_summary(*each) for each in results.items()))


def _summary(name: str, result: GaugeFlux) -> dict[str, Any]:
    peak = np.nanargmax(np.abs(result.flux))
    return {
        "sensor": name or "sensor",
        "method": result.method,
        "why": result.why,
        "peak_W_m2": float(result.flux[peak]),
        "peak_u95_W_m2": float(result.u95[peak]),
        "peak_time_s": float(result.time[peak]),
        "resolution_s": result.resolution_s,
        "noise_K": result.noise_K,
        "warnings": list(result.warnings),
    }
