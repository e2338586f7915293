"""Records on disk to flux tables on disk."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from calibration.charts import COLUMN_MM, overlay
from calibration.gauges.convection import Flow, boiling_curve
from calibration.gauges.result import GaugeFlux
from heater_rig.batch import is_single, records_in, results_in, spread
from heater_rig.errors import InputError, naming
from heater_rig.files import check_output, open_record
from heater_rig.files.figures import check_figure, save_figure
from heater_rig.files.record import file_sha256
from heater_rig.files.stream import open_sensors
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
    flow: Flow | None = None
    """The gas, for h and the Stanton number."""
    plot: Path | None = None
    """A figure of the flux against time, for a single record."""
    boiling_curve: Path | None = None
    """A figure of the flux out of the face against its temperature, for a single record."""
    width_mm: float = COLUMN_MM
    """Of those figures."""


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
    for figure in filter(None, (job.plot, job.boiling_curve)):
        if not single:
            raise InputError(f"{figure}: a figure is of one record. Give one, or leave the figure out.")
        check_figure(figure, job.width_mm, job.force, (*records, job.gauge, job.calibration), beside=[out])
    if job.gauge:
        method_for(load_gauge(job.gauge), job.method)
    for record, path, result in zip(records, outs, spread(partial(_reduce, job=job), records, outs), strict=True):
        yield Outcome(record, path, error=result) if isinstance(result, str) else result


def _reduce(path: Path, out: Path, job: FluxJob) -> Outcome:
    check_output(out, job.force)
    names = [column_name(heading) for heading in job.sensors]
    if len(set(names)) < len(names):
        raise InputError("two of the --sensor headings would give the same column name. Choose them by number: #2.")
    if names:
        records = dict(zip(names, open_sensors(path, job.sensors, job.columns), strict=True))
    else:
        records = {"": open_record(path, ("time", "sensor"), job.columns)}
    first = next(iter(records.values()))
    origin = first.provenance()
    choices: dict[str, Any] = {"noise_K": job.noise_K, "resolution_s": job.resolution_s}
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
    inputs = (path, job.gauge, job.calibration)
    with naming(path):
        figures = [(job.plot, overlay({name: result.chart() for name, result in results.items()}))] if job.plot else []
        if job.boiling_curve:
            charts = {name: boiling_curve(result).chart() for name, result in results.items()}
            figures.append((job.boiling_curve, overlay(charts)))
        write_flux(out, results, origin, job.force, inputs, job.flow)
    for figure, chart in figures:
        save_figure(chart, figure, job.width_mm, job.force, inputs)
    channels = tuple(_summary(name, result, job) for name, result in results.items())
    return Outcome(record=path, out=out, simulated=origin["simulated"] == "yes", channels=channels)


def column_name(heading: str) -> str:
    """What a sensor's `NAME[:UNIT]` puts before its columns."""
    return re.sub(r"\W+", "_", heading.split(":")[0]).strip("_")


def _summary(name: str, result: GaugeFlux, job: FluxJob) -> dict[str, Any]:
    peak = np.nanargmax(np.abs(result.flux))
    more: dict[str, Any] = {}
    if result.second_sensor:
        more["second_sensor_rms_K"] = result.second_sensor.rms_K
    if job.boiling_curve:
        more["boiling"] = boiling_curve(result).summary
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
        **more,
    }
