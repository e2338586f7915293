"""Apache Parquet, through Arrow."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from heater_rig.files.binary.channels import as_string, stated_unit
from heater_rig.files.columns.stamps import read_stamps
from heater_rig.files.columns.table import CHUNK_ROWS, PREVIEW_ROWS, Chunk, Column, Table


class ParquetTable(Table):
    format = "Parquet"
    place = "row"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self.damage(), pyarrow.parquet.ParquetFile(path) as file:
            schema = file.schema_arrow
            self._rows = file.metadata.num_rows
        self.check_width(len(schema))
        self.columns = [_column(field) for field in schema]
        self.metadata = {key: value for key, value in _texts(schema.metadata).items() if key != "pandas"}

    def chunks(self, wanted: Sequence[int], lenient: bool = False) -> Iterator[Chunk]:
        for start, batch in self._batches(wanted):
            end = start + len(batch)
            with self.damage():
                values = {index: _values(batch[self.columns[index].heading]) for index in wanted}
            yield Chunk(values, np.arange(start + 1, end + 1), end / self._rows)

    def preview(self) -> list[tuple[str, ...]]:
        for _, batch in self._batches(range(len(self.columns))):
            cells = (column.slice(0, PREVIEW_ROWS) for column in batch.columns)
            return list(zip(*([str(cell) for cell in column] for column in cells), strict=True))
        return []

    def _batches(self, wanted: Sequence[int]) -> Iterator[tuple[int, Any]]:
        names = [self.columns[index].heading for index in wanted]
        start = 0
        with self.damage(), pyarrow.parquet.ParquetFile(self.path, page_checksum_verification=True) as file:
            for batch in file.iter_batches(CHUNK_ROWS, columns=names):
                yield start, batch
                start += len(batch)


def _texts(metadata: dict[bytes, bytes] | None) -> dict[str, str]:
    return {as_string(key): as_string(value) for key, value in (metadata or {}).items()}


def _column(field: Any) -> Column:
    kind = field.type
    if pa.types.is_timestamp(kind):
        return Column(field.name, kind="stamp", dated=True)
    if pa.types.is_duration(kind):
        return Column(field.name, kind.unit)
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        return Column(field.name, stated_unit(_texts(field.metadata), "units", "unit"))
    return Column(field.name, kind="text")


def _values(cells: Any) -> Any:
    if pa.types.is_timestamp(cells.type):  # without its zone, a stamp is in UTC
        return read_stamps(cells.cast(pa.timestamp(cells.type.unit)).cast(pa.string()).fill_null(""))
    if pa.types.is_duration(cells.type):
        cells = cells.cast(pa.int64())
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
