"""Open a file by what it holds."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from heater_rig.files.table import Chunk, Column, Table
from heater_rig.files.units import parse_unit


class PlainCsv(Table):
    format = "delimited text"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        lines = path.read_text(encoding="utf-8-sig").splitlines()
        head, *self._rows = csv.reader(line for line in lines if line and not line.startswith("#"))
        units = self._rows.pop(0) if self._rows and any(map(parse_unit, self._rows[0])) else [""] * len(head)
        self.columns = [Column(name, unit) for name, unit in zip(head, units, strict=True)]

    def chunks(self, wanted: Sequence[int], lenient: bool = False) -> Iterator[Chunk]:
        values = {index: np.array([float(row[index]) for row in self._rows]) for index in wanted}
        yield Chunk(values, np.arange(len(self._rows)) + 2, 1.0)


def open_table(path: Path) -> Table:
    return PlainCsv(path)
