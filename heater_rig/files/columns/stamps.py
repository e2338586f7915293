"""Dates and clock times in their usual spellings. Which of day and month comes first is left open here."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from dateutil.parser import parserinfo
from numpy.typing import NDArray

from calibration.samples import Samples

# BenchLink puts a colon before the milliseconds, and C's ctime puts the year last.
_STAMP = (
    r"^(?P<date>|.*?[\sT_,-])(?P<hour>\d{1,4}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60))?"
    r"(?:[.,:](?P<fraction>\d+))?\s*(?P<half>[AaPp]\.?[Mm]\.?)?(?P<rest>|[^\d:.].*)$"
)
# Spellings that a rewrite brings to that one: ISO 8601 without separators, dots in the clock time, unusual spaces.
_REWRITES = (
    (r"^(\d{8})[T_ ](\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^([^:]{8,}[ T_]\d\d?)[.-](\d\d)[.-](\d\d)", r"\1:\2:\3"),
    ("[\xa0\u202f]", " "),
)
_NAMES = parserinfo()
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES |= {"eet": 2, "eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_NO_DAY = (math.nan,) * 3


@dataclass(frozen=True)
class Stamps:
    """A column of dates, clock times or both."""

    cells: Any
    """The text, as an Arrow array."""
    days: Samples
    """For each row, the day's number if it is day, month or year first; NaN where there is no such date."""
    seconds: Samples
    """Since midnight; NaN where the cell is no stamp."""
    zone: Samples
    """Seconds ahead of UTC; NaN where none is given."""
    two_fields: NDArray[np.bool_]
    """Spelled 12:34, which is taken as hours and minutes."""
    wraps_hourly: NDArray[np.bool_]
    """Spelled 12:34.5, as a spreadsheet shows a stamp that has a fraction: minutes and seconds."""

    def __getitem__(self, keep: NDArray[np.bool_]) -> "Stamps":
        arrays = {name: values[keep] for name, values in vars(self).items() if name != "cells"}
        return Stamps(cells=self.cells.filter(keep), **arrays)

    def text(self, row: int | np.integer) -> str:
        return str(self.cells[int(row)].as_py())


def stamp_kind(cell: str) -> str | None:
    """Whether a cell is a "stamp", which has a clock time, or a "date" alone."""
    if len(cell) > 80:
        return None
    if parts := _match(cell):
        return "stamp" if _surroundings(f"{parts['date']}|{parts['rest']}") else None
    return "date" if _days(cell) else None


def has_date(cell: str) -> bool:
    parts = _match(cell)
    return not parts or bool(parts["date"].strip())


def _match(cell: str) -> re.Match[str] | None:
    for pattern, rewritten in _REWRITES:
        cell = re.sub(pattern, rewritten, cell)
    return re.match(_STAMP, cell, re.ASCII)


def read_stamps(cells: Any) -> Stamps:
    import pyarrow.compute as pc

    def number(prefix: str, digits: Any) -> Samples:
        return pc.binary_join_element_wise(prefix, digits, "").cast(pa.float64()).to_numpy()

    cells = pc.utf8_trim_whitespace(cells)
    with suppress(pa.ArrowInvalid):  # most are ISO 8601, which Arrow reads far sooner
        day, rest = np.divmod(cells.cast(pa.timestamp("ns")).cast(pa.int64()).to_numpy(), 86400 * 10**9)
        days = np.repeat(day[:, None] + float(date(1970, 1, 1).toordinal()), 3, axis=1)
        never = np.zeros(len(cells), dtype=bool)
        return Stamps(cells, days, rest / 1e9, zone=np.full(len(cells), np.nan), two_fields=never, wraps_hourly=never)

    usual = cells
    if not pc.all(pc.and_(pc.match_substring(cells, ":"), pc.string_is_ascii(cells))).as_py():
        for pattern, rewritten in _REWRITES:
            usual = pc.replace_substring_regex(usual, pattern, rewritten)
    # A spreadsheet leaves out the clock time at midnight.
    timed = pc.match_substring(usual, ":")
    parts = pc.extract_regex(pc.if_else(timed, usual, pc.binary_join_element_wise(usual, "0:00:00", " ")), _STAMP)
    field = {name: pc.struct_field(parts, name).fill_null("") for name in re.compile(_STAMP).groupindex}
    given = {name: pc.binary_length(text).to_numpy() > 0 for name, text in field.items()}
    hour, minute, second = (number("0", field[name]) for name in ("hour", "minute", "second"))
    fraction = number("0.", field["fraction"])

    around = pc.binary_join_element_wise(field["date"], field["rest"], "|").dictionary_encode()
    known = [_surroundings(text) for text in around.dictionary.to_pylist()]
    codes = around.indices.to_numpy()
    days_and_zone = np.array([found or (*_NO_DAY, math.nan) for found in known]).reshape(-1, 4)[codes]
    dated = np.isfinite(days_and_zone[:, :3]).any(axis=1)

    afternoon = pc.starts_with(field["half"], "p", ignore_case=True).to_numpy(zero_copy_only=False)
    valid = given["hour"] & np.array([found is not None for found in known], dtype=bool)[codes]
    valid &= (dated | timed.to_numpy(zero_copy_only=False)) & ~(dated & (hour > 24)) & ~(given["half"] & (hour > 12))
    hour = np.where(given["half"], hour % 12 + 12 * afternoon, hour)
    short = ~given["second"] & ~dated & ~given["half"]
    hourly = short & given["fraction"]
    seconds = np.where(hourly, 60 * hour + minute, 3600 * hour + 60 * minute + second) + fraction
    seconds[~valid] = np.nan
    return Stamps(
        cells=cells,
        days=days_and_zone[:, :3],
        seconds=seconds,
        zone=days_and_zone[:, 3],
        two_fields=short & ~hourly,
        wraps_hourly=hourly,
    )


@lru_cache(maxsize=4096)
def _surroundings(text: str) -> tuple[float, ...] | None:
    """Return what stands before and after a clock time: three day numbers and a zone."""
    before, _, after = text.lower().partition("|")
    if year := re.search(r"(?:^|\s)(\d{4})$", after):
        before = f"{before} {year[1]}"
        after = after[: year.start()]
    zone = re.fullmatch(r"\s*([a-z]*)\s*(?:([-+−])(\d\d?):?(\d\d)?)?(?:\s*[(\[].*[)\]]|\s+[a-z]+)?", after)
    days = _days(before.rstrip("t_,- ")) if before.strip() else _NO_DAY
    if not zone or not days or (zone[1] and zone[1] not in _ZONES):
        return None
    if zone[2]:
        return *days, (1 if zone[2] == "+" else -1) * (3600 * int(zone[3]) + 60 * int(zone[4] or 0))
    return *days, 3600 * _ZONES.get(zone[1], math.nan)


@lru_cache(maxsize=4096)
def _days(text: str) -> tuple[float, ...] | None:
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bat$", "", text.strip().lower())
    if elapsed := re.fullmatch(r"(\d{1,5}) ?(days?|d)", text):
        return (float(elapsed[1]),) * 3
    words = re.findall(r"[0-9]+|[^\W\d年月日]+", text)
    if len(words) == 1 and re.fullmatch(r"(19|20)\d{6}", words[0]):
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    if len(words) != 3 or max(map(len, words)) > 10:
        return None
    if len(words[0]) == 4 and words[0].isdigit():
        orders = ("ymd",) * 3
    elif not words[0].isdigit():
        orders = ("mdy",) * 3
    elif len(words[2]) == 4 and ("." in text or not words[1].isdigit()):
        orders = ("dmy",) * 3
    else:
        orders = ("dmy", "dmy" if "." in text else "mdy", "ymd")
    days = tuple(_day(dict(zip(order, words, strict=True))) for order in orders)
    return days if any(map(math.isfinite, days)) else None


def _day(parts: dict[str, str]) -> float:
    try:
        year = {2: 2000, 4: 0}[len(parts["y"])] + int(parts["y"])
        return date(year, _NAMES.month(parts["m"]) or int(parts["m"]), int(parts["d"])).toordinal()
    except (KeyError, ValueError, OverflowError):
        return math.nan
