"""Commands that end in a report."""

from pathlib import Path
from typing import Annotated

import typer

import heater_rig
from heater_rig.cli import options
from heater_rig.cli.console import marked, print_json, print_table, warn
from heater_rig.errors import InputError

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
    out: Annotated[Path | None, typer.Option(metavar="HTML|PDF", help="A report to write.")] = None,
    certificate: Annotated[Path | None, typer.Option(metavar="HTML|PDF", help="A certificate to issue.")] = None,
    serial: Annotated[str, typer.Option(metavar="TEXT", help="The gauge's serial number, for that.")] = "",
    item: Annotated[str, typer.Option(metavar="TEXT", help="Its maker and model.")] = "",
    customer: Annotated[str, typer.Option(metavar="TEXT", help="Whose it is.")] = "",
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
    from heater_rig.gauges.several import gauge_channels
    from heater_rig.reports.gauge import gauge_report
    from heater_rig.reports.page import check_page

    for page in filter(None, (out, certificate)):
        check_page(page, force, records)
    if certificate and not serial.strip():
        raise InputError(f"{certificate}: a certificate needs the gauge's serial number. Add --serial.")
    if certificate and out and certificate.resolve() == out.resolve():
        raise InputError(f"{out}: the report and the certificate would have one name. Choose another.")
    columns = options.column_options(column, columns_from)
    opened = [heater_rig.open_record(path, (*CELL_ROLES, "gauge"), columns) for path in records]
    gauge = calibrate(opened, options.chosen_calibration(calibration), options.chosen_rig(rig), sample)
    if out:
        gauge_report(gauge).save(out, force, records)
    number = ""
    if certificate and gauge.passed:
        about = {"item": item, "customer": customer}
        chosen = options.chosen_rig(rig)
        number = heater_rig.issue_certificate(gauge, certificate, serial, rig=chosen, force=force, **about).number
    warn(gauge.warnings)
    if others := gauge_channels(opened[0])[1:]:
        warn([f"This is the first gauge alone. For {', '.join(others)} too, use calibrate-gauges."])
    if json:
        print_json(gauge.as_json() | {"certificate": number})
    else:
        print(marked(gauge.summary, gauge.simulated))
        if certificate:
            print(f"{certificate}: certificate {number}." if number else "No certificate is issued.")
    raise typer.Exit(0 if gauge.passed else 1)


@commands.command()
def history(
    serial: Annotated[str, typer.Argument(help="A gauge's serial number.", show_default=False)],
    rig: Annotated[Path | None, typer.Option(help="The rig file, if it names the register.")] = None,
    plot: options.Plot = None,
    width: options.Width = 85.0,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """A gauge's certificates, and its drift. Exits 1 if it moved by more than their uncertainties allow."""
    found = heater_rig.gauge_history(serial, options.chosen_rig(rig))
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
