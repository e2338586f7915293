"""Commands for files."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from heater_rig.cli.console import print_json, print_table, warn
from heater_rig.cli.options import Columns, Force, Json, RecordArgument, SavedColumns, column_options

commands = typer.Typer()


@commands.command()
def inspect(
    file: Annotated[Path, typer.Argument(help="A run file or a table.", show_default=False)],
    column: Columns = None,
    columns_from: SavedColumns = None,
    save: Annotated[
        Path | None, typer.Option("--save-columns", metavar="TOML", help="Save the assignment for the next file.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Show how a file is read: its columns, their units and roles, and anything amiss."""
    from heater_rig.files import check_output, inspect_file, save_columns

    options = column_options(column, columns_from)
    if save:
        check_output(save, force, [file])
    found = inspect_file(file, options)
    if save:
        save_columns(save, options, force)
    warn([*found.warnings, *([found.problem] if found.problem else [])])
    if as_json:
        print_json(asdict(found))
        return
    print(f"{found.source}: {found.format}{', from the simulated rig' if found.simulated else ''}")
    print(*found.notes, "", sep="\n")
    rows = (
        (c.reference, c.unit, c.role, c.rows if c.kind != "text" else "text", c.first, c.last) for c in found.columns
    )
    print_table(
        ("column", "unit", "role", "rows", "first", "last"),
        (
            ["-" if cell is None else f"{cell:.10g}" if isinstance(cell, float) else cell for cell in row]
            for row in rows
        ),
    )


@commands.command()
def export(
    record: RecordArgument,
    out: Annotated[Path, typer.Option("--out", help="A .csv, .xlsx, .h5, .mat or .tdms file.", show_default=False)],
    column: Columns = None,
    columns_from: SavedColumns = None,
    force: Force = False,
) -> None:
    """Write every sample of a run or a table in the format that the extension names."""
    from heater_rig.files import export_record

    rows, warnings = export_record(record, out, column_options(column, columns_from), force)
    warn(warnings)
    print(f"{out}: {rows} rows")
