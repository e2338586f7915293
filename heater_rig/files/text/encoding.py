"""A text file in any encoding and with any line ends, as UTF-8 in blocks of whole lines."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from heater_rig.errors import InputError
from heater_rig.files.columns.table import MAX_LINE_BYTES
from heater_rig.settings.toml_file import encoding_of

BLOCK_BYTES = 2**21
HEAD_BYTES = 2**16


@dataclass(frozen=True)
class TextChunk:
    """Whole lines, each ending in a line feed unless the file's last does not."""

    text: bytes
    """UTF-8."""
    line: int
    """The number of its first line in the file."""
    count: int
    """How many line ends it has."""
    done: float
    """The fraction of the file that has been read; 1 only in the last block."""

    def cut(self, start: int) -> tuple["TextChunk", "TextChunk"]:
        """Split it in two, at the start of a line."""
        later = self.text.count(b"\n", start)
        earlier = TextChunk(self.text[:start], self.line, self.count - later, self.done)
        return earlier, TextChunk(self.text[start:], self.line + earlier.count, later, self.done)


def detect_encoding(path: Path) -> str:
    with open(path, "rb") as file:
        head = file.read(HEAD_BYTES)
        while head[-1:] > b"\x7f" and (more := file.read(4)) and len(head) < 2 * HEAD_BYTES:  # to a letter's end
            head += more
    encoding = encoding_of(head)
    if encoding is None:
        raise InputError(
            f"{path}: this is not a table, or it is damaged. Give a run file, text in UTF-8, or an .xlsx, .lvm, .tdms, "
            ".h5, .mat or .parquet file."
        )
    return encoding


def text_blocks(path: Path, encoding: str) -> Iterator[TextChunk]:
    decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    wide = encoding.startswith(("utf_16", "utf_32"))
    size = path.stat().st_size
    line = 1
    rest = b""
    with open(path, "rb") as file:
        left = size  # a logger may still be appending
        while left:
            raw = file.read(left if left < 1.5 * BLOCK_BYTES else min(_to_line_end(file), left))
            left = left - len(raw) if raw else 0
            if wide or not raw.isascii() or decoder.getstate()[0]:
                raw = decoder.decode(raw, final=not left).replace("\ufeff", "").encode()
            # A power cut leaves NULs at the end, and DOS programs a Ctrl-Z.
            text = rest + (raw if left else raw.rstrip(b"\0\x1a"))
            rest = b""
            if b"\r" in text:
                whole = len(text.rstrip(b"\r")) if left else len(text)
                rest = text[whole:][-2:]
                text = _line_feeds(text[:whole])
            _check_lengths(path, text, line)
            if left:
                end = _last_row_end(text)
                rest = text[end:] + rest
                text = text[:end]
            count = int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))  # thrice as fast as count
            if text or not left:
                yield TextChunk(text, line, count, 1 - left / size)
            line += count


def _to_line_end(file: BinaryIO) -> int:
    """A block's length. One that already ends with a line needs no copying."""
    start = file.tell()
    file.seek(start + BLOCK_BYTES)
    length = BLOCK_BYTES + len(file.readline(4096))
    file.seek(start)
    return length


def _line_feeds(text: bytes) -> bytes:
    text = text.replace(b"\r\n", b"\n")
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _last_row_end(text: bytes) -> int:
    """The end of the last line that is not inside quotes. A stray quote, such as an inch mark, is given up on."""
    last = end = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    for _ in range(100):
        if quotes % 2 == 0:
            return end or last
        start = text.rfind(b"\n", 0, end - 1) + 1
        quotes = quotes - text.count(b'"', start, end)
        end = start
    return last


def _check_lengths(path: Path, text: bytes, line: int) -> None:
    start = 0
    while start + MAX_LINE_BYTES < len(text):
        end = text.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line += text.count(b"\n", 0, start)
            raise InputError(
                f"{path}, line {line}: this line is longer than the limit of {MAX_LINE_BYTES // 10**6} MB. "
                "Check that the file is a table with one sample on each line."
            )
        start = end + 1
