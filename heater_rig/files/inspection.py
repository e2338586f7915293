"""How a file is read: what `heater-rig inspect` prints and the import dialog previews, and the answers to keep."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from heater_rig.errors import InputError
from heater_rig.files.columns.assignment import require
from heater_rig.files.columns.roles import Assignment
from heater_rig.files.columns.table import Table, absent
from heater_rig.files.formats import open_table
from heater_rig.files.record import is_simulated
from heater_rig.files.stream import RecordStream
from heater_rig.replacing import replacing
from heater_rig.settings.toml_file import Settings, load_settings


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
    """Return how a file is read, or only its start if `quick`. Missing roles and units are only a `problem`."""
    table, found = open_table(path, needs, columns)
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
    return Inspection(
        source=table.path.name,
        format=table.format,
        columns=summaries,
        preview=tuple(table.preview()),
        simulated=is_simulated(table.metadata),
        notes=(*table.notes, *found.notes),
        warnings=stream.warnings if stream else tuple(table.warnings.values()),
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


def save_columns(path: str | os.PathLike[str], columns: Sequence[str], force: bool = False) -> None:
    """Save `ROLE=NAME[:UNIT]` options as TOML, for the next file from the same logger."""
    import tomlkit

    entries = {}
    for option in columns:
        role, _, name = (part.strip() for part in option.partition("="))
        if not (role and name) or role in entries:
            raise InputError(f"{path}: {option} is not ROLE=NAME[:UNIT], or repeats a role. Correct it.")
        entries[role] = name
    with replacing(path, force) as temporary:
        temporary.write_text(f'# role = "heading:unit"\n{tomlkit.dumps({"columns": entries})}', encoding="utf-8")


class _SavedColumns(Settings):
    columns: dict[str, str]


def load_columns(path: str | os.PathLike[str]) -> list[str]:
    """Return the options that `save_columns` saved."""
    return [f"{role}={name}" for role, name in load_settings(_SavedColumns, Path(path)).columns.items()]
