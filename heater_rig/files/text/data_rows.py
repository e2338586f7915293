"""Tell the rows of data from footers, comments, repeated headers, and a last line that a logger left unfinished."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from heater_rig.errors import InputError
from heater_rig.files.columns.table import Chunk, Lines, absent
from heater_rig.files.text.cells import CellTable, is_summary, wording
from heater_rig.files.text.layout import VALUES, Row, cell_at, cell_kind, is_comment, value_count
from heater_rig.files.text.numerals import parse_numeral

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
        """Return the data among rows that are each data or empty."""
        if (empty := absent(values[self._wanted[0]])).any():
            values = {index: column[~empty] for index, column in values.items()}
            lines = lines[~empty]
        if len(lines):
            self._interrupted()
        return Chunk(values, lines, done)

    def select(self, rows: list[Row], numbers: Sequence[int], done: float) -> Chunk:
        """Return the data among rows of any kind."""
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
            for n in np.flatnonzero(data).tolist() if table.fixed_width else ():
                if len(rows[n]) > table.width and "number" in map(cell_kind, rows[n][table.width :]):
                    raise table.error(
                        f"this row has {len(rows[n])} cells, and the header has {table.width}. If its numbers hold "
                        "commas, save the file with semicolons or tabs between the cells; otherwise give every column "
                        "a heading.",
                        lines[n],
                    )
            faults = [(int(np.argmax(wrong & data)), index) for index, wrong in bad.items() if (wrong & data).any()]
            if faults:
                row, index = min(faults)
                raise table.bad_cell(index, rows[row][index], int(lines[row]))
        return Chunk({index: column[data] for index, column in values.items()}, lines[data], done)

    def finish(self) -> None:
        table = self._table
        if self._footer:
            key = self._wanted[0]
            lost = [(n, row) for n, row in self._footer if self._looks_measured(row) or _is_number(row, key)]
            if len(lost) > MAX_FOOTER_ROWS and not self.lenient:
                raise self._refusal(*lost[0])
            if lost:
                table.warnings["footer"] = (
                    f"{table.place.capitalize()} {lost[0][0]} and any after it could not be read as data, and are "
                    f"left out as a footer: {_quote(lost[0][1])}."
                )
            table.note(f"The footer from {table.place} {self._footer[0][0]} on is left out.")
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
                    raise self._refusal(*self._footer[0])
                self._footer.pop()

    def _interrupted(self) -> None:
        """More data follows, so what was set aside was no footer."""
        for line, row in self._footer:
            filled = len(self._wanted) > 1 and all(cell_at(row, index) for index in self._wanted)
            if not self.lenient and not is_summary(row) and (filled or self._looks_measured(row)):
                raise self._refusal(line, row)
            self._skip("Text among the data", line)
        self._footer.clear()

    def _looks_measured(self, row: Row) -> bool:
        numbers = sum(_is_number(row, index) for index in self._wanted)
        digits = re.match(r"[-+]?\d[^\sa-zA-Z]*(\s+[-+]?\d|[eE][-+\d]|$)", row[0])
        return not is_summary(row) and (2 * numbers >= len(self._wanted) or digits is not None)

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


def _quote(row: Row) -> str:
    return repr(", ".join(cell for cell in row if cell)[:60])


def _is_number(row: Row, index: int) -> bool:
    return cell_kind(cell_at(row, index)) == "number"


def judge_last_row(last: Row, before: Sequence[Row], ended: bool) -> Literal["whole", "short", "cut"]:
    """Compare a file's last row with those before it, since many programs end a whole file without a line end."""
    before = [row for row in before if value_count(row) > 1]
    if not before or not any(last) or not (last[0][:1] in "-+.0123456789" or last[0] in (row[0] for row in before)):
        return "whole"
    if all(value_count(row[len(last) :]) for row in before):
        footer = re.fullmatch(r"[-=]{2,}|\d+ [^\W\d]{3,}.*", last[0])
        return "whole" if footer else "cut"
    cell = last[-1]
    above = [row[len(last) - 1] for row in before if len(row) >= len(last)]
    if ended or not above or value_count(above) < len(above):
        return "whole"
    if cell_kind(cell) not in VALUES:
        return "cut" if re.fullmatch(r"[-+\d.,:/ eET]*", cell) else "whole"
    shapes = {_shape(other) for other in above}
    if _shape(cell) in shapes and len(cell) >= min(map(len, above)):
        return "whole"
    if (len(shapes) == 1 and len(above) > 4 and len(_shape(cell)) < len(min(shapes))) or _leaps(cell, above):
        return "cut"
    return "short" if len(cell) < min(map(len, above)) else "whole"


def _shape(cell: str) -> str:
    """What follows the whole part of a number, with every digit as 0."""
    return re.sub(r"[\d+-]", "0", cell.lstrip("+- 0123456789"))


def _leaps(cell: str, above: Sequence[str]) -> bool:
    """Whether it lost digits before the decimal mark, or its exponent."""
    numerals = [parse_numeral(text) for text in (*above, cell)]
    values = [min(numeral.readings.values(), key=abs) for numeral in numerals if numeral]
    steps = [abs(later - earlier) for earlier, later in pairwise(values)]
    if len(values) < len(numerals) or len(steps) < 2 or steps[-1] <= 5 * max(steps[:-1]):
        return False
    small, large = sorted(map(abs, values[-2:]))
    return small > 0 and large > 5 * small and ("e" in above[-1].lower() or not _shape(cell))
