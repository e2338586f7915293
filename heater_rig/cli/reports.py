"""Commands that end in a report."""

from pathlib import Path
from typing import Annotated

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, warn

commands = typer.Typer()


@commands.command()
def report(
    records: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Run files or tables of the heater cell.")],
    out: Annotated[Path | None, typer.Option(metavar="HTML|PDF", help="Without it, beside the first run.")] = None,
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    force: options.Force = False,
) -> None:
    """Write one HTML or PDF file with the verdict, fluxes, balances and budgets of some runs."""
    from heater_rig.analysis.setup import CELL_ROLES
    from heater_rig.reports.page import check_page
    from heater_rig.reports.runs import runs_report

    out = out or records[0].parent / f"{records[0].stem}.html"
    columns = options.column_options(column, columns_from)
    check_page(out, force, records)
    opened = [heater_rig.open_record(path, CELL_ROLES, columns) for path in records]
    page = runs_report(opened, options.chosen_calibration(calibration), options.chosen_rig(rig), sample)
    page.save(out, force, records)
    warn(page.warnings)
    print(f"{marked(out, page.simulated)}: {page.verdict}.")


@commands.command()
def history(
    serial: Annotated[str, typer.Argument(help="A gauge's serial number.", show_default=False)],
    rig: options.RigOption = None,
    plot: options.Plot = None,
    width: options.Width = 85.0,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """A gauge's certificates, and its drift. Exits 1 if it moved by more than their uncertainties allow."""
    found = heater_rig.gauge_history(serial, options.working_rig(rig))
    if plot:
        heater_rig.save_figure(found, plot, width, force)
    if json:
        print_json({"certificates": [vars(each) for each in found.certificates], "drifted": found.drifted})
    else:
        steady = "no drift" if found.standing[1:] else "one calibration, so no drift can show"
        print(f"{marked(serial, found.simulated)}: {'DRIFT' if found.drifted else steady}")
        headings, rows = found.table()
        print_table(headings, rows)
    raise typer.Exit(1 if found.drifted else 0)
