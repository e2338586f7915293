"""From a record on disk to a table of both fluxes on disk, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from calibration.reduction.reducer import Method, Reduced
from calibration.samples import Samples
from heater_rig.analysis.cell_reducer import CELL_ROLES, Block, Peak, surveyed
from heater_rig.analysis.drawn_band import at_the_peaks
from heater_rig.analysis.pipeline import Pipeline, Ready
from heater_rig.analysis.reduction import drawn_bands, flux_columns
from heater_rig.analysis.reduction_setup import setup_for
from heater_rig.files import check_output, stream_record, write_table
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
class ReducedFile:
    """What was written."""

    source: str
    out: Path
    simulated: bool
    calibration: str
    rows: int = 0
    peaks: dict[str, Peak] = field(default_factory=dict)
    """Of each flux that there is."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    contact_W_K: float | None = None
    """As the solid model fitted it."""
    monte_carlo: tuple[str, ...] = ()
    """What the draws gave at the peaks."""


def reduce_file(
    path: str | PathLike[str],
    out: str | PathLike[str],
    job: ReduceJob = ReduceJob(),
    progress: Callable[[float], None] = lambda fraction: None,
) -> ReducedFile:
    """Write the table in the format that `out` names. If `progress` raises, nothing is written."""
    check_output(out, job.force, [path])
    stream = stream_record(path, CELL_ROLES, job.columns)
    setup = setup_for(stream, job.rig, job.calibration, job.sample)
    survey = surveyed(setup, stream.blocks(), stream.source)
    pipeline = Pipeline(
        setup, stream.source, survey=survey, method=job.method, slug_loss=job.slug_loss, gauge_files=stream.metadata
    )
    done = ReducedFile(
        source=stream.source, out=Path(out), simulated=setup.simulated, calibration=setup.calibration.title
    )
    done.notes = setup.notes
    if survey.mounting and setup.load != "insulation":
        done.contact_W_K = survey.mounting.contact
    whole = stream.whole() if job.draws else None
    drawn = drawn_bands(whole, pipeline.setup, job.draws, job.method, job.slug_loss, progress) if whole else {}

    waiting: dict[str, Samples] = {}
    """The samples whose rows have yet to come."""

    def read() -> Iterator[Block]:
        for block in stream.blocks():
            for name, values in shown_columns(block, stream.units).items() if job.raw else ():
                waiting[name] = np.append(waiting.get(name, []), values)
            yield block

    def blocks() -> Iterator[dict[str, Samples]]:
        for rows, gauges in _side_by_side(pipeline.through(read())):
            raw = {f"raw_{name}": values[: len(rows.time)] for name, values in waiting.items() if name != "time_s"}
            waiting.update({name: values[len(rows.time) :] for name, values in waiting.items()})
            here = slice(done.rows, done.rows + len(rows.time))
            done.rows = here.stop
            progress(stream.fraction)
            yield flux_columns(rows, job.budget) | gauges | {name: band[here] for name, band in drawn.items()} | raw

    def metadata() -> dict[str, str]:
        done.peaks = pipeline.peaks
        if whole:
            done.monte_carlo = tuple(at_the_peaks(done.peaks, whole["time"], drawn, job.draws))
        done.warnings = (*stream.warnings, *pipeline.warnings)
        return {
            "software": f"heater-rig {__version__}",
            **stream.provenance(),
            "simulated": "yes" if setup.simulated else "no",
            "method": job.method if job.slug_loss else f"{job.method}, with the slug taken as adiabatic",
            "smoothing_reach_s": f"{pipeline.delay:.3g}",
            "model": "solid" if setup.calibration.solid and job.method in ("smooth", "solid") else "lumped",
            "contact_W_K": f"{done.contact_W_K:.4g}" if done.contact_W_K else "",
            "reading": "\n".join([*stream.notes, *setup.notes]),
            "warnings": "\n".join(done.warnings),
            "notes": stream.metadata.get("notes", ""),
            **{key: stream.metadata[key] for key in ("operator", "later_notes", "tags") if key in stream.metadata},
            "calibration": setup.calibration.text(),
            "cell": setup.rig.model_dump_json(include={"cell", "uncertainty"}),
        }

    write_table(out, blocks(), metadata, job.force, [path])
    return done


def write_summary(out: Path, results: Sequence[tuple[Path, ReducedFile | str]], force: bool) -> dict[str, list[Any]]:
    """One row for each record of a batch; a text in place of a result is why it failed. Gives the columns."""
    rows = []
    for record, result in results:
        failed = isinstance(result, str)
        absent = Peak(flux_W_m2=np.nan, u95_W_m2=np.nan, time_s=np.nan)
        done = (
            ReducedFile(source=record.name, out=out, simulated=False, calibration="")
            if isinstance(result, str)
            else result
        )
        heater, slug = (done.peaks.get(side, absent) for side in ("heater", "slug"))
        rows.append(
            {
                "record": record.name,
                "result": "failed" if failed else "warnings" if done.warnings else "done",
                "simulated": "" if failed else "yes" if done.simulated else "no",
                "rows": done.rows,
                "peak_time_s": heater.time_s,
                "heater_peak_W_m2": heater.flux_W_m2,
                "heater_peak_u95_W_m2": heater.u95_W_m2,
                "slug_peak_W_m2": slug.flux_W_m2,
                "warnings": " ".join(done.warnings),
                "error": result if failed else "",
            }
        )
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    write_table(out, [{k: np.array(v) for k, v in columns.items()}], {"software": f"heater-rig {__version__}"}, force)
    return columns


def _side_by_side(results: Iterator[Ready]) -> Iterator[tuple[Reduced, dict[str, Samples]]]:
    """The cell's rows and the gauges' fluxes come with different delays, so each waits for the other."""
    waiting: list[Reduced] = []
    fluxes: dict[str, Samples] = {}
    for ready in results:
        if ready.cell:
            waiting.append(ready.cell)
        for name, (_, flux) in ready.gauges.items():
            fluxes[name] = np.append(fluxes.get(name, []), flux)
        while waiting and all(len(flux) >= len(waiting[0].time) for flux in fluxes.values()):
            rows = waiting.pop(0)
            count = len(rows.time)
            yield rows, {f"{name}_gauge_flux_W_m2": flux[:count] for name, flux in fluxes.items()}
            fluxes = {name: flux[count:] for name, flux in fluxes.items()}
