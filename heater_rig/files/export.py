"""A run or a table, written out again in another format."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.samples import ZERO_CELSIUS
from heater_rig.files.columns.assignment import require
from heater_rig.files.columns.clock import Clock, Origin
from heater_rig.files.columns.roles import Assignment, Source
from heater_rig.files.columns.table import Table
from heater_rig.files.formats import open_table
from heater_rig.files.stream import RecordStream
from heater_rig.files.writing import write_table
from heater_rig.replacing import check_output
from heater_rig.settings.roles import MARKS
from heater_rig.units import Unit, suffix_for


def export_record(
    path: str | os.PathLike[str], out: str | os.PathLike[str], columns: Sequence[str] = (), force: bool = False
) -> tuple[int, tuple[str, ...]]:
    """Write a record in another format, and return its number of rows and its warnings.

    Parameters
    ----------
    path, columns : as for `open_record`.
    out : a .csv, .xlsx, .h5, .mat or .tdms file. It gets the columns that have roles, then all other numbers.
    force : replace `out` if it exists.
    """
    check_output(out, force, [path])
    table, found = open_table(path, (), columns)
    require(table, found, ["time"] if "time" in found.problems else [])
    _add_other_columns(table, found)
    stream = RecordStream(table, found)
    rows = 0

    def blocks() -> Iterator[dict[str, NDArray[Any]]]:
        nonlocal rows
        for block in stream.blocks():
            rows += len(block[stream.roles[0]])
            yield shown_columns(block, stream.units)

    def metadata() -> dict[str, str]:
        inherited = table.metadata
        earlier = {f"earlier_{key}": inherited[key] for key in ("source", "source_sha256") if key in inherited}
        own = stream.provenance() | {"reading": "\n".join(stream.notes), "warnings": "\n".join(stream.warnings)}
        return own | earlier | {key: value for key, value in inherited.items() if key not in own}

    write_table(out, blocks(), metadata, force, [path])
    return rows, stream.warnings


def shown_columns(block: Mapping[str, NDArray[Any]], units: Mapping[str, str]) -> dict[str, NDArray[Any]]:
    """Return a block's columns as they are exported: in °C, and with their units in their names."""
    shown = {}
    for role, values in block.items():
        if units[role] == "K":
            values = np.round(values - ZERO_CELSIUS, 12)  # or 22.036 would come back as 22.036000000000001
        shown[_name(role, units[role])] = np.nan_to_num(values).astype(np.int64) if role == MARKS else values
    return shown


def _add_other_columns(table: Table, found: Assignment) -> None:
    """Add the columns that have no role. They stay unconverted, since they may hold a difference or a rate."""
    taken = {_name(role, source.unit.si) for role, source in found.sources.items()}
    clocks = {*found.clocks.values(), *filter(None, [found.sources.get("time")])}
    in_the_time = {index for source in clocks for index in Clock(table, source, Origin()).columns}
    for index, column in enumerate(table.columns):
        if not found.is_free(index) or index in in_the_time:
            continue
        if column.kind != "number" and any(row[index] for row in table.preview()):
            table.warnings[f"text {index}"] = f"Column {table.reference(index)} holds text, and is not exported."
        elif column.kind == "number" and (column.heading or any(row[index] for row in table.preview())):
            name = column.heading or f"column{index + 1}"
            name += f" [{column.unit}]" if column.unit not in name else ""
            while name in found.sources or name in taken:
                name = f"{index + 1} {name}"
            found.sources[name] = Source(index, Unit(""), column.unit)
    for role in list(found.problems):
        table.warnings[role] = f"{role.capitalize()} is exported as it stands: {found.problems.pop(role)}"


def _name(role: str, unit: str) -> str:
    suffix = "degC" if unit == "K" else suffix_for(unit)
    return f"{re.sub('_ohm$', '', role) if unit == 'ohm' else role}_{suffix}" if unit else role
