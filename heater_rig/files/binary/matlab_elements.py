"""The tagged elements of a MATLAB file of level 5, which is `save -v6` and `-v7`.

SciPy loads a variable only whole, and crashes on a damaged one. So they are read here, a piece at a time.
"""

import math
import struct
import zlib
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

HEADER_BYTES = 128
MATRIX = 14
COMPRESSED = 15
DEEPEST = 8
MOST_FIELDS = 20_000
"""The most fields that are read of one variable. A struct with an element for each sample is no table."""
LONGEST_TEXT = 10**7

_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_STRUCT_CLASS = 2
_TEXT_CLASS = 4
_NUMERIC_CLASSES = range(6, 16)
_OPAQUE_CLASS = 17
_COMPLEX = 0x800


class Stream:
    """The bytes of one variable, unpacked if need be, from its start onwards."""

    def __init__(self, file: BinaryIO, start: int, order: str) -> None:
        self._file = file
        self.order = order
        self.start = start
        self.position = 0
        self._held = b""
        file.seek(start)
        kind, length = struct.unpack(f"{order}II", file.read(8))
        self.end = start + 8 + length
        if kind not in (MATRIX, COMPRESSED) or self.end > file.seek(0, 2):
            raise ValueError(f"the variable at byte {start} is not whole")
        self._unpacker = zlib.decompressobj() if kind == COMPRESSED else None
        self._in_file = start + 8 if self._unpacker else start

    def read(self, count: int) -> bytes:
        pieces = [self._held]
        have = len(self._held)
        while have < count:
            pieces.append(self._more())
            have += len(pieces[-1])
        content = b"".join(pieces)
        self._held = content[count:]
        self.position += count
        return content[:count]

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise ValueError(f"the lengths in the variable at byte {self.start} disagree")
        if not self._unpacker:
            self._held = b""
            self._in_file = self.start + position
            self.position = position
            if self._in_file > self.end:
                raise ValueError(f"the variable at byte {self.start} ends early")
        while self.position < position:
            self.read(min(position - self.position, 2**20))

    def verify(self) -> None:
        """Unpack the rest, since the checksum is at the end."""
        while self._unpacker and not self._unpacker.eof:
            self._more()

    def tag(self) -> tuple[int, int, int]:
        """Return an element's type, its length and its end. One of up to four bytes has the first two in one word."""
        (word,) = struct.unpack(f"{self.order}I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16, self.position + 4
        (length,) = struct.unpack(f"{self.order}I", self.read(4))
        return word, length, self.position + length + -length % 8

    def element(self, longest: int = 2**20) -> tuple[int, bytes]:
        kind, length, end = self.tag()
        if length > longest:
            raise ValueError(f"the variable at byte {self.start} has an impossible header")
        return kind, self.read(end - self.position)[:length]

    def _more(self) -> bytes:
        piece = self._unpacker.unconsumed_tail if self._unpacker else b""
        if not piece:
            self._file.seek(self._in_file)
            piece = self._file.read(max(0, min(self.end - self._in_file, 2**14)))
            self._in_file += len(piece)
        unpacked = self._unpacker.decompress(piece, 2**18) if self._unpacker else piece
        if not unpacked and (not piece or (self._unpacker and self._unpacker.unused_data)):
            raise ValueError(f"the variable at byte {self.start} ends early")
        return unpacked


@dataclass(frozen=True)
class Numbers:
    """Where a real array is stored, column after column."""

    variable: int
    """The byte of the file at which its variable starts."""
    order: str
    """The file's byte order."""
    position: int
    """In that variable's stream."""
    type: np.dtype[Any]
    shape: tuple[int, ...]


class NumberReader:
    """Reads an array's numbers in the order in which they are stored. Going back unpacks its variable again."""

    def __init__(self, file: BinaryIO, numbers: Numbers) -> None:
        self._numbers = numbers
        self._new_stream = partial(Stream, file, numbers.variable, numbers.order)
        self.stream = self._new_stream()

    def read(self, first: int, count: int) -> NDArray[Any]:
        numbers = self._numbers
        position = numbers.position + first * numbers.type.itemsize
        if position < self.stream.position:
            self.stream = self._new_stream()
        self.stream.skip_to(position)
        content = self.stream.read(count * numbers.type.itemsize)
        if first + count == math.prod(numbers.shape):
            self.stream.verify()
        return np.frombuffer(content, numbers.type)


@dataclass(frozen=True)
class Opaque:
    """An object of MATLAB's own, such as a table or a timeseries, whose layout is not published."""


Value = Numbers | list[dict[str, "Value"]] | Opaque | str | None
"""A struct is a list, with the fields of each of its elements."""


def variables_in(file: BinaryIO) -> dict[str, Value]:
    order = {b"IM": "<", b"MI": ">"}[file.read(HEADER_BYTES)[-2:]]
    variables = {}
    start = HEADER_BYTES
    while start < file.seek(0, 2):
        stream = Stream(file, start, order)
        name, value = _Walk(stream).value()
        if isinstance(value, list):
            stream.verify()
        if name:  # MATLAB's own store of objects has none
            variables[name] = value
        start = stream.end
    return variables


class _Walk:
    """Finds what one variable holds, and reads only its text."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._fields = 0

    def value(self, depth: int = 0) -> tuple[str, Value]:
        """Return the next array's name, which a field lacks, and its value; None for what is no use to a table."""
        stream = self._stream
        kind, length, end = stream.tag()
        if kind != MATRIX:
            raise ValueError(f"the variable at byte {stream.start} holds something other than arrays")
        if not length:
            return "", None
        flags = struct.unpack(f"{stream.order}II", stream.element()[1])[0]
        array_class = flags & 0xFF
        sizes = b"" if array_class == _OPAQUE_CLASS else stream.element(4096)[1]
        shape = np.frombuffer(sizes, f"{stream.order}i4").tolist()
        name = stream.element(4096)[1].decode("latin-1")
        found: Value = None
        if array_class in _NUMERIC_CLASSES and not flags & _COMPLEX:
            found = self._numbers(shape, end)
        elif array_class == _TEXT_CLASS and shape[0] <= 1 and length < LONGEST_TEXT:
            found = self._text() if math.prod(shape) else ""
        elif array_class == _STRUCT_CLASS and depth < DEEPEST:
            found = self._struct(math.prod(shape), depth)
        elif array_class == _OPAQUE_CLASS:
            found = Opaque()
        if depth:
            stream.skip_to(end)
        return name, found

    def _numbers(self, shape: list[int], end: int) -> Numbers | None:
        stream = self._stream
        kind, length, _ = stream.tag()
        number = np.dtype(stream.order + _NUMBER_TYPES[kind])
        if min(shape) < 0 or length != math.prod(shape) * number.itemsize or stream.position + length > end:
            raise ValueError(f"the lengths in the variable at byte {stream.start} disagree")
        return Numbers(stream.start, stream.order, stream.position, number, tuple(shape)) if length else None

    def _text(self) -> str:
        kind, content = self._stream.element(LONGEST_TEXT)
        encoding = _TEXT_TYPES[kind]
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if self._stream.order == "<" else "-be"
        return content.decode(encoding, errors="replace")

    def _struct(self, count: int, depth: int) -> Value:
        (width,) = struct.unpack(f"{self._stream.order}i", self._stream.element(4)[1])
        packed = self._stream.element()[1]
        padded = (packed[at : at + width] for at in range(0, len(packed), width or 1))
        names = [name.partition(b"\0")[0].decode("latin-1") for name in padded]
        if not names or self._fields + count * len(names) > MOST_FIELDS:
            return None
        self._fields += max(count, 0) * len(names)
        return [{name: self.value(depth + 1)[1] for name in names} for _ in range(count)]
