"""Options that several commands share."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import heater_rig
from heater_rig.cli.console import say
from heater_rig.errors import InputError

if TYPE_CHECKING:
    from heater_rig import Calibration, Record, Rig


def option(metavar: str, help: str, *names: str) -> Any:
    """Return an option that takes a value. Without `names`, it is named after its parameter."""
    return typer.Option(*names, metavar=metavar, help=help)


def flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help)


RecordArgument = Annotated[Path, argument("RECORD", "A run file or a table.")]
Records = Annotated[list[Path], argument("RECORD...", "Run files, tables or folders of them.")]
Columns = Annotated[
    list[str] | None, option("ROLE=NAME[:UNIT]", "Give a heading its role and unit. May be repeated.", "--column")
]
Force = Annotated[bool, flag("--force", "Replace the output file if it exists.")]
Json = Annotated[bool, flag("--json", "Print one JSON object.")]
RigOption = Annotated[
    Path | None,
    option("TOML", "A rig file or its folder. Without one, the bench that you are in, or else simulated.", "--rig"),
]
CalibrationOption = Annotated[Path | None, option("CAL", "The heater's calibration file.", "--calibration")]
SavedColumns = Annotated[Path | None, option("TOML", "A column assignment that was saved earlier.", "--columns-from")]
SampleOption = Annotated[str | None, option("NAME", "slug, insulation, steel-plug, copper-gauge or a gauge file.")]
Rate = Annotated[float | None, option("HZ", "Samples a second. Without it, the rig's.")]
Duration = Annotated[float | None, option("S", "When the record ends.")]
Scale = Annotated[bool, flag("--scale", "Scale the profile to this heater and supply.")]
Speed = Annotated[str, option("X|max", "Simulated rig: times real time.")]
Seed = Annotated[int | None, option("N", "Simulated rig: the seed of its noise.")]
Plot = Annotated[Path | None, option("FILE", "Draw a figure too: .pdf, .svg or .png.")]
Operator = Annotated[str | None, option("NAME", "Who runs it. Without it, your login name.")]
Width = Annotated[float, option("MM", "A figure's width.")]
RunOut = Annotated[Path, option("RUN", "The run file to write; it is never replaced.")]
Notes = Annotated[str, option("TEXT", "Text to keep with the run.")]
RecordRig = Annotated[Path | None, option("TOML", "The rig file, if not the one that the run holds.", "--rig")]


def column_options(given: list[str] | None, saved: Path | None) -> list[str]:
    """Return the saved assignment, with each role that is given again replaced."""
    from heater_rig.files import load_columns

    roles = {option.partition("=")[0] for option in given or []}
    kept = [option for option in load_columns(saved) if option.partition("=")[0] not in roles] if saved else []
    return [*kept, *(given or [])]


def open_records(
    paths: Sequence[Path], given: list[str] | None, saved: Path | None, *more_roles: str
) -> list["Record"]:
    """Open records of the heater cell, with the columns that --column and --columns-from assign."""
    from heater_rig.analysis.setup import CELL_ROLES

    columns = column_options(given, saved)
    return [heater_rig.open_record(path, (*CELL_ROLES, *more_roles), columns) for path in paths]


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
