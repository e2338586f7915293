"""A time column as seconds. Dates and clock times are counted from the first row."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from calibration.samples import Samples
from heater_rig.files.columns.clock_parts import (
    JOINED,
    clock_parts,
    fraction_owners,
    fraction_unit,
    joined_days,
    joined_time,
)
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
    """The first time of a file, from which all its clocks count."""

    days: Samples | None = None
    """Its day's number under each of ORDERS; NaN without a date."""
    seconds: float = 0.0
    """Since midnight."""
    zone: float = np.nan
    """Seconds ahead of UTC."""
    count: tuple[float, float] | None = None
    """For a column of numbers: the one that is time zero, and the seconds in its unit."""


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
        self._parts = clock_parts(table) if source.spelling == JOINED else {}
        self.columns = list(self._parts.values()) or [source.index]
        """The columns that it needs."""
        if (self.stamped or self._parts) and self._date is not None:
            self.columns.append(self._date)
        self.columns += self._fractions
        self._possible = np.array([source.spelling not in ORDERS or source.spelling == order for order in ORDERS])
        self._previous = np.nan
        self._wraps = 0
        self._has_begun = False

    def seconds(self, chunk: Chunk) -> Samples:
        """Return the times of a chunk in which every row has one."""
        table = self._table
        origin = self._origin
        values = chunk.values[self._source.index]
        if not (self.stamped or self._parts):
            return self._counted(values, chunk)
        seconds = self._clock_seconds(values, chunk.lines) if self.stamped else joined_time(table, self._parts, chunk)
        seconds = self._with_fraction(seconds, chunk)
        dates = chunk.values[self._date] if self._date is not None else values if self.stamped else None
        days = joined_days(table, self._parts, chunk) if dates is None else dates.days
        if origin.days is None:
            origin.days = days[0]
            origin.seconds = seconds[0]
            first = f"{table.place} {chunk.lines[0]}"
            if self.stamped:
                origin.zone = values.zone[0]
                table.note(f"Time is counted from {values.text(0)}, in {first}.")
            else:
                table.note(f"Hour, minute and second are joined, and counted from {first}.")
        elapsed = seconds - origin.seconds - (self._zone_changes(values, chunk.lines) if self.stamped else 0)
        if np.isfinite(origin.days).any() or (self._parts and dates is not None):
            elapsed += 86400 * (days - origin.days if dates is None else self._days(dates, origin.days, chunk.lines))
        else:
            hourly = self.stamped and (values.wraps_hourly[0] or self._source.spelling == "mm:ss")
            elapsed += self._midnights(seconds, hourly)
        return np.round(elapsed, 9)

    def _counted(self, values: Samples, chunk: Chunk) -> Samples:
        """Return a column of numbers in seconds. Numbers that stand for dates are counted from the first row."""
        unit = self._source.unit
        origin = self._origin
        if not self._has_begun:
            self._refuse_serial_days(values, chunk.lines)
        self._has_begun = True
        if origin.count is None:
            is_date = unit == DAY or values[0] * unit.scale >= LATEST_START
            has_fractions = self._fractions and unit.scale == 1
            origin.count = (np.floor(values[0]) if has_fractions else values[0] * is_date, unit.scale)
            if is_date:
                self._table.note(f"Time is counted from {values[0]:.15g}, in {self._table.place} {chunk.lines[0]}.")
        zero, scale = origin.count
        values = values - zero * (scale / unit.scale)
        return self._with_fraction(values, chunk) if unit.scale == 1 else unit.to_si(values)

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

    def _with_fraction(self, seconds: Samples, chunk: Chunk) -> Samples:
        """Return the times with their fractions from other columns, unless they have one of their own."""
        if not self._fractions and (self._source.is_chosen or not self._unplaced):
            return seconds
        table = self._table
        whole = seconds % 1 == 0
        if not self._fractions and whole.all():
            raise table.error(
                f"time is in whole seconds. If column {table.reference(self._unplaced[0])} holds their fraction, move "
                f"it to right behind column {table.reference(self._source.index)}; if not, add {self._option('s')}.",
                chunk.lines[0],
            )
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
        """Return the days since the first row, if each order of day and month that fits the dates agrees on them."""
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
        """Return the seconds to add to a clock with no date. One that falls back by most of its dial has gone round."""
        dial = 3600 if hourly else 86400
        falls = -np.diff(seconds, prepend=self._previous)
        wraps = self._wraps + np.cumsum((falls > 0.75 * dial) & (falls < dial))
        self._previous = seconds[-1]
        self._wraps = wraps[-1]
        if self._wraps:
            self._table.note(f"The clock passes {'the hour' if hourly else 'midnight'}, and time runs on.")
        return dial * wraps.astype(float)
