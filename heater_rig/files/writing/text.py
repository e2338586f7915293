"""CSV: `#` lines of metadata, one header line, then numbers that read back exactly."""

import csv
import io
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from heater_rig.files.comments import as_text, comment_lines
from heater_rig.files.writing import Block, Metadata


def write(path: Path, blocks: Iterator[Block], metadata: Metadata) -> None:
    options = pyarrow.csv.WriteOptions(include_header=False, batch_size=8192)
    # The rows wait in a second file, since the warnings that belong above them are known only at the end.
    with tempfile.TemporaryFile(dir=path.parent) as rows, open(path, "wb") as file:
        for block in blocks:
            names = list(block)
            cells = [_texts(values) if values.dtype == object else values for values in block.values()]
            pyarrow.csv.write_csv(pa.table(cells, names=names), rows, options)
        head = io.StringIO()
        head.writelines(f"{line}\n" for line in comment_lines(metadata()))
        quoting = csv.QUOTE_ALL if any(";" in name for name in names) else csv.QUOTE_MINIMAL
        csv.writer(head, lineterminator="\n", quoting=quoting).writerow(_texts(names))
        file.write(head.getvalue().encode())
        rows.seek(0)
        shutil.copyfileobj(rows, file, 2**20)


def _texts(values: Iterable[object]) -> list[str]:
    return [as_text(" ".join(str(value).split())) for value in values]
