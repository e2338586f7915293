"""A record, read in blocks or whole."""

import os
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property

import numpy as np

from calibration.samples import Samples
from heater_rig.files.columns.assignment import chosen_column, require
from heater_rig.files.columns.clock import Origin
from heater_rig.files.columns.missing import MissingValues
from heater_rig.files.columns.roles import Assignment, Source
from heater_rig.files.columns.table import Chunk, Table
from heater_rig.files.columns.timeline import Timeline, aligned
from heater_rig.files.formats import open_table
from heater_rig.files.record import Record, file_sha256, is_simulated, provenance
from heater_rig.settings.roles import ROLES

SHARED = ("backside", "ambient", "junction")
"""The roles that serve every sensor of a file."""


class RecordStream:
    """A record whose samples stay in its file. It has a Record's metadata, and can be read any number of times."""

    def __init__(self, table: Table, found: Assignment) -> None:
        self._table = table
        self._found = found
        self.path = table.path
        self.source = table.path.name
        self.metadata = table.metadata
        self.simulated = is_simulated(table.metadata)
        order = {role: place for place, role in enumerate(ROLES)}
        self.roles = tuple(sorted(found.sources, key=lambda role: order.get(role, len(order))))
        """Time first, if there is one."""
        self.units = {role: found.sources[role].unit.si for role in self.roles}
        """The SI unit of each role."""
        self.fraction = 0.0
        """How much of the file `blocks` has read, from 0 to 1."""
        if not self.roles:
            require(table, found, ["time"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Complete once `blocks` is exhausted. It starts with those that were written into the file."""
        inherited = self.metadata.get("warnings", "").splitlines()
        problems = [f"{role.capitalize()} is left out: {problem}" for role, problem in self._found.problems.items()]
        return tuple(dict.fromkeys([*inherited, *problems, *self._table.warnings.values()]))

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self._table.notes, *self._found.notes)

    @cached_property
    def sha256(self) -> str:
        return file_sha256(self.path)

    def provenance(self) -> dict[str, str]:
        """Return what a result should say of where it came from."""
        return provenance(self.source, self.sha256, self.simulated)

    def blocks(self) -> Iterator[dict[str, Samples]]:
        """Every row once, in SI units. No block is empty."""
        sources = {role: self._found.sources[role] for role in self.roles if role != "time"}
        missing = MissingValues(self._table, sources)
        rows = 0
        for time, chunk in self._chunks(sources, missing):
            block = {} if time is None else {"time": time}
            for role, source in sources.items():
                block[role] = chunk.values[source.index]
                missing.count(source.index, block[role], chunk.lines)
            rows += len(chunk.lines)
            self.fraction = chunk.done
            yield block
        if not rows:
            raise self._table.error("there are no data rows. Check that the logger wrote its samples.")
        self.fraction = 1.0

    def _chunks(self, sources: dict[str, Source], missing: MissingValues) -> Iterator[tuple[Samples | None, Chunk]]:
        table = self._table
        found = self._found
        indices = [source.index for source in sources.values()]
        if "time" not in found.sources:
            return ((None, missing.cleaned(each, indices)) for each in table.chunks(sorted(indices)) if len(each.lines))
        groups: dict[Source, list[int]] = {}
        for index in indices:
            groups.setdefault(found.clocks.get(index, found.sources["time"]), []).append(index)
        origin = Origin()
        groups = groups or {found.sources["time"]: []}
        return aligned(table, [Timeline(table, clock, timed, origin, missing) for clock, timed in groups.items()])

    def _gather(self) -> dict[str, Samples]:
        """Into arrays sized from the progress so far, which takes half the memory of joining blocks at the end."""
        columns = {role: np.empty(0) for role in self.roles}
        rows = 0
        for block in self.blocks():
            end = rows + len(block[self.roles[0]])
            for role, values in block.items():
                if end > len(columns[role]):
                    larger = np.empty(int(1.2 * end / max(self.fraction, 1e-3)))
                    larger[:rows] = columns[role][:rows]
                    columns[role] = larger
                columns[role][rows:end] = values
            rows = end
        return {role: values[:rows] for role, values in columns.items()}

    def whole(self) -> Record:
        with ThreadPoolExecutor(1) as pool:
            digest = pool.submit(lambda: self.sha256)  # hashing releases the interpreter's lock
            columns = self._gather()
        return Record(
            columns,
            source=self.source,
            sha256=digest.result(),
            simulated=self.simulated,
            warnings=self.warnings,
            notes=self.notes,
            path=self.path,
            metadata=self.metadata,
            units=self.units,
        )


def stream_record(path: str | os.PathLike[str], needs: Sequence[str] = (), columns: Sequence[str] = ()) -> RecordStream:
    """Open a run file or a table, to be read in bounded memory. The arguments are those of `open_record`."""
    table, found = open_table(path, needs, columns)
    require(table, found, needs)
    return RecordStream(table, found)


def open_record(path: str | os.PathLike[str], needs: Sequence[str] = (), columns: Sequence[str] = ()) -> Record:
    """Read a run file or a table into memory.

    Parameters
    ----------
    path : a run file, delimited text, or an .xlsx, .lvm, .tdms, .h5, .mat or .parquet file.
    needs : the roles that must be there, such as ("time", "sensor").
    columns : "ROLE=NAME" or "ROLE=NAME:UNIT", for each heading that does not show its role or its unit.
    """
    return stream_record(path, needs, columns).whole()


def open_sensors(path: str | os.PathLike[str], headings: Sequence[str], columns: Sequence[str] = ()) -> list[Record]:
    """A gauge's record for each `NAME[:UNIT]`, from one reading of the file. They share its time, back and ambient."""
    table, found = open_table(path, ("time",), columns)
    require(table, found, ("time",))
    shared = [role for role in ("time", *SHARED) if role in found.sources]
    found.sources = {role: found.sources[role] for role in shared}
    found.problems = {role: problem for role, problem in found.problems.items() if role in SHARED}
    found.notes = []
    roles = []
    for number, heading in enumerate(headings):
        role, source = chosen_column(table, f"sensor={heading}")
        if isinstance(source, str):
            raise table.error(re.sub(r'--column "?sensor=(.*?:UNIT)"?', r"\1", source))
        if any(source.index == other.index for other in found.sources.values()):
            raise table.error(f"column {table.reference(source.index)} is given twice. Give each sensor its own.")
        found.sources[f"#{number}"] = source
        roles.append(role)
    whole = RecordStream(table, found).whole()
    records = []
    for number, role in enumerate(roles):
        names = {name: name for name in shared} | {role: f"#{number}"}
        units = {own: whole.units[name] for own, name in names.items()}
        records.append(replace(whole, columns={own: whole[name] for own, name in names.items()}, units=units))
    return records
