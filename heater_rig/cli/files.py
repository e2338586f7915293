"""Commands that list, annotate, report, inspect and export records."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, warn
from heater_rig.cli.options import argument, option

if TYPE_CHECKING:
    from heater_rig.display.catalogue import Entry

HEADINGS = ["Date", "Run", "Sample", "Profile", "Peak W/cm²", "Verdict", "Operator", "Notes"]
commands = typer.Typer()


@commands.command()
def inspect(
    file: Annotated[Path, argument("FILE", "A run file or a table.")],
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    save: Annotated[Path | None, option("TOML", "Save the assignment for the next file.", "--save-columns")] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Show how a file is read: its columns, their units and roles, and anything amiss."""
    from heater_rig.files import check_output, inspect_file, save_columns

    columns = options.column_options(column, columns_from)
    if save:
        check_output(save, force, [file])
    found = inspect_file(file, columns)
    if save:
        save_columns(save, columns, force)
    warn([*found.warnings, *([found.problem] if found.problem else [])])
    if as_json:
        print_json(asdict(found))
        return
    print(f"{found.source}: {found.format}{', from the simulated rig' if found.simulated else ''}")
    print(*found.notes, "", sep="\n")
    rows = []
    for c in found.columns:
        cells = (c.reference, c.unit, c.role, "text" if c.kind == "text" else c.rows, c.first, c.last)
        rows.append(["-" if cell is None else f"{cell:.10g}" if isinstance(cell, float) else cell for cell in cells])
    print_table(("column", "unit", "role", "rows", "first", "last"), rows)


@commands.command()
def export(
    record: options.RecordArgument,
    out: Annotated[Path, option("FILE", "A .csv, .xlsx, .h5, .mat or .tdms file.")],
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    force: options.Force = False,
) -> None:
    """Write every sample of a run or a table in the format that the extension names."""
    from heater_rig.files import export_record

    rows, warnings = export_record(record, out, options.column_options(column, columns_from), force)
    warn(warnings)
    print(f"{out}: {rows} rows")


@commands.command()
def runs(
    folder: Annotated[Path, argument("DIR", "A folder of runs.")] = Path(),
    search: Annotated[str, option("WORDS", "Only runs that have all these words.")] = "",
    json: options.Json = False,
) -> None:
    """List the runs in a folder and one folder down, newest first."""
    from heater_rig.display.catalogue import Catalogue, list_runs

    if json:
        return print_json({"runs": [entry.as_json() for entry in list_runs(folder, search)]})
    if search or not folder.is_dir():  # a search may be for a verdict, and so must wait for them all
        return _print_columns([HEADINGS, *(_row(entry, folder) for entry in list_runs(folder, search))])
    catalogue = Catalogue(folder)
    _print_columns([HEADINGS, *(_row(entry, folder) for entry in catalogue.entries)])
    if not all(entry.reduced for entry in catalogue.entries):
        print("\nThe peaks of the new runs, in W/cm², and their verdicts:", flush=True)

    def show(entry: "Entry") -> None:
        _, name, _, _, peak, verdict, *_ = _row(entry, folder)
        _print_columns([[name, peak, verdict]])

    return catalogue.reduce(each=show)


def _row(entry: "Entry", folder: Path) -> list[str]:
    peak = "…" if not entry.reduced else "" if entry.peak_W_m2 is None else f"{entry.peak_W_m2 / 1e4:.2f}"
    name = marked(entry.path.relative_to(folder), entry.simulated)
    notes = " ".join([entry.notes, *(f"#{tag}" for tag in entry.tags)])
    verdict = entry.verdict if entry.outcome == "completed" else entry.outcome
    return [entry.started[:16], name, entry.sample, entry.profile[:40], peak, verdict, entry.operator, notes]


def _print_columns(rows: list[list[str]]) -> None:
    """One line for each row, so that it can be searched, and fast enough for thousands."""
    rows = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip(), flush=True)


@commands.command()
def annotate(
    run: Annotated[Path, argument("RUN", "A run file.")],
    notes: Annotated[str, option("TEXT", "A note to add.")] = "",
    tag: Annotated[list[str] | None, option("WORD", "A tag to add. May be repeated.")] = None,
) -> None:
    """Add notes and tags to a run, with the time. The run file does not change."""
    print(f"Added to {heater_rig.annotate(run, notes, tag or ())}. Keep it beside the run.")


@commands.command()
def report(
    records: Annotated[list[Path], argument("RUN...", "Run files or tables of the heater cell.")],
    out: Annotated[Path | None, option("HTML|PDF", "Without it, beside the first run.")] = None,
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    force: options.Force = False,
) -> None:
    """Write one HTML or PDF file with the verdict, fluxes, balances and budgets of some runs."""
    from heater_rig.reports.page import check_page
    from heater_rig.reports.runs import runs_report

    out = out or records[0].parent / f"{records[0].stem}.html"
    check_page(out, force, records)
    opened = options.open_records(records, column, columns_from)
    page = runs_report(opened, options.chosen_calibration(calibration), options.chosen_rig(rig), sample)
    page.save(out, force, records)
    warn(page.warnings)
    print(f"{marked(out, page.simulated)}: {page.verdict}.")
