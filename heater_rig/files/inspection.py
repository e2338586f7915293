"""How a file is read: what `heater-rig inspect` prints and the import dialog previews."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from heater_rig.errors import InputError
from heater_rig.files.columns.assignment import assign, require
from heater_rig.files.columns.roles import Assignment
from heater_rig.files.columns.table import Table, absent
from heater_rig.files.formats import open_table
from heater_rig.files.record import is_simulated
from heater_rig.files.stream import RecordStream


@dataclass(frozen=True)
class ColumnSummary:
    """One column, in the file's own units."""

    name: str
    """Its heading."""
    reference: str
    """What `ROLE=NAME` calls it: the heading, or `#3` where that is blank or repeated."""
    unit: str | None
    """As the file or the option spells it."""
    role: str | None
    """None for a column that is ignored."""
    kind: str
    """number, stamp, date or text."""
    rows: int = 0
    """How many of its cells hold a value; text is not counted."""
    first: float | str | None = None
    """Its first value; a date or clock time is given as text."""
    last: float | str | None = None
    """Its last value."""


@dataclass(frozen=True)
class Inspection:
    """How a file is read."""

    source: str
    """The file's name."""
    format: str
    """What the file was found to be."""
    columns: tuple[ColumnSummary, ...]
    """In the file's order."""
    preview: tuple[tuple[str, ...], ...]
    """The first rows, as text."""
    simulated: bool
    """Whether it is marked as coming from the simulated rig."""
    notes: tuple[str, ...]
    """Its encoding, separator, header, time base and alignment."""
    warnings: tuple[str, ...]
    """Gaps, missing values and dropped lines."""
    problem: str | None
    """Why it could not be opened as a record, and the remedy; None if it could."""


def inspect_file(
    path: str | os.PathLike[str], columns: Sequence[str] = (), needs: Sequence[str] = (), quick: bool = False
) -> Inspection:
    """Missing roles and units are a `problem`, and raise nothing. If `quick`, only the start of the file is read."""
    table, options = open_table(path, columns)
    found = assign(table, needs, options)
    limit = 2 if quick else None
    summaries = _summaries(table, found, limit)
    problem = None
    stream = None
    try:
        require(table, found, needs)
        stream = RecordStream(table, found)
        for _ in islice(stream.blocks(), limit):
            pass
    except InputError as error:
        problem = str(error)
    warnings = stream.warnings if stream else tuple(table.warnings.values())
    simulated = is_simulated(table.metadata.items())
    notes = (*table.notes, *found.notes)
    return Inspection(
        source=table.path.name,
        format=table.format,
        columns=summaries,
        preview=tuple(table.preview()),
        simulated=simulated,
        notes=notes,
        warnings=warnings,
        problem=problem,
    )


def _summaries(table: Table, found: Assignment, limit: int | None) -> tuple[ColumnSummary, ...]:
    roles = {source.index: ("time", source) for source in found.clocks.values()}
    roles |= {source.index: (role, source) for role, source in found.sources.items()}
    summaries = []
    for index, column in enumerate(table.columns):
        role, unit = (roles[index][0], roles[index][1].spelling) if index in roles else (None, column.unit)
        summaries.append(ColumnSummary(column.heading, table.reference(index), unit or None, role, column.kind))
    wanted = [index for index, column in enumerate(table.columns) if column.kind != "text"]
    wanted.sort(key=lambda index: summaries[index].role != "time")
    for chunk in islice(table.chunks(wanted, lenient=True), limit) if wanted else ():
        for index, values in chunk.values.items():
            numeric = isinstance(values, np.ndarray)
            summary = summaries[index]
            rows = np.flatnonzero(~absent(values))
            if len(rows):
                first, last = (float(values[row]) if numeric else values.text(row) for row in rows[[0, -1]])
                first = first if summary.first is None else summary.first
                summaries[index] = replace(summary, rows=summary.rows + len(rows), first=first, last=last)
    return tuple(summaries)
