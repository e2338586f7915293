"""A record, read in blocks or whole."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

import numpy as np

from calibration.samples import Samples
from heater_rig.files.formats import open_table
from heater_rig.files.record import Record, is_simulated, provenance
from heater_rig.files.roles import assign, require
from heater_rig.files.table import Table


class RecordStream:
    def __init__(self, table: Table, needs: Sequence[str], columns: Sequence[str]) -> None:
        self._table, self._found = table, assign(table, needs, columns)
        require(table, self._found, needs)
        self.path, self.source, self.metadata = table.path, table.path.name, table.metadata
        self.simulated = is_simulated(table.metadata.items())
        self.units = {role: source.unit.si for role, source in self._found.sources.items()}
        self.roles = tuple(self.units)
        self.warnings: tuple[str, ...] = ()
        self.notes: tuple[str, ...] = ()
        self.fraction = 0.0

    @cached_property
    def sha256(self) -> str:
        with open(self.path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def provenance(self) -> dict[str, str]:
        return provenance(self.source, self.sha256, self.simulated)

    def blocks(self) -> Iterator[dict[str, Samples]]:
        sources = self._found.sources
        for chunk in self._table.chunks([source.index for source in sources.values()]):
            self.fraction = chunk.done
            yield {role: source.unit.to_si(chunk.values[source.index]) for role, source in sources.items()}


def stream_record(path: str | os.PathLike[str], needs: Sequence[str] = (), columns: Sequence[str] = ()) -> RecordStream:
    return RecordStream(open_table(Path(path)), needs, columns)


def open_record(path: str | os.PathLike[str], needs: Sequence[str] = (), columns: Sequence[str] = ()) -> Record:
    s = stream_record(path, needs, columns)
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(lambda: s.sha256)
        blocks = list(s.blocks())
    whole = {role: np.concatenate([block[role] for block in blocks]) for role in s.roles}
    return Record(whole, s.source, digest.result(), s.simulated, s.warnings, s.notes, s.path, s.metadata, s.units)
