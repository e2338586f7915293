"""Commands that turn records of the heater cell into flux, and judge it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, say, warn

if TYPE_CHECKING:
    from heater_rig.analysis.flux_tables import ReducedFile, ReduceJob

commands = typer.Typer()
Records = Annotated[list[Path], typer.Argument(metavar="RECORD...", help="Run files, tables or folders of them.")]


@commands.command()
def reduce(
    records: Records,
    out: Annotated[Path, typer.Option(help="A .csv, .xlsx, .h5, .mat or .tdms file; a folder for several records.")],
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="smooth (the calibration's own model), solid, lumped or paper.")
    ] = "smooth",
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    adiabatic_slug: Annotated[bool, typer.Option("--adiabatic-slug", help="Leave out the slug's loss.")] = False,
    raw: Annotated[bool, typer.Option("--raw", help="Also write the record's own channels.")] = False,
    budget: Annotated[bool, typer.Option("--budget", help="Also write each source's standard uncertainty.")] = False,
    monte_carlo: Annotated[int, typer.Option(metavar="DRAWS", help="Also find the 95 % band by Monte Carlo.")] = 0,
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


@commands.command()
def validate(
    records: Annotated[list[Path], typer.Argument(metavar="RECORD...", help="Runs on the slug.")],
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    json: options.Json = False,
) -> None:
    """Heater against slug, with a verdict against the rig's tolerance. Exits 1 if any fails."""
    import heater_rig
    from heater_rig.analysis.setup import CELL_ROLES

    chosen = options.chosen_calibration(calibration)
    bench = options.chosen_rig(rig)
    columns = options.column_options(column, columns_from)
    opened = (heater_rig.open_record(path, (*CELL_ROLES, "slug"), columns) for path in records)
    verdicts = [heater_rig.validate(record, chosen, bench) for record in opened]
    for verdict in verdicts:
        warn(f"{verdict.source}: {warning}" for warning in verdict.reduction.warnings)
        if not json:
            print(f"{marked(verdict.source, verdict.reduction.setup.simulated)}: {verdict.summary}")
            print_table(*verdict.table())
    passed = all(verdict.passed for verdict in verdicts)
    if json:
        print_json({"passed": passed, "records": [verdict.as_json() for verdict in verdicts]})
    raise typer.Exit(not passed)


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
