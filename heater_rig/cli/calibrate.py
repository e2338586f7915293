"""Commands that calibrate from records."""

from pathlib import Path
from typing import Annotated, Any

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table, warn

commands = typer.Typer()
Exclude = Annotated[
    list[int] | None, typer.Option(metavar="N", help="Leave out this point of the hot plate, counted from 1.")
]


@commands.command("calibrate-rtd")
def calibrate_rtd(
    table: Annotated[Path, typer.Argument(help="reference_degC, then NAME_ohm for each sensor.", show_default=False)],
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
    records: Annotated[list[Path], typer.Argument(metavar="RECORD...", help="Pulses on the insulated heater.")],
    out: Annotated[Path | None, typer.Option(metavar="CAL", help="The calibration file to write.")] = None,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="output-error (solid if the rig has the heater's size), solid, lumped, energy or paper.",
        ),
    ] = "output-error",
    degree: Annotated[int | None, typer.Option(metavar="N", help="Of C(T). Without it, 2 or as the fit needs.")] = None,
    known: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="A term not to fit, such as trace_margin_m=0.0013.")
    ] = None,
    span: Annotated[float, typer.Option(metavar="PART", help="The part of each record to fit.")] = 1.0,
    bulk: Annotated[str, typer.Option(metavar="NAME", help="foil, foil+rtd1, foil+rtd2 or foil+rtds.")] = "foil",
    varying_lambda: Annotated[bool, typer.Option("--varying-lambda", help="Let λ vary with temperature.")] = False,
    hot_plate: Annotated[Path | None, typer.Option(metavar="TABLE", help="For the curves of RTDs and trace.")] = None,
    exclude: Exclude = None,
    check: Annotated[
        list[Path] | None, typer.Option(metavar="RECORD", help="Reconstruct the power of this insulated run.")
    ] = None,
    paste_from: Annotated[
        Path | None, typer.Option(metavar="RECORD", help="Find the paste's capacity from this slug run.")
    ] = None,
    study: Annotated[bool, typer.Option(help="Also fit other spans, degrees and methods.")] = True,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="A report to write.")] = None,
    rig: options.RecordRig = None,
    column: options.Columns = None,
    columns_from: options.SavedColumns = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Identify the heater's capacity C(T), insulation λ, lead loss and sensor lag, and how heat spreads in it."""
    from heater_rig.analysis.setup import CELL_ROLES
    from heater_rig.files import check_output
    from heater_rig.reports import tables
    from heater_rig.settings.calibration_file import check_calibration_name

    inputs = [*records, *(check or ()), hot_plate, paste_from, rig, columns_from]
    if exclude and not hot_plate:
        raise heater_rig.InputError("--exclude counts the points of a hot plate. Give --hot-plate, or leave it out.")
    if out:
        check_calibration_name(out)
        check_output(out, force, inputs)
    if report:
        from heater_rig.reports.page import check_page

        check_page(report, force, inputs)
    columns = options.column_options(column, columns_from)
    named: dict[str, Any] = {"method": method, "bulk": bulk}

    def opened(path: Path, *more: str) -> heater_rig.Record:
        return heater_rig.open_record(path, (*CELL_ROLES, *more), columns)

    plate = heater_rig.open_record(hot_plate, ("reference",)) if hot_plate else None
    sensors = heater_rig.calibrate_rtd(plate, exclude or ()) if plate else None
    found = heater_rig.identify(
        [opened(path) for path in records],
        options.chosen_rig(rig),
        degree=degree,
        span=span,
        varying_insulation=varying_lambda,
        sensors=sensors,
        checks=[opened(path) for path in check or ()],
        paste_from=opened(paste_from, "slug") if paste_from else None,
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
    for table in (tables.parameter_table(found), tables.study_table(found), tables.power_table(found.checks)):
        if table[1]:
            print()
            print_table(*table)
    return None


@commands.command()
def compare(
    old: Annotated[Path, typer.Argument(help="A calibration file.", show_default=False)],
    new: Annotated[Path, typer.Argument(help="A later one of the same heater.", show_default=False)],
    rig: Annotated[Path | None, typer.Option(help="The rig file, for its stated uncertainties.")] = None,
    json: options.Json = False,
) -> None:
    """Compare two calibrations for drift. Exits 1 if anything moved by more than its uncertainty allows."""
    from dataclasses import asdict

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


def _key_and_value(option: str) -> tuple[str, float]:
    key, _, value = option.partition("=")
    try:
        return key.strip(), float(value)
    except ValueError:
        raise heater_rig.InputError(
            f"--known {option}: write KEY=VALUE, with a decimal point, such as trace_margin_m=0.0013."
        ) from None
