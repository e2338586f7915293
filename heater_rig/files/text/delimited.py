"""Delimited text. Arrow parses every block that is regular; the csv module splits the others, row by row."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from calibration.samples import Samples
from heater_rig.files.columns.table import WORKERS, Chunk, absent
from heater_rig.files.text.cells import CellTable
from heater_rig.files.text.comments import read_comments
from heater_rig.files.text.data_rows import DataRows, judge_last_row
from heater_rig.files.text.encoding import TextChunk, text_blocks
from heater_rig.files.text.layout import Layout, Row, cell_kind, value_count
from heater_rig.files.text.scopes import any_layout
from heater_rig.files.text.separators import NAMES, SPACES, WIDE_SPACES, BrokenRow, find_separator, split_rows

HEAD_LINES = 300
TAIL_LINES = 40
SMALLEST_HALF = 2**16

Values = dict[int, Any]


class DelimitedTable(CellTable):
    format = "delimited text"

    def __init__(self, path: Path, encoding: str) -> None:
        super().__init__(path)
        self.encoding = encoding
        self.separator = ","
        first = next(text_blocks(path, encoding), None)
        self._read_head(first.text if first else b"")
        spelled = encoding.replace("_", "-")
        self.notes.insert(0, f"The text is {spelled}, with {NAMES[self.separator]} between the cells.")

    def _read_head(self, text: bytes) -> None:
        # The data may start below a long list of settings; look further until the last lines are rows of values.
        for count in (HEAD_LINES, 10 * HEAD_LINES, 100 * HEAD_LINES):
            lines = [line.decode() for line in text.split(b"\n", count)[:count]]
            self.separator = find_separator(lines[-HEAD_LINES:] if count > HEAD_LINES else lines)
            if self.separator not in (SPACES, WIDE_SPACES):
                self.check_width(max(line.count(self.separator) for line in lines))
            rows, numbers = self.split(lines, 1)
            if len(lines) < count or sum(value_count(row) > 1 for row in rows[-100:]) > 30:
                break
        layout = any_layout(rows)
        if layout is None:
            cause = "the file is empty" if not text.strip() else "there are no data rows: no line holds a number"
            raise self.error(f"{cause}. Check that this is the right file, and that the logger wrote its samples.")
        if self.separator == SPACES:
            layout = _with_date_heading(layout, rows[layout.start])
        self.describe(rows, numbers, layout, self.separator)
        self.metadata = read_comments(lines[: self.first_line - 1])
        second = rows[min(layout.start + 1, len(rows) - 1)]
        ends_with_separator = len(second) == self.width + 1 and not value_count(rows[layout.start][self.width :])
        self._row_width = self.width + ends_with_separator

    def split(self, lines: Sequence[str], first: int) -> tuple[list[Row], list[int]]:
        """Return the rows, and the line in which each starts."""
        try:
            numbered = list(split_rows(lines, self.separator))
        except BrokenRow as broken:
            raise self.error(broken.args[1], first + broken.args[0]) from None
        return [row for _, row in numbered], [first + index for index, _ in numbered]

    def body(self) -> Iterator[TextChunk]:
        """Yield the blocks from the first row of data on."""
        for block in text_blocks(self.path, self.encoding):
            if (skip := self.first_line - block.line) > 0:
                block = TextChunk(block.text.split(b"\n", skip)[-1], self.first_line, block.count - skip, block.done)
            yield block

    def stored_chunks(self, wanted: Sequence[int], lenient: bool) -> Iterator[Chunk]:
        data_rows = DataRows(self, wanted, lenient)
        ahead: deque[tuple[TextChunk, Future[Values | None]]] = deque()
        tail = None
        with ThreadPoolExecutor(WORKERS) as pool:  # Arrow releases the interpreter's lock
            for block in self.body():
                if block.done == 1:
                    block, tail = _split_tail(block)
                if block.text:
                    ahead.append((block, pool.submit(self._regular, block, wanted)))
                while len(ahead) > (0 if tail else WORKERS + 1):
                    block, parsed = ahead.popleft()
                    yield from self._take(block, parsed.result(), wanted, data_rows)
        if tail:
            yield data_rows.select(*self._rows(tail, lenient), 1.0)
        data_rows.finish()

    def _take(
        self, block: TextChunk, values: Values | None, wanted: Sequence[int], data_rows: DataRows
    ) -> Iterator[Chunk]:
        middle = block.text.find(b"\n", len(block.text) // 2) + 1
        if values is not None:
            yield data_rows.accept(values, np.arange(block.line, block.line + block.count), block.done)
        elif SMALLEST_HALF < middle < len(block.text) and block.text.count(b'"', 0, middle) % 2 == 0:
            # One odd line should not slow the fifty thousand around it.
            for half in block.cut(middle):
                yield from self._take(half, self._regular(half, wanted), wanted, data_rows)
        else:
            yield data_rows.select(*self._rows(block, data_rows.lenient, last=False), block.done)

    def _rows(self, block: TextChunk, lenient: bool, last: bool = True) -> tuple[list[Row], list[int]]:
        ended = block.text.endswith(b"\n")
        rows, lines = self.split(block.text.decode().rstrip("\n").split("\n"), block.line)
        verdict = judge_last_row(rows[-1], rows[-TAIL_LINES:-1], ended) if last and rows else "whole"
        if verdict == "cut":
            self.warnings["cut"] = f"The last line, {lines[-1]}, is cut short, and is left out."
            rows = rows[:-1]
            lines = lines[:-1]
        elif verdict == "short":
            self.warnings["cut"] = (
                f"The last line, {lines[-1]}, has no line end, and its last value, {rows[-1][-1]}, may be cut short."
            )
        if self.separator in WIDE_SPACES and not lenient:
            for row, line in zip(rows, lines, strict=True):
                if len(row) < self.width and value_count(row) == len(row) > 1 and self.columns[-1].kind != "text":
                    raise self.error(
                        f"this row has {len(row)} cells, and the header has {self.width}; spaces do not show which is "
                        "missing. Write nan for a missing value, and leave no spaces in the headings.",
                        line,
                    )
        return rows, lines

    def _regular(self, block: TextChunk, wanted: Sequence[int]) -> Values | None:
        """Return the wanted columns of a block in which every line is data or empty; otherwise None."""
        text = block.text
        separator = self.separator
        if b"#" in text and (text.startswith(b"#") or b"\n#" in text):
            return None
        if separator in (SPACES, WIDE_SPACES):
            text = b"\n".join([b" ".join(line.split()) for line in text.split(b"\n")])
            separator = " "
        marks = {(self.decimal_marks[index] or "")[:1] for index in wanted if self.columns[index].kind == "number"}
        mark = marks.pop() if len(marks) == 1 else ""
        direct = [index for index in wanted if self.columns[index].kind == "number" and mark not in ("", separator)]
        cells = self._arrow(text, separator, wanted, direct, mark) if direct else None
        if cells is None:
            cells = self._arrow(text, separator, wanted, [], None)
            direct = []
        if cells is None or len(cells) != block.count:
            return None
        values = {}
        for index in wanted:
            if index in direct:
                values[index] = _floats(cells[str(index)])
            else:
                values[index], bad = self.convert(index, cells[str(index)].combine_chunks())
                if bad.any():
                    return None
        keyless = absent(values[wanted[0]])
        return values if not keyless.any() or all(absent(v)[keyless].all() for v in values.values()) else None

    def _arrow(self, text: bytes, separator: str, wanted: Sequence[int], direct: list[int], mark: str | None) -> Any:
        # A separator at the end of each row makes one more column, which must be empty.
        extra = {str(index): pa.null() for index in range(self.width, self._row_width)}
        types = {str(index): pa.float64() if index in direct else pa.string() for index in wanted} | extra
        names = [*map(str, range(self._row_width))]
        reading = csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1)
        parsing = csv.ParseOptions(delimiter=separator, quote_char=b'"' in text and '"', ignore_empty_lines=False)
        converting = csv.ConvertOptions(
            column_types=types, include_columns=list(types), null_values=[""], decimal_point=mark or "."
        )
        try:
            return csv.read_csv(pa.py_buffer(text), reading, parsing, converting)
        except pa.ArrowInvalid:
            return None


def _with_date_heading(layout: Layout, first: Row) -> Layout:
    """Between spaces, a date and its clock time are two cells under one heading."""
    kinds = [cell_kind(cell) for cell in first]
    if len(first) != len(layout.names) + 1 or ("date", "stamp") not in pairwise(kinds):
        return layout
    at = kinds.index("date")
    names, units = ([*row[:at], cell, *row[at:]] for row, cell in ((layout.names, "Date"), (layout.units, "")))
    return replace(layout, names=names, units=units)


def _split_tail(block: TextChunk) -> tuple[TextChunk, TextChunk]:
    """Footers and cut lines may look regular, so the last lines of a file are always read row by row."""
    ending = block.text.rstrip(b"\n").rsplit(b"\n", TAIL_LINES)
    start = len(ending[0]) + 1 if len(ending) > TAIL_LINES else 0
    return block.cut(start if block.text.count(b'"', 0, start) % 2 == 0 else 0)


def _floats(column: Any) -> Samples:
    """Arrow's own conversion imports pandas where that is installed, which takes longer than most files do."""
    if column.null_count or column.num_chunks != 1:
        return column.to_numpy().copy()
    return np.frombuffer(column.chunk(0).buffers()[1], count=len(column))
