"""Commands that calibrate from records, and that judge calibrations."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, print_tables, warn
from heater_rig.cli.options import argument, flag, option
from heater_rig.errors import InputError

commands = typer.Typer()
Exclude = Annotated[list[int] | None, option("N", "Leave out this point of the hot plate, counted from 1.")]


@commands.command("calibrate-rtd")
def calibrate_rtd(
    table: Annotated[Path, argument("TABLE", "reference_degC, then NAME_ohm for each sensor.")],
    exclude: Exclude = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    json: options.Json = False,
) -> None:
    """Fit Callendar–Van Dusen to each sensor of a hot-plate table."""
    from heater_rig.reports.tables import sensor_table

    record = heater_rig.open_record(table, ("reference",), options.column_options(column, columns_from))
    fits = heater_rig.calibrate_rtd(record, exclude or ())
    warn(fits.warnings)
    if json:
        return print_json(fits.as_json())
    print(f"{marked(record.source, fits.simulated)}: R = R0·(1 + A·t + B·t² + C·(t − 100)·t³), with t in °C")
    return print_table(*sensor_table(fits))


@commands.command()
def identify(
    records: Annotated[list[Path], argument("RECORD...", "Pulses on the insulated heater.")],
    out: Annotated[Path | None, option("CAL", "The calibration file to write.")] = None,
    method: Annotated[
        str, option("NAME", "output-error (solid if the rig has the heater's size), solid, lumped, energy or paper.")
    ] = "output-error",
    degree: Annotated[int | None, option("N", "Of C(T). Without it, 2 or as the fit needs.")] = None,
    known: Annotated[list[str] | None, option("KEY=VALUE", "A term not to fit, such as trace_margin_m=0.0013.")] = None,
    span: Annotated[float, option("PART", "The part of each record to fit.")] = 1.0,
    bulk: Annotated[str, option("NAME", "foil, foil+rtd1, foil+rtd2 or foil+rtds.")] = "foil",
    varying_lambda: Annotated[bool, flag("--varying-lambda", "Let λ vary with temperature.")] = False,
    hot_plate: Annotated[Path | None, option("TABLE", "For the curves of RTDs and trace.")] = None,
    exclude: Exclude = None,
    check: Annotated[list[Path] | None, option("RECORD", "Reconstruct the power of this insulated run.")] = None,
    paste_from: Annotated[Path | None, option("RECORD", "Find the paste's capacity from this slug run.")] = None,
    study: Annotated[bool, typer.Option(help="Also fit other spans, degrees and methods.")] = True,
    report: Annotated[Path | None, option("HTML", "A report to write.")] = None,
    rig: options.RecordRig = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Identify the heater's capacity C(T), insulation λ, lead loss and sensor lag, and how heat spreads in it."""
    from heater_rig.files import check_output
    from heater_rig.reports import tables
    from heater_rig.settings.calibration_file import check_calibration_name

    inputs = [*records, *(check or ()), hot_plate, paste_from, rig, columns_from]
    if exclude and not hot_plate:
        raise InputError("--exclude counts the points of a hot plate. Give --hot-plate, or leave it out.")
    if out:
        check_calibration_name(out)
        check_output(out, force, inputs)
    if report:
        from heater_rig.reports.page import check_page

        check_page(report, force, inputs)
    named: dict[str, Any] = {"method": method, "bulk": bulk}
    plate = heater_rig.open_record(hot_plate, ("reference",)) if hot_plate else None
    sensors = heater_rig.calibrate_rtd(plate, exclude or ()) if plate else None
    found = heater_rig.identify(
        options.open_records(records, column, columns_from),
        options.chosen_rig(rig),
        degree=degree,
        span=span,
        varying_insulation=varying_lambda,
        sensors=sensors,
        checks=options.open_records(check or (), column, columns_from),
        paste_from=options.open_records([paste_from], column, columns_from, "slug")[0] if paste_from else None,
        studies=study,
        known=dict(map(_key_and_value, known or ())),
        **named,
    )
    if out:
        found.calibration.save(out, force)
    if report:
        from heater_rig.reports.heater import identification_report

        identification_report(found, sensors).save(report, force)
    warn(found.warnings)
    if json:
        return print_json(found.as_json())
    print(f"{found.calibration.title}, by the {found.calibration.method} method", *found.fit.notes, sep="\n")
    return print_tables(tables.parameter_table(found), tables.study_table(found), tables.power_table(found.checks))


@commands.command()
def compare(
    old: Annotated[Path, argument("OLD", "A calibration file.")],
    new: Annotated[Path, argument("NEW", "A later one of the same heater.")],
    rig: Annotated[Path | None, option("TOML", "The rig file, for its stated uncertainties.")] = None,
    json: options.Json = False,
) -> None:
    """Compare two calibrations for drift. Exits 1 if anything moved by more than its uncertainty allows."""
    from heater_rig.analysis.drift import find_drift

    drift = find_drift(heater_rig.load_calibration(old), heater_rig.load_calibration(new), heater_rig.load_rig(rig))
    warn(drift.warnings)
    if json:
        changes = [{**asdict(change), "drifted": change.drifted} for change in drift.changes]
        print_json({**asdict(drift), "changes": changes, "drifted": drift.drifted})
    else:
        print(f"From {drift.old} to {drift.new}: {'DRIFT' if drift.drifted else 'no drift'}")
        rows = [
            (c.name, c.old, c.new, f"{c.new - c.old:+.3g}", f"± {c.allowed:.2g}", "drifted" if c.drifted else "")
            for c in drift.changes
        ]
        print_table(("", "old", "new", "change", "allowed (95 %)", ""), rows)
    raise typer.Exit(drift.drifted)


def _key_and_value(text: str) -> tuple[str, float]:
    key, _, value = text.partition("=")
    try:
        return key.strip(), float(value)
    except ValueError:
        raise InputError(
            f"--known {text}: write KEY=VALUE, with a decimal point, such as trace_margin_m=0.0013."
        ) from None


@commands.command()
def validate(
    records: Annotated[list[Path], argument("RECORD...", "Runs on the slug.")],
    rig: options.RecordRig = None,
    calibration: options.CalibrationOption = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    json: options.Json = False,
) -> None:
    """Heater against slug, with a verdict against the rig's tolerance. Exits 1 if any fails."""
    chosen = options.chosen_calibration(calibration)
    bench = options.chosen_rig(rig)
    opened = (options.open_records([path], column, columns_from, "slug")[0] for path in records)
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


@commands.command()
def history(
    serial: Annotated[str, argument("SERIAL", "A gauge's serial number.")],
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
        print_table(*found.table())
    raise typer.Exit(1 if found.drifted else 0)
