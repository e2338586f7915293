"""From a record on disk to a table of both fluxes on disk, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from calibration.reduction.reducer import Method, Reduced
from calibration.samples import Samples
from heater_rig.analysis.live_gauges import Fluxes, LiveGauges
from heater_rig.analysis.reduction import CELL_ROLES, CellReducer, Peak, drawn_bands, flux_columns
from heater_rig.analysis.reduction_setup import setup_for
from heater_rig.files import RecordStream, check_output, stream_record, write_table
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


@dataclass
class ReducedFile:
    """What was written."""

    source: str
    out: Path
    simulated: bool
    calibration: str
    rows: int = 0
    peaks: dict[str, Peak] = field(default_factory=dict)
    """Of the heater and, if there is one, the slug."""
    warnings: tuple[str, ...] = ()


def reduce_file(
    path: str | PathLike[str],
    out: str | PathLike[str],
    job: ReduceJob = ReduceJob(),
    progress: Callable[[float], None] = lambda fraction: None,
) -> ReducedFile:
    """Write the table in the format that `out` names. If `progress` raises, nothing is written."""
    check_output(out, job.force, [path])
    stream = stream_record(path, CELL_ROLES, job.columns)
    setup = setup_for(stream, job.rig, job.calibration)
    reducer = CellReducer(setup, job.method, slug_loss=job.slug_loss, source=stream.source)
    done = ReducedFile(stream.source, Path(out), setup.simulated, setup.calibration.title)
    drawn = drawn_bands(stream.whole(), setup, job.draws, job.method, job.slug_loss) if job.draws else {}

    def blocks() -> Iterator[dict[str, Samples]]:
        for rows, gauges in _with_gauges(stream, reducer):
            here = slice(done.rows, done.rows + len(rows.time))
            done.rows = here.stop
            progress(stream.fraction)
            yield flux_columns(rows, job.budget) | gauges | {name: band[here] for name, band in drawn.items()}

    def metadata() -> dict[str, str]:
        done.peaks, done.warnings = reducer.peaks, (*stream.warnings, *reducer.warnings)
        return {
            "software": f"heater-rig {__version__}",
            **stream.provenance(),
            "simulated": "yes" if setup.simulated else "no",
            "method": job.method + ", with the slug taken as adiabatic" * (not job.slug_loss),
            "smoothing_reach_s": f"{reducer.delay:.3g}",
            "reading": "\n".join(stream.notes),
            "warnings": "\n".join(done.warnings),
            "notes": stream.metadata.get("notes", ""),
            "calibration": setup.calibration.text(),
            "cell": setup.rig.model_dump_json(include={"cell", "uncertainty"}),
        }

    write_table(out, blocks(), metadata, job.force, [path])
    return done


def write_summary(out: Path, results: Sequence[tuple[Path, ReducedFile | str]], force: bool) -> dict[str, list[Any]]:
    """One row for each record of a batch; a text in place of a result is why it failed. Gives the columns."""
    rows = []
    for record, result in results:
        failed, absent = isinstance(result, str), Peak(np.nan, np.nan, np.nan)
        done = ReducedFile(record.name, out, False, "") if isinstance(result, str) else result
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


def _with_gauges(stream: RecordStream, reducer: CellReducer) -> Iterator[tuple[Reduced, dict[str, Samples]]]:
    """The cell's rows and the gauges' fluxes come with different delays, so each waits for the other."""
    gauges, waiting = LiveGauges(stream.metadata), list[Reduced]()
    fluxes: dict[str, Samples] = {}

    def ready(rows: Reduced | None, new: Fluxes) -> Iterator[tuple[Reduced, dict[str, Samples]]]:
        waiting.extend([rows] if rows else [])
        fluxes.update({name: np.append(fluxes.get(name, []), flux) for name, (_, flux) in new.items()})
        while waiting and all(len(flux) >= len(waiting[0].time) for flux in fluxes.values()):
            count = len(waiting[0].time)
            yield waiting.pop(0), {f"{name}_gauge_flux_W_m2": flux[:count] for name, flux in fluxes.items()}
            fluxes.update({name: flux[count:] for name, flux in fluxes.items()})

    for block in stream.blocks():
        yield from ready(reducer.push(block), gauges.push(block))
    yield from ready(reducer.finish(), gauges.finish())
