"""Records on disk to flux tables on disk."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from calibration.charts import COLUMN_MM, overlay
from calibration.gauges.convection import Flow, boiling_curve, fit_gas
from calibration.gauges.result import column_name
from heater_rig.batch import is_single, records_in, results_in, spread
from heater_rig.errors import InputError, naming
from heater_rig.files import check_output
from heater_rig.files.figures import FigureStyle, check_figure, save_figure
from heater_rig.gauges.records import AnyRecord, record_flux, save_flux, sensor_records


@dataclass(frozen=True)
class FluxJob:
    """How to reduce each record, and what to write of it."""

    options: Mapping[str, Any]
    """The options of `record_flux`."""
    inputs: Sequence[Path | None] = ()
    """The files that they came from, which no output may replace."""
    sensors: Sequence[str] = ()
    """Headings to reduce side by side, instead of the one sensor column."""
    force: bool = False
    """Whether an output may replace a file."""
    flow: Flow | None = None
    """The gas, for h and the Stanton number."""
    plot: Path | None = None
    """A figure of the flux against time, for a single record."""
    boiling_curve: Path | None = None
    """A figure of the flux out of the face against its temperature, for a single record."""
    width_mm: float = COLUMN_MM
    """The width of those figures."""
    style: FigureStyle | None = None
    """Their labels, limits and unit."""
    gas_window_s: tuple[float, float] | None = None
    """Where h and the gas's temperature are fitted, instead of `flow`."""
    rho_u_cp_W_m2K: float | None = None
    """For the Stanton number of a gas whose temperature is fitted."""


@dataclass(frozen=True)
class Outcome:
    """What became of one record."""

    record: str
    out: str
    """The table, which exists unless there is an error."""
    simulated: bool = False
    channels: list[dict[str, Any]] = field(default_factory=list)
    """Each sensor's method, peak, resolution and warnings."""
    error: str = ""
    """Why the record could not be reduced."""


def reduce_records(records: Sequence[Path], out: Path, job: FluxJob) -> Iterator[Outcome]:
    """Reduce one record to the file `out`, or several into the folder `out`. A bad one does not stop the others."""
    single = is_single(records)
    records = records_in(records)
    outs = [out] if single else results_in(out, records)
    for path in outs:
        check_output(path, job.force or not single, (*records, *job.inputs))
    for figure in filter(None, (job.plot, job.boiling_curve)):
        if not single:
            raise InputError(f"{figure}: a figure is of one record. Give one, or leave the figure out.")
        check_figure(figure, job.width_mm, job.force, (*records, *job.inputs), beside=[out])
    for record, path, result in zip(records, outs, spread(partial(_reduce, job=job), records, outs), strict=True):
        if isinstance(result, str) and single:
            raise InputError(result)
        yield Outcome(str(record), str(path), error=result) if isinstance(result, str) else result


def _reduce(path: Path, out: Path, job: FluxJob) -> Outcome:
    check_output(out, job.force)
    names = [column_name(heading) for heading in job.sensors]
    if len(set(names)) < len(names):
        raise InputError("two of the --sensor headings would give the same column name. Choose them by number: #2.")
    records: Sequence[AnyRecord] = sensor_records(path, job.sensors, job.options["columns"]) if names else [path]
    results = {name: record_flux(record, **job.options) for name, record in zip(names or [""], records, strict=True)}
    with naming(path):
        boiling = {name: boiling_curve(result) for name, result in results.items() if job.boiling_curve}
        window = job.gas_window_s
        gases = {name: fit_gas(result, window) for name, result in results.items()} if window else {}
        flows = {name: replace(gas.flow, rho_u_cp_W_m2K=job.rho_u_cp_W_m2K) for name, gas in gases.items()}
        save_flux(results, out, job.force, flows or job.flow)
    for figure, drawn in ((job.plot, results), (job.boiling_curve, boiling)):
        if figure:
            save_figure(overlay(drawn), figure, job.width_mm, job.force, (path, *job.inputs), job.style)
    channels = {name: {"sensor": name or "sensor", **result.as_json()} for name, result in results.items()}
    for name, curve in boiling.items():
        channels[name]["boiling"] = curve.summary
    for name, gas in gases.items():
        channels[name] |= {"gas_fit": gas.summary, **gas.as_json()}
    simulated = any(each.simulated for each in results.values())
    return Outcome(str(path), str(out), simulated=simulated, channels=list(channels.values()))
