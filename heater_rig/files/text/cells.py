"""Tables whose cells are text: what each column holds, and what each cell is worth."""

import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from heater_rig.errors import InputError
from heater_rig.files.columns.roles import folded, is_time, named_role, words_of
from heater_rig.files.columns.stamps import has_date, read_stamps
from heater_rig.files.columns.table import PREVIEW_ROWS, Chunk, Column, Table
from heater_rig.files.text.layout import Layout, Row, cell_at, cell_kind, is_comment
from heater_rig.files.text.numerals import decimal_marks, is_no_value, parse_numeral, read_numbers
from heater_rig.files.text.scopes import COUNTERS, CountedTime, stated_times
from heater_rig.units import parse_unit

_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum(me)?|mean|average|avg|mittelwert|median|min(imum)?|max(imum)?|count|range|"
    r"std?\.? ?dev\w*|std|standard deviation)\W*",
    re.IGNORECASE,
)
_UNIT_WORDS = {"unit", "units", "einheit"}
_UNIT_HEADING = re.compile(r"(\b|_)units?(\b|_|\d)|einheit", re.IGNORECASE)


class CellTable(Table):
    """Delimited text and workbooks."""

    fixed_width = True
    """Whether a number beyond the last heading means that a row's cells have shifted."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._unit_columns: dict[int, int] = {}
        """For a column of readings, the column that repeats its unit in every row."""
        self._counted: CountedTime | None = None
        self._line_step = 1
        """From one row of data to the next, which is 2 in a file with an empty line after each."""

    @abstractmethod
    def stored_chunks(self, wanted: Sequence[int], lenient: bool) -> Iterator[Chunk]:
        """Do what `chunks` does, for columns that are in the file and are not counted."""

    def chunks(self, wanted: Sequence[int], lenient: bool = False) -> Iterator[Chunk]:
        last = len(self.columns) - 1
        counted = self._counted if last in wanted else None
        stored = list(wanted)
        if counted:
            stored.remove(last)
            if counted.numbered:
                stored = list(dict.fromkeys([0, *stored]))
            filled = [i for i in range(last) if any(row[i] for row in self._shown) and self.columns[i].kind == "number"]
            stored = stored or filled[:1] or [0]  # only to count the rows
        stored += [self._unit_columns[index] for index in wanted if index in self._unit_columns]
        for chunk in self.stored_chunks(stored, lenient):
            values = dict(chunk.values)
            if counted:
                numbers = values[0] if counted.numbered else (chunk.lines - self.first_line) / self._line_step
                values[last] = counted.start + counted.step * numbers
            yield replace(chunk, values={index: values[index] for index in wanted})

    def describe(self, rows: Sequence[Row], lines: Sequence[int], layout: Layout, separator: str) -> None:
        """Learn the columns from the first rows."""
        self.first_line = lines[layout.start]
        self.head = {wording(row) for row in rows[: layout.start]}
        body = [row for row in rows[layout.start :] if any(row) and not is_comment(row[0])]
        body = [row for row in body if wording(row) not in self.head]
        self.may_summarise = not (body and is_summary(body[0]))
        """False where words such as AVG label the data themselves."""
        width = self.width = len(layout.names) or max(map(len, body), default=0)
        self.check_width(width)
        self._shown = [tuple((row + [""] * width)[:width]) for row in body[:PREVIEW_ROWS]]
        sample = body[:20] + body[20 :: 1 + len(body) * width // 4000]
        cells = {index: [row[index] for row in sample if index < len(row)] for index in range(width)}
        for index in range(width):
            name = " ".join(cell_at(layout.names, index).split())
            column = _column(name, cell_at(layout.units, index), cells[index])
            self.columns.append(Column(name, kind="text") if index in layout.settings else column)
        self._find_unit_columns(cells)
        numbers = {index: cells[index] for index, column in enumerate(self.columns) if column.kind == "number"}
        self.decimal_marks = dict.fromkeys(range(width), ".") | decimal_marks(numbers, separator)
        if any(self.decimal_marks[index] in (",", ",?") and "," in "".join(cells[index]) for index in numbers):
            self.notes.append("Numbers have a decimal comma.")
        header = "There is no header"
        if layout.header is not None:
            header = f"The header is in {self.place} {lines[layout.header]}"
        self.notes.append(f"{header}, and the data start in {self.place} {self.first_line}.")
        if not any(map(is_time, self.columns)):
            self._count_time(rows, lines, layout)

    def _find_unit_columns(self, cells: dict[int, list[str]]) -> None:
        for index, unit_index in _unit_columns_of(self.columns).items():
            column = self.columns[index]
            spelling = next(filter(None, cells[unit_index]), "")
            # Beside a heading that has a unit, words that are no unit are some other remark.
            if not column.unit or (parse_unit(spelling) and not column.stated_unit):
                self.columns[index] = replace(column, stated_unit=spelling)
                self._unit_columns[index] = unit_index

    def _readings_of(self, unit_index: int) -> int:
        return next(index for index, its in self._unit_columns.items() if its == unit_index)

    def _count_time(self, rows: Sequence[Row], lines: Sequence[int], layout: Layout) -> None:
        """Give a table with no time column the times that its settings state, if they do."""
        try:
            counted = stated_times(rows, layout, self.columns)
        except ValueError as error:
            self.warnings["step"] = f"No time is counted: {error}"
            return
        if counted is None:
            return
        self._counted = counted
        self.columns.append(Column("time", "" if counted.unit_is_assumed else "s"))
        self._shown = [(*row, "") for row in self._shown]
        filled = [line for line, row in zip(lines[layout.start :], rows[layout.start :], strict=False) if any(row)]
        self._line_step = int(np.diff(filled).min()) if len(filled) > 2 else 1
        unit = "" if counted.unit_is_assumed else " s"
        start, step = (f"{value:g}{unit}" for value in (counted.start, counted.step))
        self.notes.append(f"Time is counted from {start} in steps of {step}, as the settings say.")

    def preview(self) -> list[tuple[str, ...]]:
        return self._shown

    def convert(self, index: int, cells: Any) -> tuple[Any, NDArray[np.bool_]]:
        """Return a column's values, and which cells hold neither a value nor a word for none."""
        column = self.columns[index]
        if index in self._unit_columns.values():
            return np.full(len(cells), np.nan), self._other_units(index, cells)
        if column.kind not in ("stamp", "date"):
            return read_numbers(cells, self.decimal_marks[index], parse_unit(column.unit))
        cells = pa.array(cells, pa.string()) if isinstance(cells, list) else cells
        stamps = read_stamps(cells)
        bad = np.isnan(stamps.seconds)
        bad[bad] = [not is_no_value(cell) for cell in cells.filter(bad).to_pylist()] if bad.any() else []
        return stamps, bad

    def _other_units(self, index: int, cells: Any) -> NDArray[np.bool_]:
        first = self.columns[self._readings_of(index)].stated_unit
        spellings = cells if isinstance(cells, list) else cells.to_pylist()
        unit = parse_unit(first) or first
        same = {text: not text or (parse_unit(text) or text.strip()) == unit for text in set(spellings)}
        return np.array([not same[text] for text in spellings], dtype=bool)

    def bad_cell(self, index: int, cell: str, line: int) -> InputError:
        if index in self._unit_columns.values():
            readings = self._readings_of(index)
            change = f"changes from {self.columns[readings].stated_unit} to {cell[:20]}"
            return self.error(f"the unit of {self.reference(readings)} {change}. Keep each in a file of its own.", line)
        where = f"column {self.reference(index)} holds {cell[:40]!r}"
        numeral = parse_numeral(cell)
        if self.columns[index].kind in ("stamp", "date"):
            return self.error(f"{where}, which is not a date or a clock time. Correct it, or remove the row.", line)
        if numeral and numeral.ambiguous:
            unit = f"{self.columns[index].unit or 'UNIT'}:comma"
            option = self.option(named_role(self.columns[index]) or "ROLE", index, unit)
            return self.error(
                f"{where}, which could be {numeral.readings[',']:g} or {numeral.readings['.']:g}. Give the decimal "
                f"mark with {option}, or :point, or save it without thousands separators.",
                line,
            )
        cause = "whose unit does not fit the column" if numeral else "which is not a number"
        return self.error(f"{where}, {cause}. Correct it, or empty the cell to mark it as missing.", line)


def _column(heading: str, unit: str, cells: list[str]) -> Column:
    kinds = Counter(map(cell_kind, cells))
    if kinds["stamp"] and kinds["stamp"] + kinds["date"] >= max(kinds["number"], kinds["text"]):
        dated = any(has_date(cell) for cell in cells if cell_kind(cell) == "stamp")
        return Column(heading, unit, "stamp", dated=dated)
    if kinds["date"] > max(kinds["number"], kinds["text"]):
        return Column(heading, unit, "date", dated=True)
    if kinds["text"] > kinds["number"]:
        return Column(heading, unit, "text")
    in_cells = next((numeral.unit for numeral in map(parse_numeral, cells[:50]) if numeral and numeral.unit), "")
    return Column(heading, unit or ("" if Column(heading).unit else in_cells))


def is_summary(row: Row) -> bool:
    """Whether the row is a mean, a total or the like."""
    cell = next(filter(None, row), "")
    return cell[:1].isalpha() and bool(_SUMMARY.fullmatch(cell)) and any(cell_kind(c) == "number" for c in row)


def wording(row: Row) -> tuple[str, ...]:
    return tuple(cell.lower() for cell in row if cell)


def _unit_columns_of(columns: Sequence[Column]) -> dict[int, int]:
    """Return the column in which a meter repeats each reading's unit: the one that names it, or else its neighbour."""
    headed = [i for i, column in enumerate(columns) if column.kind == "text" and _UNIT_HEADING.search(column.heading)]
    numbers = {i: words_of(column.name) for i, column in enumerate(columns) if column.kind == "number"}
    found: dict[int, int] = {}
    for index in headed:
        subject = [word for word in words_of(columns[index].heading) if word not in _UNIT_WORDS]
        named = [i for i, words in numbers.items() if subject and words == subject]
        if len(named) == 1:
            found[named[0]] = index
    unnamed = [index for index in headed if index not in found.values()]
    readings = {
        i for i in numbers if i not in found and not is_time(columns[i]) and folded(columns[i].heading) not in COUNTERS
    }
    units_come_first = all(i + 1 in readings for i in unnamed) and not all(i - 1 in readings for i in unnamed)
    before = columns[unnamed[0] - 1] if unnamed and unnamed[0] - 1 in numbers else None
    if before and is_time(before) and not before.unit and not parse_unit(before.heading):
        units_come_first = False  # the first is the time's own
    for index in unnamed:
        neighbour = index + 1 if units_come_first else index - 1
        if neighbour in numbers:
            found.setdefault(neighbour, index)
    return found
