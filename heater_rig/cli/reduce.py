"""Commands that turn records of the heater cell into flux."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, say, warn
from heater_rig.cli.options import argument, flag, option

if TYPE_CHECKING:
    from heater_rig.analysis.flux_tables import ReducedFile, ReduceJob

commands = typer.Typer()


@commands.command()
def reduce(
    records: options.Records,
    out: Annotated[Path, option("FILE", "A .csv, .xlsx, .h5, .mat or .tdms file; a folder for several records.")],
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    method: Annotated[str, option("NAME", "smooth (the calibration's own model), solid, lumped or paper.")] = "smooth",
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    adiabatic_slug: Annotated[bool, flag("--adiabatic-slug", "Leave out the slug's loss.")] = False,
    raw: Annotated[bool, flag("--raw", "Also write the record's own channels.")] = False,
    budget: Annotated[bool, flag("--budget", "Also write each source's standard uncertainty.")] = False,
    monte_carlo: Annotated[int, option("DRAWS", "Also find the 95 % band by Monte Carlo.")] = 0,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Heater and slug flux, with their bands and the terms of their balances."""
    from calibration.reduction.reducer import Method
    from heater_rig.analysis.flux_tables import ReduceJob, reduce_file
    from heater_rig.batch import is_single
    from heater_rig.settings.toml_file import one_of

    chosen: Any = one_of(method, get_args(Method), "method")
    job = ReduceJob(
        rig=options.chosen_rig(rig),
        calibration=options.chosen_calibration(calibration),
        method=chosen,
        columns=options.column_options(column, columns_from),
        slug_loss=not adiabatic_slug,
        budget=budget,
        raw=raw,
        draws=monte_carlo,
        force=force,
        sample=sample,
    )
    if not is_single(records):
        return _reduce_all(records, out, job, json)
    done = reduce_file(records[0], out, job)
    warn(done.warnings)
    for note in done.choices:
        say(f"note: {note}")
    if json:
        return print_json(done.as_json())
    print(f"{marked(out, done.simulated)}: {done.rows} rows; calibration: {done.calibration}")
    for side, peak in done.peaks.items():
        print(f"Peak {side} flux {peak}")
    for line in done.monte_carlo:
        print(line)
    if done.contact_W_K:
        print(f"Contact {done.contact_W_K:.3g} W/K")
    return None


def _reduce_all(given: list[Path], folder: Path, job: "ReduceJob", json: bool) -> None:
    from heater_rig.analysis.flux_tables import reduce_files

    described = []

    def tell(record: Path, result: "ReducedFile | str", count: int) -> None:
        described.append({"source": record.name, "error": result} if isinstance(result, str) else result.as_json())
        say(f"[{len(described)}/{count}] {f'error: {result}' if isinstance(result, str) else record.name}")
        warn(() if isinstance(result, str) else (f"{record.name}: {warning}" for warning in result.warnings))

    summary = reduce_files(given, folder, job, tell)
    if json:
        print_json({"records": described})
    else:
        shown = [name for name in summary if name not in ("warnings", "error")]
        print_table(shown, zip(*(summary[name] for name in shown), strict=True))
    raise typer.Exit(2 * ("failed" in summary["result"]))


@commands.command()
def average(
    records: Annotated[list[Path], argument("RUN...", "Repeats of one run.")],
    out: Annotated[Path, option("CSV", "The table to write.")],
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    plot: options.Plot = None,
    width: options.Width = 85.0,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """The mean and the standard deviation of repeats, beside the band that each claims."""
    from heater_rig.files import check_output
    from heater_rig.files.figures import check_figure, save_figure

    check_output(out, force, records)
    if plot:
        check_figure(plot, width, force, records, [out])
    opened = options.open_records(records, column, columns_from)
    mean = heater_rig.average(opened, options.chosen_calibration(calibration), options.chosen_rig(rig), sample=sample)
    mean.save(out, force, records)
    if plot:
        save_figure(mean, plot, width, force, records)
    warn(mean.warnings)
    if json:
        print_json(mean.as_json())
    else:
        print(f"{marked(out, mean.simulated)}: {len(records)} runs.", *mean.summary, sep="\n")
