"""Options that several commands share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import heater_rig
from heater_rig.cli.console import say
from heater_rig.errors import InputError

if TYPE_CHECKING:
    from heater_rig import Calibration, Rig

RecordArgument = Annotated[Path, typer.Argument(metavar="RECORD", help="A run file or a table.", show_default=False)]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="ROLE=NAME[:UNIT]", help="Give a heading its role and unit. May be repeated."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace the output file if it exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
RigOption = Annotated[
    Path | None,
    typer.Option("--rig", help="A rig file or its folder. Without one, the bench that you are in, or else simulated."),
]
CalibrationOption = Annotated[Path | None, typer.Option("--calibration", help="The heater's calibration file.")]
SavedColumns = Annotated[
    Path | None, typer.Option("--columns-from", metavar="TOML", help="A column assignment that was saved earlier.")
]
SampleOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="slug, insulation, steel-plug, copper-gauge or a gauge file.")
]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="Samples a second. Without it, the rig's.")]
Duration = Annotated[float | None, typer.Option(metavar="S", help="When the record ends.")]
Scale = Annotated[bool, typer.Option("--scale", help="Scale the profile to this heater and supply.")]
Speed = Annotated[str, typer.Option(metavar="X|max", help="Simulated rig: times real time.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Simulated rig: the seed of its noise.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a figure too: .pdf, .svg or .png.")]
Operator = Annotated[str | None, typer.Option(metavar="NAME", help="Who runs it. Without it, your login name.")]
Width = Annotated[float, typer.Option(metavar="MM", help="A figure's width.")]
RecordRig = Annotated[Path | None, typer.Option("--rig", help="The rig file, if not the one that the run holds.")]


def column_options(given: list[str] | None, saved: Path | None) -> list[str]:
    """The saved assignment, with each role that is given again replaced."""
    from heater_rig.files import load_columns

    roles = {option.partition("=")[0] for option in given or []}
    kept = [option for option in load_columns(saved) if option.partition("=")[0] not in roles] if saved else []
    return [*kept, *(given or [])]


def working_rig(path: Path | None, heats: bool = False) -> "Rig":
    """Return the rig that was named, or else that of the bench that the command is run in.

    A real heater is never switched on just because of where a command was typed: a person must say so.
    """
    from heater_rig.settings.places import rig_file_around

    found = None if path else rig_file_around(Path())
    rig = heater_rig.load_rig(path or found)
    if found:
        say(f"The bench is {found.parent}.")
    if found and heats and rig.has_instruments and not rig.simulated:
        if not sys.stdin.isatty():
            raise InputError(f"{found}: this bench is real. Name it with --rig to heat it, or give --rig simulated.")
        typer.confirm(f"{rig.name} is a real bench. Heat it?", abort=True, err=True)
    return rig


def chosen_rig(path: Path | None) -> "Rig | None":
    return heater_rig.load_rig(path) if path else None


def chosen_calibration(path: Path | None) -> "Calibration | None":
    return heater_rig.load_calibration(path) if path else None
