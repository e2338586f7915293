"""MATLAB files of level 5, which is `save -v6` and `-v7`: every real vector is a column.

SciPy loads a variable only whole, and crashes on a damaged one. So vectors are read here, as the few tagged
elements that they are, and SciPy gets only structs that have passed their checksum.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from heater_rig.files.binary.channels import Channel, ChannelTable, Reader
from heater_rig.files.columns.table import Column

HEADER_BYTES = 128
MATRIX = 14
COMPRESSED = 15
STRUCTS = ("metadata", "units", "headings")

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_STRUCT_CLASS = 2
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX = 0x800
_MAX_STRUCT_BYTES = 10**7


class _Variable:
    """One variable, read from its start onwards."""

    def __init__(self, file: BinaryIO, start: int, order: str) -> None:
        self._file = file
        self._order = order
        self._held = b""
        file.seek(start)
        kind, length = struct.unpack(f"{order}II", file.read(8))
        self.start = start
        self._position = start + 8
        self.end = start + 8 + length
        if kind not in (MATRIX, COMPRESSED) or self.end > file.seek(0, 2):
            raise ValueError(f"the variable at byte {start} is not whole")
        self._unpacker = zlib.decompressobj() if kind == COMPRESSED else None
        self.size = self._tag()[1] if self._unpacker else length
        flags = struct.unpack(f"{order}II", self._element())[0]
        shape = np.frombuffer(self._element(), f"{order}i4").tolist() if flags & 0xFF < 16 else []
        self.name = self._element().decode("latin-1")
        self.is_checked_struct = flags & 0xFF == _STRUCT_CLASS and self._unpacker is not None
        self.length = 0
        """Its samples, if it is a real vector."""
        if flags & 0xFF in _NUMERIC_CLASSES and not flags & _COMPLEX and len(shape) == 2 and min(shape) == 1:
            kind, length = self._tag()
            self._type = np.dtype(order + _TYPES[kind])
            self.length = max(shape)
            if length != self.length * self._type.itemsize or length > self.size:
                raise ValueError(f"the lengths of {self.name} disagree")

    def samples(self, count: int) -> NDArray[Any]:
        return np.frombuffer(self._read(count * self._type.itemsize), self._type)

    def verify(self) -> None:
        """Unpack the rest, since the checksum is at the end."""
        while self._unpacker and not self._unpacker.eof:
            self._more()

    def _tag(self) -> tuple[int, int]:
        """An element of up to four bytes has its type and its length in one word."""
        word = struct.unpack(f"{self._order}I", self._read(4))[0]
        return (word & 0xFFFF, word >> 16) if word >> 16 else (word, struct.unpack(f"{self._order}I", self._read(4))[0])

    def _element(self) -> bytes:
        word = struct.unpack(f"{self._order}I", self._read(4))[0]
        length = word >> 16 or struct.unpack(f"{self._order}I", self._read(4))[0]
        if length > 4096:
            raise ValueError(f"the variable at byte {self.start} has an impossible header")
        return self._read(4 if word >> 16 else length + -length % 8)[:length]

    def _read(self, count: int) -> bytes:
        pieces = [self._held]
        have = len(self._held)
        while have < count:
            pieces.append(self._more())
            have += len(pieces[-1])
        content = b"".join(pieces)
        self._held = content[count:]
        return content[:count]

    def _more(self) -> bytes:
        piece = self._unpacker.unconsumed_tail if self._unpacker else b""
        if not piece:
            self._file.seek(self._position)
            piece = self._file.read(min(self.end - self._position, 2**16))
            self._position += len(piece)
        unpacked = self._unpacker.decompress(piece, 2**20) if self._unpacker else piece
        if not piece and not unpacked:
            raise ValueError(f"the variable at byte {self.start} ends early")
        return unpacked


class MatlabTable(ChannelTable):
    format = "MATLAB"

    def survey(self) -> None:
        lengths: dict[str, tuple[int, int]] = {}
        structs: dict[str, dict[str, str]] = {name: {} for name in STRUCTS}
        with open(self.path, "rb") as file:
            header = file.read(HEADER_BYTES)
            start = HEADER_BYTES
            self._order = {b"IM": "<", b"MI": ">"}[header[-2:]]
            while start < self.path.stat().st_size:
                variable = _Variable(file, start, self._order)
                lengths[variable.name] = (variable.start, variable.length)
                start = variable.end
                if variable.name in STRUCTS and variable.is_checked_struct and variable.size < _MAX_STRUCT_BYTES:
                    variable.verify()
                    file.seek(variable.start)
                    structs[variable.name] = _texts(header + file.read(variable.end - variable.start), variable.name)
        self.metadata, units, headings = structs.values()
        if missing := [name for name in headings if name not in lengths]:
            raise ValueError(f"{missing[0]} is missing")
        if headings and not set(STRUCTS) <= lengths.keys():
            raise ValueError("its metadata is missing")
        for name, (start, length) in lengths.items():
            if name and length > (name not in headings):  # a scalar is a setting
                self.add(Column(headings.get(name, name), units.get(name, "")), Channel(start, length))

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        with open(self.path, "rb") as file:
            variables: dict[int, _Variable] = {}

            def read(key: int, start: int, stop: int) -> NDArray[Any]:
                if start == 0:
                    variables[key] = _Variable(file, key, self._order)
                samples = variables[key].samples(stop - start)
                if stop == variables[key].length:
                    variables[key].verify()
                return samples

            yield read


def _texts(content: bytes, name: str) -> dict[str, str]:
    import scipy.io

    fields = scipy.io.loadmat(io.BytesIO(content), simplify_cells=True)[name]
    return {key: text for key, text in fields.items() if isinstance(text, str)} if isinstance(fields, dict) else {}
