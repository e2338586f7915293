"""Commands that end in a report."""

from pathlib import Path
from typing import Annotated

import typer

import heater_rig
from heater_rig.cli import options
from heater_rig.cli.console import marked, print_json, warn

commands = typer.Typer()


@commands.command()
def report(
    records: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Run files or tables of the heater cell.")],
    out: Annotated[Path | None, typer.Option(metavar="HTML", help="Without it, beside the first run.")] = None,
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    sample: options.SampleOption = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    force: options.Force = False,
) -> None:
    """Write one HTML file with the verdict, fluxes, balances and budgets of some runs."""
    from heater_rig.analysis.reduction import CELL_ROLES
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


@commands.command("calibrate-gauge")
def calibrate_gauge(
    records: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Runs with the gauge on the heater.")],
    out: Annotated[Path | None, typer.Option(metavar="HTML", help="A report to write.")] = None,
    sample: options.SampleOption = None,
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """The sensitivity, linearity and time constant of a gauge with a voltage output. Exits 1 if it has none."""
    from heater_rig.analysis.reduction import CELL_ROLES
    from heater_rig.gauges.calibration import calibrate_gauge as calibrate
    from heater_rig.reports.gauge import gauge_report
    from heater_rig.reports.page import check_page

    if out:
        check_page(out, force, records)
    columns = options.column_options(column, columns_from)
    opened = [heater_rig.open_record(path, (*CELL_ROLES, "gauge"), columns) for path in records]
    gauge = calibrate(opened, options.chosen_calibration(calibration), options.chosen_rig(rig), sample)
    if out:
        gauge_report(gauge).save(out, force, records)
    warn(gauge.warnings)
    if json:
        print_json(gauge.as_json())
    else:
        print(marked(gauge.summary, gauge.simulated))
    raise typer.Exit(0 if gauge.passed else 1)
