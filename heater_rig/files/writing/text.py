"""CSV: `#` lines of metadata, one header line, then numbers that read back exactly."""

import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from heater_rig.files.columns.table import WORKERS
from heater_rig.files.text.comments import as_text, comment_lines
from heater_rig.files.writing import Columns, Metadata

ROWS_AT_ONCE = 8192


def write(path: Path, blocks: Iterator[Columns], metadata: Metadata) -> None:
    # The rows wait in a second file, since the warnings that belong above them are known only at the end.
    with tempfile.TemporaryFile(dir=path.parent) as rows, open(path, "wb") as file, ThreadPoolExecutor(WORKERS) as pool:
        for block in blocks:
            batch = pa.RecordBatch.from_arrays([*map(_array, block.values())], names=list(block))
            parts = (batch.slice(start, ROWS_AT_ONCE) for start in range(0, len(batch), ROWS_AT_ONCE))
            rows.writelines(pool.map(_spelled, parts))
        head = (*comment_lines(metadata()), ",".join(map(_heading, block)))
        file.write("".join(f"{line}\n" for line in head).encode())
        rows.seek(0)
        shutil.copyfileobj(rows, file, 2**20)


def _spelled(batch: Any) -> Any:
    text = pa.BufferOutputStream()
    pyarrow.csv.write_csv(batch, text, pyarrow.csv.WriteOptions(include_header=False))
    return text.getvalue()


def _array(values: NDArray[Any]) -> Any:
    """Arrow's own conversion imports pandas where that is installed, which takes longer than most tables do."""
    if values.dtype == object:
        return pa.array([as_text(str(value)) for value in values])
    content = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, content])


def _heading(name: str) -> str:
    text = as_text(name).replace('"', '""')
    return f'"{text}"' if any(sign in text for sign in ',;"') else text
