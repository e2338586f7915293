"""From a whole record of the heater cell to its fluxes."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from calibration.reduction.reducer import Method
from calibration.samples import Samples
from heater_rig.analysis.cell_reducer import (
    BULK_RTDS,
    CELL_ROLES,
    Block,
    CellReducer,
    Peak,
    bulk_temperature,
    peaks_of,
    surveyed,
)
from heater_rig.analysis.channels import corrected
from heater_rig.analysis.pipeline import Pipeline
from heater_rig.analysis.reduction_result import Reduction, flux_columns
from heater_rig.analysis.reduction_setup import Setup, setup_for
from heater_rig.errors import InputError, naming, require_type
from heater_rig.files import Record, RecordStream
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample

__all__ = [
    "BULK_RTDS",
    "CELL_ROLES",
    "CellReducer",
    "Peak",
    "Reduction",
    "flux_columns",
    "peaks_of",
    "reduce",
    "thinning",
]

BLOCK_SAMPLES = 1 << 16


def thinning(samples: int) -> int:
    """The `every` for a verdict or a report, so that the window and the commands judge the same rows."""
    return max(1, samples // 200_000)


def reduce(
    record: Record,
    calibration: Calibration | None = None,
    rig: Rig | None = None,
    *,
    method: Method = "smooth",
    slug_loss: bool = True,
    every: int = 1,
    sample: Sample | str | None = None,
) -> Reduction:
    """The fluxes of a record. `slug_loss=False` takes the slug as adiabatic; `every` keeps each n-th row.

    `sample` says what was on the heater's face, where the record does not: a name, or a gauge file's path.
    """
    require_type(record, Record, "record", "open_record")
    if every < 1:
        raise InputError(f"every is {every}. Give 1 to keep each row, or more to keep fewer.")
    setup = setup_for(record, rig, calibration, sample)
    return reduce_with(setup, record, method=method, slug_loss=slug_loss, every=every)


def reduce_with(
    setup: Setup,
    record: Record | RecordStream,
    *,
    method: Method = "smooth",
    slug_loss: bool = True,
    every: int = 1,
    after_block: Callable[[], None] = lambda: None,
) -> Reduction:
    """As `reduce`, with the set-up already chosen. Of a stream, only the rows that are kept are held in memory."""
    survey = surveyed(setup, blocks_of(record), record.source)
    pipeline = Pipeline(setup, record.source, survey=survey, method=method, slug_loss=slug_loss, every=every, keep=True)
    for _ in pipeline.through(blocks_of(record)):
        after_block()
    reduction = pipeline.reduction(record.warnings)
    assert reduction
    return reduction


def blocks_of(record: Record | RecordStream) -> Iterator[Block]:
    """The samples of a record of the heater cell, block by block."""
    if isinstance(record, RecordStream):
        yield from record.blocks()
        return
    columns = {**record.columns, **{role: record[role] for role in CELL_ROLES}}
    for start in range(0, len(record), BLOCK_SAMPLES):
        yield {role: values[start : start + BLOCK_SAMPLES] for role, values in columns.items()}


def drawn_bands(
    record: Record,
    setup: Setup,
    draws: int,
    method: Method = "smooth",
    slug_loss: bool = True,
    progress: Callable[[float], None] = lambda _: None,
) -> dict[str, Samples]:
    """The 95 % half-widths by Monte Carlo, as columns."""
    from calibration.reduction.monte_carlo import monte_carlo

    calibration = setup.calibration
    columns = corrected(record.columns, setup.corrections)
    with naming(record.source):
        spread = monte_carlo(
            columns["time"],
            columns["voltage"] * columns["current"],
            bulk_temperature(columns, calibration.bulk, calibration.sensors, record.source),
            columns.get("slug"),
            load=setup.load if calibration.solid else "slug",
            mounting=setup.mounting,
            heater=calibration.model,
            cell=setup.cell if slug_loss else replace(setup.cell, slug_insulated_area=0.0),
            stated=setup.stated,
            method=method,
            draws=draws,
            progress=progress,
        )
    return {f"{side}_flux_mc95_W_m2": band for side, band in vars(spread).items() if band is not None}
