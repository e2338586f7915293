"""LabVIEW measurement files: delimited text in segments, whose headers give each channel's unit and timing."""

import copy
import math
import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from calibration.samples import Samples
from heater_rig.files.columns.table import Chunk, Column, Lines
from heater_rig.files.text.delimited import HEAD_LINES, DelimitedTable
from heater_rig.files.text.encoding import TextChunk
from heater_rig.files.text.layout import Layout, Row, cell_at

_HEADER_LINE = re.compile(rb"^(?!NaN|Inf)[A-Za-z*]", re.MULTILINE)


@dataclass(frozen=True)
class Segment:
    """The header above a run of rows."""

    line: int
    """The line of its headings."""
    fields: dict[str, Row]
    """Its lines, by their first cell. A channel's entry stands in that channel's column, or just before it."""

    def entry(self, key: str, column: int) -> str:
        return cell_at(self.fields.get(key, []), column)

    def number(self, key: str, column: int) -> float:
        try:
            return float(self.entry(key, column).replace(",", "."))
        except ValueError:
            return np.nan

    def began(self, column: int) -> tuple[float, float]:
        """Return a channel's start: the day's number, and the seconds since midnight."""
        try:
            year, month, day = map(int, self.fields["Date"][column].split("/"))
            number = date(year, month, day).toordinal()
            hour, minute, second = map(float, self.fields["Time"][column].replace(",", ".").split(":"))
        except (LookupError, ValueError, TypeError, OverflowError):
            return np.nan, np.nan
        return number, 3600 * hour + 60 * minute + second

    def later_than(self, column: int, other: "Segment") -> float:
        """Return the seconds from the start of the other's first channel to this one's; 0 if either has no date."""
        day, second = self.began(column)
        other_day, other_second = other.began(1)
        later = 86400 * (day - other_day) + (second - other_second)
        return later if math.isfinite(later) else 0.0


class LvmTable(DelimitedTable):
    format = "LabVIEW measurement"

    def _read_head(self, text: bytes) -> None:
        lines = [line.decode() for line in text.split(b"\n", 2 * HEAD_LINES)[: 2 * HEAD_LINES]]
        self.separator = "," if any(re.match("Separator.Comma", line) for line in lines) else "\t"
        rows = [[cell.strip() for cell in line.split(self.separator)] for line in lines]
        header = next((n for n, row in enumerate(rows) if row[0] == "X_Value"), len(rows))
        if not any(any(row) for row in rows[header + 1 :]):
            raise self.error("there are no data rows below an X_Value line: it is empty or cut short. Copy it again.")
        self._first = Segment(header + 1, {row[0]: row for row in rows[:header]})
        names = rows[header]
        self._has_no_times = self._first.entry("X_Columns", 1) == "No"
        self.describe(rows, range(1, len(rows) + 1), Layout(header + 1, header, names, []), self.separator)
        mark = self._first.entry("Decimal_Separator", 1)
        if mark not in (".", ","):  # LabVIEW never groups thousands
            has_comma = "," in "".join(self._first.fields.get("Delta_X", []) + rows[header + 1][:2])
            mark = "," if has_comma and self.separator != "," else "."
        self.decimal_marks = dict.fromkeys(self.decimal_marks, mark)
        self._row_width = self.width
        if names[-1] == "Comment" and len(rows[header + 1]) < self.width:
            self._row_width -= 1
        self._timed_by: dict[int, tuple[int, int]] = {}
        """For each time column: the X_Value column that it is made from, and the channel whose header times it."""
        self._segments: list[Segment] = []
        self._give_clocks(names)

    def _give_clocks(self, names: Row) -> None:
        first = self._first
        x_value = 0
        clocks: dict[tuple[object, ...], int] = {}
        for index, name in enumerate(names):
            if name == "X_Value":
                x_value = index
                continue
            if name == "Comment" and index == len(names) - 1:
                self.columns[index] = Column(name, kind="text")
                continue
            timing = (x_value, *(first.entry(key, index) for key in ("X0", "Delta_X", "Date", "Time")))
            if timing not in clocks and (x_value not in self._timed_by or first.number("Samples", index) != 0):
                is_time = first.entry("X_Dimension", index) in ("Time", "")
                unit = first.entry("X_Unit_Label", index) or ("s" if is_time else "")
                clock = clocks[timing] = len(self.columns) if x_value in self._timed_by else x_value
                heading = "X_Value" if clock == x_value else f"X_Value of {name}"
                self.columns[clock : clock + 1] = [Column(heading, unit)]
                self._timed_by[clock] = (x_value, index)
                if (self._has_no_times or clock != x_value) and not first.number("Delta_X", index) > 0:
                    raise self.error(f"channel {name} has no times and no Delta_X. Save it with an X column.")
            self.columns[index] = Column(name, first.entry("Y_Unit_Label", index), clock=clocks.get(timing, x_value))
        if self._has_no_times:
            self.notes.append("Time is counted from X0 and Delta_X.")

    def body(self) -> Iterator[TextChunk]:
        """Later headers are noted and blanked; rows without a time get their number in the segment instead."""
        separator = self.separator.encode()
        count = 0
        fields: dict[str, Row] = {}
        for block in super().body():
            if not (self._has_no_times or fields or _HEADER_LINE.search(block.text)):
                yield block
                continue
            lines = block.text.split(b"\n")
            for n, line in enumerate(lines):
                if _HEADER_LINE.match(line) or (fields and "***Start_Special***" in fields):
                    row = [cell.strip() for cell in line.decode().split(self.separator)]
                    fields[row[0]] = row
                    lines[n] = b""
                    if row[0] == "***End_Special***":
                        fields.pop("***Start_Special***", None)
                    elif row[0] == "X_Value":
                        self._begin_segment(Segment(block.line + n, self._first.fields | fields), row)
                        fields = {}
                        count = 0
                elif line.strip():
                    if fields.keys() - {"***End_Special***"}:
                        raise self.error("text above this row is no whole segment header. Mend it.", block.line + n)
                    fields = {}
                    if self._has_no_times:
                        lines[n] = b"%d%s%s" % (count, separator, line.partition(separator)[2])
                        count += 1
            yield replace(block, text=b"\n".join(lines))

    def _begin_segment(self, segment: Segment, names: Row) -> None:
        is_alike = list(filter(None, names)) == [c.heading for c in self.columns[: self.width] if c.heading]
        if not is_alike or segment.fields.get("Y_Unit_Label") != self._first.fields.get("Y_Unit_Label"):
            raise self.error("this segment has other channels or units than the first. Save it apart.", segment.line)
        self._segments.append(segment)

    def chunks(self, wanted: Sequence[int], lenient: bool = False) -> Iterator[Chunk]:
        # Channels on different clocks are read side by side, so each reading keeps its own segments.
        reading = copy.copy(self)
        reading._segments = segments = [self._first]
        stored = [self._timed_by[index][0] if index in self._timed_by else index for index in wanted]
        clocks = {index: _SegmentClock(reading, index) for index in wanted if index in self._timed_by}
        for chunk in reading.stored_chunks(list(dict.fromkeys(stored)), lenient):
            values = {index: chunk.values[source] for index, source in zip(wanted, stored, strict=True)}
            values |= {index: clock.times(values[index], chunk.lines) for index, clock in clocks.items()}
            yield replace(chunk, values=values)
            if len(chunk.lines):
                del segments[: max(bisect([segment.line for segment in segments], chunk.lines[-1]) - 1, 0)]


class _SegmentClock:
    """One channel's times. Where a segment starts again from X0, its date and time say how much later it is."""

    def __init__(self, table: LvmTable, index: int) -> None:
        self._table = table
        self._own = index == table._timed_by[index][0]
        self._x_value, self._channel = table._timed_by[index]
        self._current = table._first.line
        self._last = -np.inf
        self._origin = np.nan
        self._shift = table._first.later_than(self._channel, table._first)

    def times(self, stored: Samples, lines: Lines) -> Samples:
        segments = self._table._segments
        channel = self._channel
        owners = np.searchsorted([segment.line for segment in segments], lines) - 1
        pieces = [stored[:0]]
        cuts = np.flatnonzero(np.diff(owners, prepend=-1))
        for owner, piece in zip(owners[cuts], np.split(stored, cuts)[1:], strict=True):
            segment = segments[owner]
            leader = self._x_value + 1
            if self._table._has_no_times or not self._own:
                if not self._table._has_no_times:
                    piece = (piece - segment.number("X0", leader)) / segment.number("Delta_X", leader)
                piece = np.nan_to_num(segment.number("X0", channel)) + piece * segment.number("Delta_X", channel)
            if np.isnan(self._origin):
                self._origin = piece[0]
            if segment.line != self._current and piece[0] <= self._last:
                self._shift = segment.later_than(channel, self._table._first) - (piece[0] - self._origin)
                self._table.note("Segments that start again from X0 are placed by their dates and times.")
            self._current = segment.line
            self._last = piece[-1]
            pieces.append(piece + self._shift)
        return np.concatenate(pieces)
