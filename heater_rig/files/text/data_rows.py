"""Tell the rows of data from footers, comments and repeated headers."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from heater_rig.errors import InputError
from heater_rig.files.columns.table import Chunk, Lines, absent
from heater_rig.files.text.cells import CellTable, is_summary, wording
from heater_rig.files.text.layout import Row, cell_kind, is_comment

MAX_FOOTER_ROWS = 12


class DataRows:
    """One pass over a table's rows. It keeps the data, and accounts for every row that it does not keep."""

    def __init__(self, table: CellTable, wanted: Sequence[int], lenient: bool) -> None:
        self._table = table
        self._wanted = wanted
        self.lenient = lenient
        self._footer: list[tuple[int, Row]] = []
        """Rows that are not data, since the last row that was."""
        self._skipped: dict[str, tuple[int, int]] = {}
        """By reason: the first such line, and the count."""

    def accept(self, values: dict[int, Any], lines: Lines, done: float) -> Chunk:
        """Rows that are each data or empty."""
        if (empty := absent(values[self._wanted[0]])).any():
            values = {index: column[~empty] for index, column in values.items()}
            lines = lines[~empty]
        if len(lines):
            self._interrupted()
        return Chunk(values, lines, done)

    def select(self, rows: list[Row], numbers: Sequence[int], done: float) -> Chunk:
        table = self._table
        lines = np.array(numbers, dtype=np.int64)
        values = {}
        bad = {}
        for index in self._wanted:
            cells = [row[index] if index < len(row) else "" for row in rows]
            values[index], bad[index] = table.convert(index, cells)
        present = [~absent(column) for column in values.values()]
        labelled = np.array([self._is_label(row) for row in rows], dtype=bool)
        data = np.any(present, axis=0) & ~bad[self._wanted[0]] & ~labelled

        previous = -1
        for n in np.flatnonzero(~data).tolist():
            if n > previous + 1:
                self._interrupted()
            previous = n
            if any(wrong[n] for wrong in bad.values()) or labelled[n]:
                self._set_aside(int(lines[n]), rows[n])
        if previous < len(rows) - 1:
            self._interrupted()

        if not self.lenient:
            self._check_widths([rows[n] for n in np.flatnonzero(data)], lines[data])
            faults = [(int(np.argmax(wrong & data)), index) for index, wrong in bad.items() if (wrong & data).any()]
            if faults:
                row, index = min(faults)
                raise table.bad_cell(index, rows[row][index], int(lines[row]))
        return Chunk({index: column[data] for index, column in values.items()}, lines[data], done)

    def finish(self) -> None:
        table = self._table
        if self._footer:
            line = self._footer[0][0]
            lost = [(n, row) for n, row in self._footer if self._looks_measured(row) or self._has_key(row)]
            if len(lost) > MAX_FOOTER_ROWS and not self.lenient:
                raise self._refusal(line=lost[0][0], row=lost[0][1])
            if lost:
                table.warnings["footer"] = (
                    f"{table.place.capitalize()} {lost[0][0]} and any after it could not be read as data, and are "
                    f"left out as a footer: {_quote(lost[0][1])}."
                )
            table.note(f"The footer from {table.place} {line} on is left out.")
        for reason, (line, count) in self._skipped.items():
            message = f"{reason} in {table.place} {line}{f' and {count - 1} more' if count > 1 else ''} is left out."
            if reason == "A repeated header":
                table.note(message)
            else:
                table.warnings[reason] = message

    def _is_label(self, row: Row) -> bool:
        return bool(row) and (is_comment(row[0]) or (self._table.may_summarise and is_summary(row)))

    def _set_aside(self, line: int, row: Row) -> None:
        if wording(row) in self._table.head:
            self._skip("A repeated header", line)
        elif not is_comment(row[0]):
            self._footer.append((line, row))
            if len(self._footer) > 1000:
                if not self.lenient:
                    first_line, first_row = self._footer[0]
                    raise self._refusal(first_line, first_row)
                self._footer.pop()

    def _interrupted(self) -> None:
        """More data follows, so what was set aside was no footer."""
        for line, row in self._footer:
            filled = len(self._wanted) > 1 and all(index < len(row) and row[index] for index in self._wanted)
            if not self.lenient and not is_summary(row) and (filled or self._looks_measured(row)):
                raise self._refusal(line, row)
            self._skip("Text among the data", line)
        self._footer.clear()

    def _looks_measured(self, row: Row) -> bool:
        numbers = sum(cell_kind(row[index]) == "number" for index in self._wanted if index < len(row))
        digits = re.match(r"[-+]?\d[^\sa-zA-Z]*(\s+[-+]?\d|[eE][-+\d]|$)", row[0])
        return not is_summary(row) and (2 * numbers >= len(self._wanted) or digits is not None)

    def _has_key(self, row: Row) -> bool:
        return self._wanted[0] < len(row) and cell_kind(row[self._wanted[0]]) == "number"

    def _refusal(self, line: int, row: Row) -> InputError:
        key = self._wanted[0]
        if key < len(row) and self._looks_measured(row):
            return self._table.bad_cell(key, row[key], line)
        return self._table.error(
            f"{_quote(row)} is neither data nor the first header again. Keep one table in each file.", line
        )

    def _skip(self, reason: str, line: int) -> None:
        first, count = self._skipped.get(reason, (line, 0))
        self._skipped[reason] = (first, count + 1)

    def _check_widths(self, rows: list[Row], lines: Lines) -> None:
        table = self._table
        width = self._table.width
        for row, line in zip(rows, lines, strict=True):
            if table.fixed_width and len(row) > width and any(cell_kind(cell) == "number" for cell in row[width:]):
                raise table.error(
                    f"this row has {len(row)} cells, and the header has {width}. If its numbers hold commas, save "
                    "the file with semicolons or tabs between the cells; otherwise give every column a heading.",
                    line,
                )


def _quote(row: Row) -> str:
    return repr(", ".join(cell for cell in row if cell)[:60])
