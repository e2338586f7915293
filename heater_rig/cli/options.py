"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

RecordArgument = Annotated[Path, typer.Argument(metavar="RECORD", help="A run file or a table.", show_default=False)]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="ROLE=NAME[:UNIT]", help="Give a heading its role and unit. May be repeated."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace the output file if it exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
RigOption = Annotated[Path | None, typer.Option("--rig", help="The rig file. Without one, the simulated rig.")]
CalibrationOption = Annotated[Path | None, typer.Option("--calibration", help="The heater's calibration file.")]
