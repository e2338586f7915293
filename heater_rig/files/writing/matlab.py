"""MATLAB level 5: a column vector for each column, and the structs `metadata`, `units` and `headings`.

SciPy writes the structs. It writes an array only from memory, so the vectors are copied in from files.
"""

import re
import struct
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np
import scipy.io

from heater_rig.files.binary.matlab import STRUCTS
from heater_rig.files.binary.matlab_elements import COMPRESSED, MATRIX
from heater_rig.files.writing import Columns, DoesNotFit, Metadata, unit_of

MAX_ROWS = 250_000_000
"""MATLAB loads no variable above 2 GB from this format."""

_INT8 = 1
_INT32 = 5
_UINT32 = 6
_DOUBLE = 9
_DOUBLE_CLASS = 6


def write(path: Path, blocks: Iterator[Columns], metadata: Metadata) -> None:
    with ExitStack() as stack:
        spools: dict[str, IO[bytes]] = {}
        texts: dict[str, list[str]] = {}
        rows = 0
        for block in blocks:
            rows += len(next(iter(block.values())))
            if rows > MAX_ROWS:
                raise DoesNotFit(f"a .mat file holds {MAX_ROWS} rows, and there are more. Use .h5, which MATLAB reads.")
            for name, values in block.items():
                if values.dtype == object:
                    texts.setdefault(name, []).extend(map(str, values))
                    continue
                if name not in spools:
                    spools[name] = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
                spools[name].write(values.astype("<f8").tobytes())
        variables = _identifiers(block, STRUCTS)
        entries = metadata()
        structs = {
            "headings": {variable: name for name, variable in variables.items()},
            "units": {variable: unit_of(name) for name, variable in variables.items()},
            "metadata": {field: entries[key] for key, field in _identifiers(entries).items()},
        }
        cells = {variables[name]: np.array(column, dtype=object)[:, None] for name, column in texts.items()}
        with open(path, "wb") as file:
            scipy.io.savemat(file, structs | cells, long_field_names=True, do_compression=True)
            for name, spool in spools.items():
                _append_vector(file, variables[name], spool, rows)


def _identifiers(names: Iterable[str], reserved: Iterable[str] = ()) -> dict[str, str]:
    """Names as MATLAB allows them."""
    chosen = {}
    taken = set(reserved)
    for name in names:
        stem = identifier = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9_]+", "_", name))[:58]
        while identifier in taken:
            identifier = f"{stem}_{len(taken)}" if identifier == stem else f"{identifier}x"
        chosen[name] = identifier
        taken.add(identifier)
    return chosen


def _element(kind: int, content: bytes) -> bytes:
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def _append_vector(file: IO[bytes], name: str, spool: IO[bytes], rows: int) -> None:
    head = (
        _element(_UINT32, struct.pack("<II", _DOUBLE_CLASS, 0))
        + _element(_INT32, struct.pack("<ii", rows, 1))
        + _element(_INT8, name.encode())
        + struct.pack("<II", _DOUBLE, 8 * rows)
    )
    start = file.tell()
    file.write(bytes(8))
    packer = zlib.compressobj(0)  # noise hardly packs, but the wrapping brings a checksum
    file.write(packer.compress(struct.pack("<II", MATRIX, len(head) + 8 * rows) + head))
    spool.seek(0)
    while piece := spool.read(2**20):
        file.write(packer.compress(piece))
    file.write(packer.flush())
    end = file.tell()
    file.seek(start)
    file.write(struct.pack("<II", COMPRESSED, end - start - 8))
    file.seek(end)
