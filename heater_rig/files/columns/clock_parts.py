"""Times that are spread over several columns: hour, minute and second, or a time and its fraction of a second."""

import numpy as np

from calibration.samples import Samples
from heater_rig.files.columns.roles import folded, is_time
from heater_rig.files.columns.table import Chunk, Column, Table

JOINED = "h:m:s"
"""The spelling of a time that is read from columns of hour, minute and second."""
_HOURS = ("hour", "hours", "hr", "hrs", "hh")
_MINUTES = ("minute", "minutes", "min", "mins", "mm")
_SECONDS = ("second", "seconds", "sec", "secs", "ss")
_DATE_PARTS = {
    "day": ("day", "dd", "doy", "dayofyear", "julianday"),
    "month": ("month", "mon", "mo"),
    "year": ("year", "yr", "yyyy"),
}
_SAID_OUTRIGHT = {
    **dict.fromkeys(("fractionalseconds", "fractionalsecond", "subseconds", "subsecond"), 1.0),
    "millitm": 1e-3,
}
"""Headings that can mean nothing else, wherever they stand."""
_BY_PLACE = {
    "fraction": 1.0,
    **dict.fromkeys(("ms", "msec", "millisec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "microsec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanosec", "nanosecond", "nanoseconds"), 1e-9),
}
"""Anywhere but right behind a time, these may be a duration or a count."""


def clock_parts(table: Table) -> dict[str, int]:
    """Return the column of each part of the time, if three in a row are headed as hour, minute and second."""
    names = [folded(column.heading) if column.kind == "number" else "" for column in table.columns]
    for hour in range(len(names) - 2):
        if names[hour] in _HOURS and names[hour + 1] in _MINUTES and names[hour + 2] in _SECONDS:
            parts = {"hour": hour, "minute": hour + 1, "second": hour + 2}
            for part, headings in _DATE_PARTS.items():
                if indices := [index for index, name in enumerate(names) if name in headings]:
                    parts[part] = indices[0]
            return parts
    return {}


def joined_time(table: Table, parts: dict[str, int], chunk: Chunk) -> Samples:
    """Return the seconds since midnight."""
    hours = _checked_part(table, chunk, parts["hour"], 0, 24)
    minutes = _checked_part(table, chunk, parts["minute"], 0, 59)
    return 3600 * hours + 60 * minutes + _checked_part(table, chunk, parts["second"], 0, 60, whole=False)


def joined_days(table: Table, parts: dict[str, int], chunk: Chunk) -> Samples:
    """Return a count that goes up by one at midnight, or NaN. Without month and year it starts again each month."""
    if "day" not in parts:
        return np.full(len(chunk.lines), np.nan)
    if "month" not in parts or "year" not in parts:
        return _checked_part(table, chunk, parts["day"], 0, 366)
    years = _checked_part(table, chunk, parts["year"], 0, 9999)
    years = np.where(years < 100, years + 2000, years)
    months = 12 * (years - 1970) + _checked_part(table, chunk, parts["month"], 1, 12) - 1
    firsts = months.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(float)
    return firsts + _checked_part(table, chunk, parts["day"], 1, 31)


def _checked_part(table: Table, chunk: Chunk, index: int, least: int, most: int, whole: bool = True) -> Samples:
    values = chunk.values[index]
    fits = (values >= least) & (values < most + 1) & ((values == np.floor(values)) | (not whole))
    if not fits.all():
        raise table.error(
            f"column {table.reference(index)} is taken as a part of the clock's time, but here it is not "
            f"{'a whole number ' * whole}from {least} to {most}. Correct it, or name the one column that is the time "
            "with --column time=NAME:UNIT.",
            chunk.lines[fits.argmin()],
        )
    return values


def fraction_unit(column: Column) -> float | None:
    """Return the size in seconds of what a column counts, if its heading could be that of a fraction."""
    return _said_outright(column) or (_BY_PLACE.get(folded(column.heading)) if column.kind == "number" else None)


def fraction_owners(table: Table) -> dict[int, int]:
    """Return for each column of fractions the time column that it completes."""
    columns = table.columns
    owners: dict[int, int] = {}
    parts = clock_parts(table)
    clocks = {i for i, column in enumerate(columns) if is_time(column)}
    if parts:
        clocks = clocks - set(parts.values()) | {parts["second"]}
    time = None
    for index, column in enumerate(columns):
        if time is not None and fraction_unit(column):
            owners[index] = time
        elif index in clocks and not _said_outright(column):
            time = index
        elif column.kind != "date":
            time = None
    times = [i for i in sorted(clocks) if not fraction_unit(columns[i])]
    for index, column in enumerate(columns):
        if times and index not in owners and _said_outright(column):
            owners[index] = max((time for time in times if time < index), default=times[0])
    return owners


def _said_outright(column: Column) -> float | None:
    if column.kind != "number":
        return None
    return _SAID_OUTRIGHT.get(folded(column.heading)) or _SAID_OUTRIGHT.get(folded(column.name))
