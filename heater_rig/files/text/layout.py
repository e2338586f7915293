"""Find the header, the row of units and the first row of data among a table's first rows."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from heater_rig.files.columns.roles import named_role
from heater_rig.files.columns.stamps import stamp_kind
from heater_rig.files.columns.table import Column
from heater_rig.files.text.numerals import is_no_value, parse_numeral
from heater_rig.units import parse_unit, split_heading

Row = list[str]
VALUES = ("number", "stamp", "date")

_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?([eE][-+]?[0-9]{1,3})?")
_COMMENT = re.compile(r"\s*(#(?!\d*\s*(?:[,;\t|]|$)|#{3}|[A-Z/0]+[!?]|N/A|NV\b)|//|%\s)\s*")
# The fourth line of a Campbell TOA5 file says how each column was sampled.
_PROCESSING = {"", "smp", "avg", "min", "max", "std", "tot", "tmx", "tmn"}


@dataclass(frozen=True)
class Layout:
    """Where things are, as indices into the rows."""

    start: int
    """The first row of data."""
    header: int | None
    """The row of names, if there is one."""
    names: Row
    """One for each column that the header has."""
    units: Row
    """The row of units; empty if there is none."""
    settings: tuple[int, ...] = ()
    """The columns that hold an instrument's settings, beside the data."""

    @property
    def known_words(self) -> int:
        """How many of its names and units are known: the measure of which sheet holds the record."""
        return _known_words(self.names) + sum(parse_unit(unit) is not None for unit in self.units)


@lru_cache(maxsize=2**15)
def cell_kind(cell: str) -> str:
    """Return "number", "stamp", "date", "text" or "empty"."""
    if _PLAIN_NUMBER.fullmatch(cell) or parse_numeral(cell):
        return "number"
    return "empty" if is_no_value(cell) else stamp_kind(cell) or "text"


def value_count(cells: Iterable[str]) -> int:
    """Return how many of the cells hold a number, a date or a clock time."""
    return sum(cell_kind(cell) in VALUES for cell in cells)


def cell_at(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def uncommented(text: str) -> str:
    return _COMMENT.sub("", text, count=1) if is_comment(text) else text


def find_layout(rows: Sequence[Row]) -> Layout | None:
    """Return None if there are no numbers. Data is known by its columns of values, and the header by standing above."""
    kinds = [[] if row and is_comment(row[0]) else [cell_kind(cell) for cell in row] for row in rows]
    shapes = Counter(tuple(i for i, kind in enumerate(row) if kind in VALUES) for row in kinds)
    # "Rate, 19.2" lines may outnumber the rows of a short table, but they hold one value each.
    typical = max(
        shapes, key=lambda shape: (len(shape) > 1 and shapes[shape] > 1, shapes[shape] * len(shape) ** 2), default=()
    )
    if not typical:
        return None
    seen = [Counter(row[i] for i in typical if i < len(row)) for row in kinds]
    values = [sum(count[kind] for kind in VALUES) for count in seen]
    headerlike = [count["text"] > 0 and not value for count, value in zip(seen, values, strict=True)]
    start = _first_data(rows, [value == len(typical) for value in values], headerlike, typical)

    above = [n for n in range(start) if any(cell.strip("-=_*:# ") for cell in rows[n])]
    header = _header_row(rows, above, typical, values, headerlike)
    if header is None:
        start = next((n for n in range(start) if values[n] and not seen[n]["text"]), start)
        return Layout(start, None, [], [])
    start = next(n for n in range(header + 1, start + 1) if values[n] and not _is_units(rows[n]))
    names = [uncommented(rows[header][0]), *rows[header][1:]]
    below = [rows[n] for n in above if header < n < start and any(parse_unit(uncommented(c)) for c in rows[n])]
    over = rows[header - 1] if header - 1 in above and not values[header - 1] else []
    units = below[0] if below else over if _is_units(over) and len(over) == len(names) else []
    if over is not units and sum(map(bool, over)) > 1 and not is_comment(over[0]):
        names = _under_groups(names, over, typical)
    units = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", uncommented(unit)) for unit in units]
    return Layout(start, header, [name.removeprefix("'") for name in names], units)


def _first_data(rows: Sequence[Row], full: list[bool], headerlike: list[bool], typical: tuple[int, ...]) -> int:
    """The first full row, unless that belongs to a small table of settings above the real one."""
    start = full.index(True)
    for n in range(start, len(rows)):
        if headerlike[n] and _covers(rows[n], typical) and rows[n] not in rows[:start]:
            best = max((_known_words(row) for row in rows[max(start - 4, 0) : start]), default=0)
            if sum(full[:n]) <= min(3, sum(full[n:])) and _known_words(rows[n]) > best and any(full[n:]):
                return full.index(True, n)
            break
    return start


def _header_row(
    rows: Sequence[Row], above: list[int], typical: tuple[int, ...], values: list[int], headerlike: list[bool]
) -> int | None:
    def numbered(n: int) -> bool:  # Time, 101, 102
        cells = [rows[n][i] for i in typical if i < len(rows[n])]
        return cell_kind(cells[0]) == "text" and all(c.isdigit() or cell_kind(c) == "text" for c in cells)

    wide = [n for n in above if _covers(rows[n], typical) and {cell.lower() for cell in rows[n]} - _PROCESSING]
    plain = [n for n in wide if not is_comment(rows[n][0]) and (headerlike[n] or (values[n] and numbered(n)))]
    # NumPy writes its header as a comment.
    commented = [n for n in wide if is_comment(rows[n][0]) and len(rows[n]) > typical[-1]]
    if not plain or (commented and (commented[-1] > plain[-1] or all(_is_units(rows[n]) for n in plain))):
        plain = sorted(commented + plain)
    if not plain:
        return None
    near = [n for n in plain if plain[-1] - n <= 4]
    named = [n for n in near if not _is_units(rows[n])] or near[:1]
    filled = {n: sum(bool(cell_at(rows[n], i)) for i in typical) for n in named}
    return max(named, key=lambda n: (filled[n] >= len(typical) - 1, _known_words(rows[n]), filled[n], -values[n], n))


def _covers(row: Row, typical: tuple[int, ...]) -> bool:
    filled = sum(bool(cell_at(row, i)) for i in typical)
    return 2 * filled >= len(typical) and len(row) > min(typical[-1], 1)


def _is_units(row: Row) -> bool:
    cells = [uncommented(cell) for cell in row if cell.strip("-")]
    known = sum(parse_unit(cell) is not None and not cell[:1].isdigit() for cell in cells)
    return known > 0 and 2 * (known + sum(cell[:1] in "[(" or cell in ("TS", "RN") for cell in cells)) > len(cells)


def _known_words(row: Row) -> int:
    """Return how many roles and units a row's cells name."""
    return sum(bool(named_role(Column(cell))) + bool(split_heading(cell)[1]) for cell in row if len(cell) < 200)


def _under_groups(names: Row, groups: Row, typical: tuple[int, ...]) -> Row:
    """A header of two rows: names that are blank or repeated take the merged cell above them."""
    repeats = Counter(names)
    joined = []
    group = ""
    for index, name in enumerate(names):
        own = cell_at(groups, index)
        group = own or group
        needs_group = index in typical and (repeats[name] > 1 or not name)
        joined.append(f"{group if name else own} {name}".strip() if needs_group else name)
    return joined
