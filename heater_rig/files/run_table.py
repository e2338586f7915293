"""A run file as a table, so that one reader serves every command."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from heater_rig.files.columns.table import Chunk, Column, Table
from heater_rig.runfile import open_run


class RunTable(Table):
    format = "run"
    place = "sample"
    headings_are_roles = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._run = run = open_run(path)
        self.columns = [Column(role, run.units.get(role, "")) for role in run.roles]
        self.metadata = run.metadata() | {"simulated": "yes" if run.simulated else "no"}
        self.warnings = {warning: warning for warning in run.warnings}

    def chunks(self, wanted: Sequence[int], lenient: bool = False) -> Iterator[Chunk]:
        count = 0
        for block in self._run.blocks():
            lines = np.arange(count + 1, count + 1 + len(block["time"]))
            count += len(lines)
            values = {index: block[self.columns[index].heading] for index in wanted}
            yield Chunk(values, lines, min(count / max(self._run.samples, 1), 1))
        self.warnings |= {warning: warning for warning in self._run.warnings}
