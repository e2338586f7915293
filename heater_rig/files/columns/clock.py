"""A time column as seconds. Dates and clock times are counted from the first row."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from calibration.samples import Samples
from heater_rig.files.columns.clock_parts import JOINED, ClockParts, clock_parts
from heater_rig.files.columns.fractions import fraction_owners, fraction_unit
from heater_rig.files.columns.roles import Source
from heater_rig.files.columns.table import Chunk, Lines, Table
from heater_rig.units import DAY

if TYPE_CHECKING:
    from heater_rig.files.columns.stamps import Stamps

ORDERS = ("dmy", "mdy", "ymd")
LATEST_START = 1e6
"""Seconds. A time that starts later is a date, such as LabVIEW's since 1904, and six digits would hide its steps."""
SERIAL_DAYS = ((32_874, 88_069), (726_834, 767_011), (2_447_892, 2_488_069))
"""1990 to 2100 as a spreadsheet or a modified Julian date counts days, as MATLAB does, and as a Julian date does."""


@dataclass
class Origin:
    """The first stamp of a file, from which all its clocks count."""

    days: Samples | None = None
    """Its day's number under each of ORDERS; or, in a column of numbers, the number that is time zero."""
    seconds: float = 0.0
    """Return the times of a chunk in which every row has one."""
    zone: float = np.nan
    """Seconds ahead of UTC."""


class Clock:
    """Reads one time column, chunk after chunk."""

    def __init__(self, table: Table, source: Source, origin: Origin) -> None:
        self._table = table
        self._source = source
        self._origin = origin
        column = table.columns[source.index]
        self.stamped = column.kind in ("stamp", "date")
        dates = [index for index, other in enumerate(table.columns) if other.kind == "date"]
        self._date = min(dates, key=lambda i: abs(i - source.index)) if dates and not column.dated else None
        owners = fraction_owners(table)
        units = {i: unit for i, other in enumerate(table.columns) if (unit := fraction_unit(other))}
        self._fractions = {i: units[i] for i in sorted(owners, key=lambda i: -units[i]) if owners[i] == source.index}
        """The size in seconds of what each of its columns of fractions counts, the largest first."""
        self._unplaced = [i for i in units if i not in owners and i != source.index and units[i] < 1]
        self._parts = clock_parts(table) if source.spelling == JOINED else None
        self.columns = self._parts.columns if self._parts else [source.index]
        """The columns that it needs."""
        if (self.stamped or self._parts) and self._date is not None:
            self.columns.append(self._date)
        self.columns += self._fractions
        self._possible = np.array([source.spelling not in ORDERS or source.spelling == order for order in ORDERS])
        self._previous = np.nan
        self._wraps = 0
        self._has_begun = False

    def seconds(self, chunk: Chunk) -> Samples:
        """For rows that all have a time."""
        if self._parts:
            return self._joined(self._parts, chunk)
        values = chunk.values[self._source.index]
        origin = self._origin
        if not self.stamped:
            return self._counted(values, chunk)
        dates = values if self._date is None else chunk.values[self._date]
        seconds = self._clock_seconds(values, chunk.lines)
        self._refuse_unplaced(seconds, chunk)
        if self._fractions:
            seconds = self._with_fraction(seconds, chunk)
        if origin.days is None:
            origin.days = dates.days[0]
            origin.seconds = seconds[0]
            origin.zone = values.zone[0]
            self._table.note(f"Time is counted from {values.text(0)}, in {self._table.place} {chunk.lines[0]}.")
        elapsed = seconds - origin.seconds - self._zone_changes(values, chunk.lines)
        if np.isfinite(origin.days).any():
            elapsed += 86400 * self._days(dates, origin.days, chunk.lines)
        else:
            elapsed += self._midnights(seconds, hourly=values.wraps_hourly[0] or self._source.spelling == "mm:ss")
        return np.round(elapsed, 9)

    def _counted(self, values: Samples, chunk: Chunk) -> Samples:
        """Return a column of numbers in seconds. Numbers that stand for dates are counted from the first row."""
        unit = self._source.unit
        origin = self._origin
        has_fractions = bool(self._fractions) and unit.scale == 1
        if not self._has_begun:
            self._refuse_serial_days(values, chunk.lines)
        self._has_begun = True
        if origin.days is None:
            is_date = unit == DAY or values[0] * unit.scale >= LATEST_START
            origin.days = np.floor(values[:1]) if has_fractions else values[:1] * is_date
            origin.seconds = unit.scale
            if is_date:
                self._table.note(f"Time is counted from {values[0]:.15g}, in {self._table.place} {chunk.lines[0]}.")
        values = values - origin.days[0] * (origin.seconds / unit.scale)
        if unit.scale == 1:
            self._refuse_unplaced(values, chunk)
        return self._with_fraction(values, chunk) if has_fractions else unit.to_si(values)

    def _refuse_serial_days(self, values: Samples, lines: Lines) -> None:
        """Some programs write serial days under a heading in seconds. True seconds have a round step."""
        source = self._source
        if source.is_chosen or source.unit == DAY or source.unit.scale < 1 or len(values) < 2:
            return
        step = float(np.median(np.diff(values)))
        is_date = any(first < values[0] < last for first, last in SERIAL_DAYS)
        if is_date and 0 < step < 0.05 and abs(float(f"{step:.2g}") / step - 1) > 1e-4:
            raise self._table.error(
                f"column {self._table.reference(source.index)} is headed as {source.spelling}, but {values[0]:.12g} "
                f"looks like serial days, {step * DAY.scale:.4g} s apart. Say which with {self._option('d')} or "
                f"{self._option(source.spelling)}.",
                lines[0],
            )

    def _joined(self, parts: ClockParts, chunk: Chunk) -> Samples:
        table = self._table
        origin = self._origin
        seconds = parts.seconds(table, chunk)
        self._refuse_unplaced(seconds, chunk)
        if self._fractions:
            seconds = self._with_fraction(seconds, chunk)
        dates = None if self._date is None else chunk.values[self._date]
        days = parts.days(table, chunk) if dates is None else dates.days
        if origin.days is None:
            origin.days = np.zeros(1) if days is None else days[0]
            origin.seconds = seconds[0]
            table.note(f"Hour, minute and second are joined, and counted from {table.place} {chunk.lines[0]}.")
        elapsed = seconds - origin.seconds
        if dates is not None:
            elapsed += 86400 * self._days(dates, origin.days, chunk.lines)
        elif days is not None:
            elapsed += 86400 * (days - origin.days)
        else:
            elapsed += self._midnights(seconds, hourly=False)
        return np.round(elapsed, 9)

    def _with_fraction(self, seconds: Samples, chunk: Chunk) -> Samples:
        """A time that has a fraction of its own needs no other."""
        whole = seconds % 1 == 0
        limit = 1.0
        for index, unit in self._fractions.items():
            fraction = chunk.values[index] * unit
            wrong = whole & ~((fraction >= 0) & (fraction < limit))
            if wrong.any():
                raise self._table.error(
                    f"column {self._table.reference(index)} is taken as the fraction of a second, but here it is none. "
                    "Correct it, or give the column another heading.",
                    chunk.lines[wrong.argmax()],
                )
            self._table.note(f"Column {self._table.reference(index)} gives each time its fraction of a second.")
            seconds = np.where(whole, seconds + fraction, seconds)
            limit = unit
        return seconds

    def _refuse_unplaced(self, seconds: Samples, chunk: Chunk) -> None:
        if self._unplaced and not (self._fractions or self._source.is_chosen) and (seconds % 1 == 0).all():
            table = self._table
            raise table.error(
                f"time is in whole seconds. If column {table.reference(self._unplaced[0])} holds their fraction, move "
                f"it to right behind column {table.reference(self._source.index)}; if not, add {self._option('s')}.",
                chunk.lines[0],
            )

    def _option(self, form: str) -> str:
        return self._table.option("time", self._source.index, form)

    def _clock_seconds(self, stamps: "Stamps", lines: Lines) -> Samples:
        if not stamps.two_fields.any() or self._source.spelling == "hh:mm" or self._date is not None:
            return stamps.seconds
        if self._source.spelling == "mm:ss":
            return np.where(stamps.two_fields, stamps.seconds / 60, stamps.seconds)
        row = stamps.two_fields.argmax()
        raise self._table.error(
            f"the time {stamps.text(row)} could be hours and minutes, or minutes and seconds. "
            f"Say which with {self._option('hh:mm')} or {self._option('mm:ss')}.",
            lines[row],
        )

    def _zone_changes(self, stamps: "Stamps", lines: Lines) -> Samples:
        mixed = np.isnan(stamps.zone) != np.isnan(self._origin.zone)
        if mixed.any():
            raise self._table.error(
                f"only one of {stamps.text(mixed.argmax())} and the first time has a time zone. Spell them alike.",
                lines[mixed.argmax()],
            )
        return np.nan_to_num(stamps.zone - self._origin.zone)

    def _days(self, stamps: "Stamps", first: Samples, lines: Lines) -> Samples:
        """Days since the first row, if every order of day and month that fits all the dates agrees on them."""
        days = stamps.days - first
        fits = np.isfinite(days)
        if not (self._possible & fits.all(axis=0)).any():
            row = fits.argmin(axis=0)[self._possible].max()
            raise self._table.error(
                f"the date in {stamps.text(row)!r} is missing, or is not in the order of the others. Correct it.",
                lines[row],
            )
        self._possible &= fits.all(axis=0)
        orders = np.flatnonzero(self._possible)
        differs = (days[:, orders] != days[:, orders[:1]]).any(axis=1)
        if differs.any():
            row = differs.argmax()
            raise self._table.error(
                f"the date changes to {stamps.text(row)}, so the order of day and month matters, and the file does "
                f"not show it. Give it with {' or '.join(self._option(ORDERS[order]) for order in orders)}.",
                lines[row],
            )
        return days[:, orders[0]]

    def _midnights(self, seconds: Samples, hourly: bool) -> Samples:
        """A clock that falls back by most of its dial has passed the top of it."""
        dial = 3600 if hourly else 86400
        falls = -np.diff(seconds, prepend=self._previous)
        wraps = self._wraps + np.cumsum((falls > 0.75 * dial) & (falls < dial))
        self._previous = seconds[-1]
        self._wraps = wraps[-1]
        if self._wraps:
            self._table.note(f"The clock passes {'the hour' if hourly else 'midnight'}, and time runs on.")
        return dial * wraps.astype(float)
