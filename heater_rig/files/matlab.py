"""MATLAB files up to version 7, through SciPy: every real vector is a column."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, BinaryIO

import scipy.io
from numpy.typing import NDArray

from heater_rig.files.channels import Channel, ChannelTable, Reader
from heater_rig.files.table import MAX_UNPACKED_BYTES, Column

HEADER_BYTES = 128
MATRIX, COMPRESSED = 14, 15

_NUMERIC = ("double", "single", "int", "uint", "logical")


class MatlabTable(ChannelTable):
    format = "MATLAB"

    def survey(self) -> None:
        with open(self.path, "rb") as file:
            self._check_elements(file)
            file.seek(0)
            variables = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(file)}
        structs = {name: self._load(name) for name in ("metadata", "units") if name in variables}
        metadata, units = (_texts(structs.get(name)) for name in ("metadata", "units"))
        headings = _texts(self._load("headings")) if "headings" in variables else {}
        self.metadata = metadata
        if missing := [name for name in headings if name not in variables]:
            raise ValueError(f"{missing[0]} is missing")
        for name, (shape, kind) in variables.items():
            vector = len(shape) == 2 and min(shape) == 1 and (max(shape) > 1 or name in headings)
            if vector and kind.startswith(_NUMERIC):
                self.add(Column(headings.get(name, name), units.get(name, "")), Channel(name, max(shape)))

    def _check_elements(self, file: BinaryIO) -> None:
        """SciPy can crash on damaged bytes, so it sees none whose length or checksum is wrong."""
        size, order = self.path.stat().st_size, "<" if file.read(HEADER_BYTES).endswith(b"IM") else ">"
        while tag := file.read(8):
            kind, left = struct.unpack(f"{order}II", tag)
            if kind not in (MATRIX, COMPRESSED) or file.tell() + left > size:
                raise ValueError(f"the variable at byte {file.tell() - 8} is not whole")
            if kind == MATRIX:
                file.seek(left, 1)
                continue
            unpacker, unpacked = zlib.decompressobj(), 0
            while left:
                piece = file.read(min(left, 2**16))
                left, unpacked = left - len(piece), unpacked + len(unpacker.decompress(piece))
                if unpacked > MAX_UNPACKED_BYTES:
                    raise self.error(f"a variable unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB. Save it with -v7.3.")
            if not unpacker.eof:
                raise ValueError("a variable ends early")

    def _load(self, name: str) -> Any:
        with open(self.path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return scipy.io.loadmat(
                file, variable_names=[name], simplify_cells=name in ("metadata", "units", "headings")
            )[name]

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        load = cache(self._load)  # SciPy reads a variable only whole

        def read(name: str, start: int, stop: int) -> NDArray[Any]:
            if load(name).dtype.kind == "c":
                raise self.error(f"{name} is complex. Save its real part.")
            return load(name).ravel()[start:stop]

        yield read


def _texts(structure: Any) -> dict[str, str]:
    return {k: v for k, v in structure.items() if isinstance(v, str)} if isinstance(structure, dict) else {}
