"""A time of day whose hour, minute and second each have a column, and perhaps its year, month and day too."""

from dataclasses import dataclass

import numpy as np

from calibration.samples import Samples
from heater_rig.files.columns.roles import words_of
from heater_rig.files.columns.table import Chunk, Table

JOINED = "h:m:s"
"""The spelling of a time that is read from such columns."""
YEARS = ("year", "yr", "yyyy")
MONTHS = ("month", "mon", "mo")
DAYS = ("day", "dd", "doy", "dayofyear", "julianday")
HOURS = ("hour", "hours", "hr", "hrs", "hh")
MINUTES = ("minute", "minutes", "min", "mins", "mm")
SECONDS = ("second", "seconds", "sec", "secs", "ss")


@dataclass(frozen=True)
class ClockParts:
    """The numbers of the columns."""

    hour: int
    minute: int
    second: int
    day: int | None
    """Of the month or of the year."""
    month: int | None
    year: int | None

    @property
    def columns(self) -> list[int]:
        parts = (self.hour, self.minute, self.second, self.day, self.month, self.year)
        return [index for index in parts if index is not None]

    def seconds(self, table: Table, chunk: Chunk) -> Samples:
        """Return the seconds since midnight."""
        hours = _counted(table, chunk, self.hour, 0, 24)
        minutes = _counted(table, chunk, self.minute, 0, 59)
        seconds = chunk.values[self.second]
        _refuse(table, chunk, self.second, ~((seconds >= 0) & (seconds < 61)), "from 0 to 60")
        return 3600 * hours + 60 * minutes + seconds

    def days(self, table: Table, chunk: Chunk) -> Samples | None:
        """A count that goes up by one at midnight. Without month and year it starts again with each month."""
        if self.day is None:
            return None
        if self.month is None or self.year is None:
            return _counted(table, chunk, self.day, 0, 366)
        years = _counted(table, chunk, self.year, 0, 9999)
        years = np.where(years < 100, years + 2000, years)
        months = 12 * (years - 1970) + _counted(table, chunk, self.month, 1, 12) - 1
        firsts = months.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(float)
        return firsts + _counted(table, chunk, self.day, 1, 31)


def clock_parts(table: Table) -> ClockParts | None:
    """If three columns in a row are headed as hour, minute and second."""
    names = ["".join(words_of(column.heading)) if column.kind == "number" else "" for column in table.columns]

    def headed(headings: tuple[str, ...]) -> int | None:
        return next((index for index, name in enumerate(names) if name in headings), None)

    for hour in range(len(names) - 2):
        if names[hour] in HOURS and names[hour + 1] in MINUTES and names[hour + 2] in SECONDS:
            return ClockParts(
                hour=hour, minute=hour + 1, second=hour + 2, day=headed(DAYS), month=headed(MONTHS), year=headed(YEARS)
            )
    return None


def _counted(table: Table, chunk: Chunk, index: int, least: int, most: int) -> Samples:
    values = chunk.values[index]
    fits = (values >= least) & (values <= most) & (values == np.floor(values))
    _refuse(table, chunk, index, ~fits, f"a whole number from {least} to {most}")
    return values


def _refuse(table: Table, chunk: Chunk, index: int, wrong: np.ndarray, allowed: str) -> None:
    if wrong.any():
        raise table.error(
            f"column {table.reference(index)} is taken as a part of the clock's time, but here it is not {allowed}. "
            "Correct it, or name the one column that is the time with --column time=NAME:UNIT.",
            chunk.lines[wrong.argmax()],
        )
