"""Columns that hold the fraction of a second which a logger's time lacks."""

from heater_rig.files.columns.clock_parts import clock_parts
from heater_rig.files.columns.roles import is_time, words_of
from heater_rig.files.columns.table import Column, Table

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


def fraction_unit(column: Column) -> float | None:
    """The size in seconds of what it counts, if its heading could be that of a fraction."""
    if column.kind != "number":
        return None
    return _said_outright(column) or _BY_PLACE.get("".join(words_of(column.heading)))


def fraction_owners(table: Table) -> dict[int, int]:
    """For each column of fractions, the time column that it completes."""
    columns = table.columns
    owners: dict[int, int] = {}
    parts = clock_parts(table)
    clocks = {i for i, column in enumerate(columns) if is_time(column)}
    if parts:
        clocks = clocks - set(parts.columns) | {parts.second}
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
    return _SAID_OUTRIGHT.get("".join(words_of(column.heading))) or _SAID_OUTRIGHT.get("".join(words_of(column.name)))
