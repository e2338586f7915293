"""Meters that repeat each reading's unit in a column of its own."""

import re
from collections.abc import Sequence

from heater_rig.files.columns.roles import is_time, words_of
from heater_rig.files.columns.table import Column
from heater_rig.files.text.scopes import COUNTERS
from heater_rig.units import parse_unit

_UNIT_WORDS = {"unit", "units", "einheit"}


def find_unit_columns(columns: Sequence[Column]) -> dict[int, int]:
    """For each column of readings that has one, its column of units: the one that names it, or else its neighbour."""
    headed = [i for i, column in enumerate(columns) if column.kind == "text" and _is_headed_unit(column)]
    numbers = {i: words_of(column.name) for i, column in enumerate(columns) if column.kind == "number"}
    found: dict[int, int] = {}
    for index in headed:
        subject = [word for word in words_of(columns[index].heading) if word not in _UNIT_WORDS]
        named = [i for i, words in numbers.items() if subject and words == subject]
        if len(named) == 1:
            found[named[0]] = index
    unnamed = [index for index in headed if index not in found.values()]
    readings = {i for i in numbers if i not in found and not _numbers_the_rows(columns[i])}
    units_come_first = all(i + 1 in readings for i in unnamed) and not all(i - 1 in readings for i in unnamed)
    if unnamed and unnamed[0] - 1 in numbers and _is_time_without_unit(columns[unnamed[0] - 1]):
        units_come_first = False  # the first is the time's own
    for index in unnamed:
        neighbour = index + 1 if units_come_first else index - 1
        if neighbour in numbers:
            found.setdefault(neighbour, index)
    return found


def _is_headed_unit(column: Column) -> bool:
    return re.search(r"(\b|_)units?(\b|_|\d)|einheit", column.heading, re.IGNORECASE) is not None


def _is_time_without_unit(column: Column) -> bool:
    return is_time(column) and not column.unit and not parse_unit(column.heading)


def _numbers_the_rows(column: Column) -> bool:
    return is_time(column) or "".join(words_of(column.heading)) in COUNTERS
