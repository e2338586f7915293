"""Numbers as they are typed and logged: decimal commas, thousands, units in the cell, and words for no value."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from calibration.samples import Samples
from heater_rig.units import Unit, parse_unit

FEW_CELLS = 200
"""Fewer cells are read sooner than Arrow's compute functions are imported."""

_PLAIN = str.maketrans(
    {chr(0xFF01 + n): chr(0x21 + n) for n in range(94)}
    | dict.fromkeys("−–—‒‐‑", "-")
    | dict.fromkeys("\xa0\u2009\u202f\u2007\u3000", " ")
    | {"’": "'", "\u200b": None, "\u200e": None}
)
_NO_VALUE = re.compile(
    r"[-+*#?. _]*|[-+]? ?(nan|nat|n/?a|n\.a\.?|<na>|null|none|nil|missing|inf|infinity|∞|1[.,]#\w+|err|error|fault|"
    r"over|under|(over|under) ?(load|flow|range)|ovld|ovf|ovr|o\.?l\.?|otc|open|open ?t/?c|burn ?out|off|no ?data)|"
    r"#(n/a|nv|div/0!|value!|wert!|ref!|num!|name\?|null!)",
    re.IGNORECASE,
)
_NUMERAL = re.compile(r"([-+]?) *([\d.,]+(?:[ ']\d{3}[\d.,]*)*)(?:[eEdD]([-+]?\d{1,3}))?(-?) *(\D.*)?")
_DIGITS = {
    mark: re.compile(rf"(\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+")
    for mark, group in (".,", ",.")
}


class Exact(str):
    """A number that a workbook stored as a number. It says nothing of how the cells that hold text are spelled."""


@dataclass(frozen=True)
class Numeral:
    """What a cell is worth under each decimal mark that it could have been written with."""

    readings: dict[str, float]
    """By mark. 1,234 has two that differ, 1234 two that agree, and 1,5 only one."""
    unit: str
    """What follows the digits."""

    @property
    def ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1


def is_no_value(cell: str) -> bool:
    return _NO_VALUE.fullmatch(cell.translate(_PLAIN).strip()) is not None


@lru_cache(maxsize=2**15)
def parse_numeral(cell: str) -> Numeral | None:
    text = cell.translate(_PLAIN).partition(" #")[0].strip().removeprefix('="').strip("\"'")
    if text[:1] == "(" and text[-1:] == ")":  # an accountant's minus
        text = f"-{text[1:-1]}"
    parts = _NUMERAL.fullmatch(text) if len(text) < 100 else None
    if not parts or (parts[5] and not parse_unit(parts[5])) or (parts[1] and parts[4]):
        return None
    sign, digits, exponent, trailing_sign, unit = parts.groups("")
    if digits.isdigit() and unit.startswith(("(", "[")):  # the heading of a scanner's channel: 101 (°C)
        return None
    readings = {
        mark: float(f"{sign or trailing_sign}{re.sub(f'[^0-9{mark}]', '', digits).replace(',', '.')}e{exponent or 0}")
        for mark, pattern in _DIGITS.items()
        if digits.isascii() and pattern.fullmatch(digits) and not (exponent and re.search(f"[^0-9{mark}]", digits))
    }
    return Numeral(readings, unit) if readings else None


def decimal_marks(columns: dict[int, list[str]], separator: str) -> dict[int, str | None]:
    """Each column's decimal mark, or None where a cell such as 1,234 could not be told from a thousand.

    A mark that is only presumed ends in "?", and the other sign is then never taken to group thousands.
    """
    typed = {index: [cell for cell in cells if not isinstance(cell, Exact)] for index, cells in columns.items()}
    shown = {index: _shown_marks(cells) for index, cells in typed.items()}
    in_file = set().union(*shown.values())
    return {index: _decimal_mark(cells, shown[index], in_file, separator) for index, cells in typed.items()}


def _shown_marks(cells: Iterable[str]) -> set[str]:
    return {mark for n in map(parse_numeral, cells) if n and len(n.readings) == 1 for mark in n.readings}


def _decimal_mark(cells: list[str], shown: set[str], in_file: set[str], separator: str) -> str | None:
    if shown:
        return min(shown) if len(shown) == 1 else None
    numerals = [(cell, numeral) for cell in cells if (numeral := parse_numeral(cell))]
    ambiguous = [cell for cell, numeral in numerals if numeral.ambiguous]
    if not ambiguous:
        return min(in_file) if len(in_file) == 1 else ",?" if separator == ";" else ".?"
    signs = {"," if "," in cell else "." for cell in ambiguous}
    sign, other = (",", ".") if "," in signs else (".", ",")
    if len(signs) > 1:
        return None
    if in_file == {sign}:
        return sign
    # 950 then 1,000: no format of decimals drops the zeros of one cell and keeps those of another.
    wholes = [abs(numeral.readings["."]) for _, numeral in numerals if not numeral.ambiguous]
    zeros = any(cell.endswith("0") for cell in ambiguous)
    if in_file == {other}:
        return other if wholes and (zeros or separator == "," or max(wholes) >= 100) else None
    if zeros and max(wholes, default=0) >= 10:
        return None
    return f"{sign}?" if sign == "." or separator == ";" else None


def read_numbers(cells: Any, mark: str | None, unit: Unit | None) -> tuple[Samples, NDArray[np.bool_]]:
    """A list or Arrow array of text as floats in the column's unit, and which cells hold something else."""
    if isinstance(cells, list):
        if len(cells) < FEW_CELLS:
            return _read_cells(cells, mark, unit)
        cells = pa.array(cells, pa.string())
    import pyarrow.compute as pc

    decimals = rf"([{mark[0]}]\d*)?" if mark else ""
    trimmed = pc.utf8_trim_whitespace(cells)
    plain = pc.match_substring_regex(trimmed, rf"^[-+]?\d+{decimals}([eE][-+]?\d{{1,3}})?$")
    digits = trimmed.filter(plain)
    values = np.empty(len(cells))
    bad = np.zeros(len(cells), dtype=bool)
    is_plain = plain.to_numpy(zero_copy_only=False)
    values[is_plain] = pc.replace_substring(digits, ",", ".").cast(pa.float64())
    if len(digits) < len(cells):
        others = trimmed.filter(pc.invert(plain)).dictionary_encode()
        read, unread = _read_cells(others.dictionary.to_pylist(), mark, unit)
        codes = others.indices.to_numpy()
        values[~is_plain] = read[codes]
        bad[~is_plain] = unread[codes]
    return values, bad


def _read_cells(cells: list[str], mark: str | None, unit: Unit | None) -> tuple[Samples, NDArray[np.bool_]]:
    read = [_read_cell(cell, mark, unit) for cell in cells]
    return np.array(read, dtype=np.float64), np.array([value is None for value in read], dtype=bool)


def _read_cell(cell: str, mark: str | None, unit: Unit | None) -> float | None:
    numeral = parse_numeral(cell)
    if numeral is None:
        return math.nan if is_no_value(cell) else None
    if numeral.ambiguous and (not mark or (mark.endswith("?") and mark[0] not in cell)):
        return None
    value = numeral.readings[mark[0]] if mark and numeral.ambiguous else next(iter(numeral.readings.values()))
    own = parse_unit(numeral.unit)
    if own is None or own == unit:
        return value
    if unit is None or own.si != unit.si:
        return None
    return (value * own.scale + own.offset - unit.offset) / unit.scale  # a meter that changed its range
