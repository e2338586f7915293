"""From a record on disk to a table of both fluxes on disk, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from calibration.faults import Checked, Fault
from calibration.reduction.reducer import Method, Reduced
from calibration.samples import Samples
from heater_rig.analysis.live_gauges import GaugeRows, LiveGauges
from heater_rig.analysis.monte_carlo import at_the_peaks, drawn_bands
from heater_rig.analysis.reduction import FluxStream, Peak, flux_columns
from heater_rig.analysis.scales import corrected
from heater_rig.analysis.setup import CELL_ROLES, Setup, setup_for
from heater_rig.batch import SUMMARY, records_in, results_in, spread
from heater_rig.files import RecordStream, check_output, stream_record, write_table
from heater_rig.files.export import shown_columns
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.version import __version__


@dataclass(frozen=True)
class ReduceJob:
    """The options of `heater-rig reduce`."""

    rig: Rig | None = None
    calibration: Calibration | None = None
    method: Method = "smooth"
    columns: Sequence[str] = ()
    slug_loss: bool = True
    budget: bool = False
    """Whether to write each source's part of the 95 % band."""
    draws: int = 0
    """Of a Monte Carlo check of the band, which needs the whole record in memory."""
    force: bool = False
    sample: str | None = None
    """What was on the heater's face, if the record does not say or says wrongly."""
    raw: bool = False
    """Whether to write the record's own channels too."""


@dataclass
class ReducedFile(Checked):
    """What was written."""

    source: str
    out: Path
    simulated: bool
    calibration: str
    rows: int = 0
    peaks: dict[str, Peak] = field(default_factory=dict)
    """Of each flux that no fault touches."""
    notes: tuple[str, ...] = ()
    faults: tuple[Fault, ...] = ()
    choices: tuple[str, ...] = ()
    """How the record was taken."""
    contact_W_K: float | None = None
    """As the solid model fitted it."""
    monte_carlo: tuple[str, ...] = ()
    """What the draws gave at the peaks."""

    def as_json(self) -> dict[str, Any]:
        own = {key: value for key, value in asdict(self).items() if key != "choices"}
        faults = list(dict.fromkeys(map(str, self.faults)))
        return own | {"out": str(self.out), "warnings": self.warnings, "notes": self.choices, "faults": faults}


class _NewFaults(Exception):
    """A fault has been found in rows that are already written."""


def reduce_file(
    path: str | PathLike[str],
    out: str | PathLike[str],
    job: ReduceJob = ReduceJob(),
    progress: Callable[[float], None] = lambda fraction: None,
) -> ReducedFile:
    """Write a record's fluxes in the format that `out` names. If `progress` raises, nothing is written.

    A sound record is read once. One with faults is written again, now that they are known.
    """
    check_output(out, job.force, [path])
    record = stream_record(path, CELL_ROLES, job.columns)
    setup = setup_for(record, job.rig, job.calibration, job.sample)
    done = ReducedFile(record.source, Path(out), setup.simulated, setup.calibration.title, choices=setup.choices)
    try:
        _write(record, setup, job, done, progress)
    except _NewFaults:
        _write(record, setup, job, done, progress)
    return done


def _write(
    record: RecordStream, setup: Setup, job: ReduceJob, done: ReducedFile, progress: Callable[[float], None]
) -> None:
    """Write the table without what the faults of `done` touch, and fill in the rest of `done`."""
    cell = FluxStream.of(record, setup, job.method, job.slug_loss)
    setup = cell.setup
    gauges = LiveGauges(record.metadata)
    whole = record.whole() if job.draws else None
    drawn = drawn_bands(whole, setup, job.draws, job.method, job.slug_loss, progress) if whole else {}
    waiting: dict[str, Samples] = {}
    """The samples whose rows have yet to come."""
    done.rows = 0
    if setup.mounting and setup.load != "insulation":
        done.contact_W_K = setup.mounting.contact

    def ready() -> Iterator[tuple[Reduced | None, dict[str, GaugeRows]]]:
        for block in record.blocks():
            for name, values in shown_columns(block, record.units).items() if job.raw else ():
                waiting[name] = np.append(waiting.get(name, []), values)
            yield cell.push(block), gauges.push(corrected(block, setup.corrections))
        yield cell.finish(), gauges.finish()

    def blocks() -> Iterator[dict[str, Samples]]:
        for rows, fluxes in _side_by_side(ready()):
            rows = rows.withholding(done.faults)
            raw = {f"raw_{name}": values[: len(rows.time)] for name, values in waiting.items() if name != "time_s"}
            waiting.update({name: values[len(rows.time) :] for name, values in waiting.items()})
            here = slice(done.rows, done.rows + len(rows.time))
            done.rows = here.stop
            progress(record.fraction)
            yield flux_columns(rows, job.budget) | fluxes | {name: band[here] for name, band in drawn.items()} | raw
        if cell.faults and not done.faults:
            done.faults = cell.faults
            raise _NewFaults

    def metadata() -> dict[str, str]:
        done.peaks = cell.peaks
        if whole:
            done.monte_carlo = tuple(at_the_peaks(done.peaks, whole["time"], drawn, job.draws))
        done.notes = (*record.warnings, *cell.notes)
        return {
            "software": f"heater-rig {__version__}",
            **record.provenance(),
            "simulated": "yes" if setup.simulated else "no",
            "method": job.method if job.slug_loss else f"{job.method}, with the slug taken as adiabatic",
            "smoothing_reach_s": f"{cell.delay:.3g}",
            "model": "solid" if setup.calibration.solid and job.method in ("smooth", "solid") else "lumped",
            "contact_W_K": f"{done.contact_W_K:.4g}" if done.contact_W_K else "",
            "reading": "\n".join([*record.notes, *setup.choices]),
            "warnings": "\n".join(done.warnings),
            "notes": record.metadata.get("notes", ""),
            **{key: record.metadata[key] for key in ("operator", "later_notes", "tags") if key in record.metadata},
            "calibration": setup.calibration.text(),
            "cell": setup.rig.model_dump_json(include={"cell", "uncertainty"}),
        }

    write_table(done.out, blocks(), metadata, job.force, [record.path])


def reduce_files(
    given: Sequence[Path], folder: Path, job: ReduceJob, each: Callable[[Path, ReducedFile | str, int], None]
) -> dict[str, list[Any]]:
    """Reduce records, and folders of them, into a folder, and return the summary that is written there.

    `each` is called with a record, its result or why it failed, and the number of records. One that fails stops none.
    """
    records = records_in(given)
    outs = results_in(folder, records)
    check_output(folder / SUMMARY, job.force, records)
    results = []
    for record, result in zip(records, spread(partial(reduce_file, job=job), records, outs), strict=True):
        results.append((record, result))
        each(record, result, len(records))
    return _write_summary(folder / SUMMARY, results, job.force)


def _write_summary(out: Path, results: Sequence[tuple[Path, ReducedFile | str]], force: bool) -> dict[str, list[Any]]:
    """One row for each record of a batch; a text in place of a result is why it failed. Gives the columns."""
    rows = [_summary_row(record, result) for record, result in results]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    write_table(out, [{k: np.array(v) for k, v in columns.items()}], {"software": f"heater-rig {__version__}"}, force)
    return columns


def _summary_row(record: Path, result: ReducedFile | str) -> dict[str, Any]:
    done = result if isinstance(result, ReducedFile) else ReducedFile(record.name, record, False, "")
    absent = Peak(flux_W_m2=np.nan, u95_W_m2=np.nan, time_s=np.nan)
    heater, slug = (done.peaks.get(side, absent) for side in ("heater", "slug"))
    row = {
        "record": record.name,
        "result": "faults" if done.faults else "warnings" if done.warnings else "done",
        "simulated": "yes" if done.simulated else "no",
        "rows": done.rows,
        "peak_time_s": heater.time_s,
        "heater_peak_W_m2": heater.flux_W_m2,
        "heater_peak_u95_W_m2": heater.u95_W_m2,
        "slug_peak_W_m2": slug.flux_W_m2,
        "warnings": " ".join(done.warnings),
        "error": "",
    }
    return row if done is result else row | {"result": "failed", "simulated": "", "error": result}


def _side_by_side(
    results: Iterator[tuple[Reduced | None, dict[str, GaugeRows]]],
) -> Iterator[tuple[Reduced, dict[str, Samples]]]:
    """The cell's rows and the gauges' fluxes come with different delays, so each waits for the other."""
    waiting: list[Reduced] = []
    fluxes: dict[str, Samples] = {}
    for cell, gauges in results:
        if cell:
            waiting.append(cell)
        for name, own in gauges.items():
            for column, values in ((f"{name}_gauge_flux_W_m2", own.flux), (f"{name}_gauge_flux_u95_W_m2", own.u95)):
                if values is not None:
                    fluxes[column] = np.append(fluxes.get(column, []), values)
        while waiting and all(len(flux) >= len(waiting[0].time) for flux in fluxes.values()):
            rows = waiting.pop(0)
            count = len(rows.time)
            yield rows, {name: flux[:count] for name, flux in fluxes.items()}
            fluxes = {name: flux[count:] for name, flux in fluxes.items()}
