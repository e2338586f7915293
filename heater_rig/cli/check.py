"""`heater-rig check`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import heater_rig
from calibration.charts import marked
from heater_rig.cli import options
from heater_rig.cli.console import print_json, print_table
from heater_rig.cli.options import flag, option

commands = typer.Typer()


@commands.command()
def check(
    rig: options.RigOption = None,
    pulse: Annotated[
        bool, flag("--pulse", "Also warm the heater by 20 K at most, to test the divider, shunt and signs.")
    ] = False,
    out: Annotated[
        Path | None, option("FILE", "Instead, try each command of a run, and write a file to send us.", "--report")
    ] = None,
    listing: Annotated[bool, flag("--list", "Instead, list VISA's resources and NI's inputs, and open none.")] = False,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Connect, and read every channel for a second with the output off. Exit status 1 if there is a problem."""
    if listing:
        _list(rig, as_json)
        return
    if out:
        if pulse:
            raise typer.BadParameter("--report keeps the output off, so give --pulse in a check of its own.")
        raise typer.Exit(_write_report(out, rig, force, as_json))
    report = heater_rig.check(options.working_rig(rig, heats=pulse), pulse=pulse)
    if as_json:
        print_json({**asdict(report), "passed": report.passed})
    else:
        if report.simulated:
            print("SIMULATED: these are not readings of a real rig.")
        for kind, identity in report.instruments.items():
            print(f"{kind}: {identity}")
        rows = [
            (reading.name, reading.mean, f"{reading.noise:.2g}", reading.unit, "PROBLEM" if reading.problem else "ok")
            for reading in report.channels
        ]
        print_table(("channel", "mean", "noise", "unit", ""), rows)
        for label, lines in (("note", report.notes), ("problem", report.problems)):
            for line in lines:
                print(f"{label}: {line}")
        print("The check passed." if report.passed else "The check failed.")
    if not report.passed:
        raise typer.Exit(1)


def _write_report(out: Path, rig: Path | None, force: bool, as_json: bool) -> int:
    report = heater_rig.report_instruments(out, options.working_rig(rig), force=force)
    if as_json:
        print_json(asdict(report))
    else:
        print(f"{marked(out, report.simulated)}: {len(report.steps)} steps, {len(report.exchanges)} exchanges.")
        print(f"Not tried: {'; '.join(report.untried) or 'nothing'}.")
        for problem in report.problems:
            print(f"problem: {problem}")
    return 1 if report.problems else 0


def _list(rig: Path | None, as_json: bool) -> None:
    found = heater_rig.list_instruments(options.working_rig(rig))
    if as_json:
        print_json(asdict(found))
    else:
        print_table(("name", "of"), [*((name, "VISA") for name in found.resources), *found.inputs.items()])
        for note in found.notes:
            print(f"note: {note}")
