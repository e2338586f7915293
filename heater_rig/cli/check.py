"""`heater-rig check`."""

from dataclasses import asdict
from typing import Annotated

import typer

from heater_rig.cli.console import print_json, print_table
from heater_rig.cli.options import Json, RigOption

commands = typer.Typer()


@commands.command()
def check(
    rig: RigOption = None,
    pulse: Annotated[
        bool,
        typer.Option("--pulse", help="Also warm the heater by 20 K at most, to test the divider, shunt and signs."),
    ] = False,
    as_json: Json = False,
) -> None:
    """Connect, and read every channel for a second with the output off. Exit status 1 if there is a problem."""
    from heater_rig.control.bench import Bench
    from heater_rig.control.check import check_rig
    from heater_rig.settings.rig import load_rig

    with Bench(load_rig(rig)) as bench:
        report = check_rig(bench, pulse)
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
