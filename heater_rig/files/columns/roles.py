"""The roles that a column can have, the headings that suggest them, and the units that fit them."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from heater_rig.files.columns.table import Column, Table
from heater_rig.settings.roles import ROLES
from heater_rig.units import Unit, parse_unit, usual_units

STAMP_FORMS = {"dmy": r"dd\Wmm\Wyy", "mdy": r"mm\Wdd\Wyy", "ymd": r"yy\Wmm\Wdd", "hh:mm": "h:mm", "mm:ss": "m:ss"}

_OTHER_NAMES = {
    "time": "t timestamp datetime date elapsed elapsedtime timeelapsed relativetime reltime runtime testtime "
    "sampletime xvalue zeit temps tempo tiempo",
    "voltage": "u v volt volts heatervoltage supplyvoltage spannung",
    "current": "i amps heatercurrent supplycurrent strom",
    "backside": "back",
    "ambient": "amb",
    "junction": "cj cjc coldjunction referencejunction",
    "reference": "ref",
    "flux": "q heatflux",
    "power": "p heaterpower",
    "gauge": "gaugeoutput gaugevoltage",
}
_NAMES = {role: role for role in ROLES} | {n: role for role, names in _OTHER_NAMES.items() for n in names.split()}
_FILLERS = {"temperature", "temp", "t", "tc", "resistance", "avg", "ave", "average", "last", "measured"}


@dataclass(frozen=True)
class Source:
    """Where a role's values come from."""

    index: int
    """The column."""
    unit: Unit
    """Its unit; seconds for dates and clock times."""
    spelling: str
    """The unit as it was spelled, or one of STAMP_FORMS."""
    is_chosen: bool = field(default=False, compare=False)
    """Whether `--column` gave the column and its unit, which settles whatever is ambiguous about them."""


@dataclass
class Assignment:
    """The roles of a table's columns."""

    sources: dict[str, Source] = field(default_factory=dict)
    """The column of each role."""
    problems: dict[str, str] = field(default_factory=dict)
    """By role: why a column that seems to have it could not be given it, and the remedy."""
    clocks: dict[int, Source] = field(default_factory=dict)
    """By column index: its time column, in a file that has several."""
    notes: list[str] = field(default_factory=list)
    """Roles that no heading gave outright."""

    def is_free(self, index: int) -> bool:
        return all(source.index != index for source in (*self.sources.values(), *self.clocks.values()))


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower())


@lru_cache(maxsize=1024)
def folded(text: str) -> str:
    """Return a heading in small letters, with nothing between its words."""
    return "".join(words_of(text))


def named_role(column: Column) -> str | None:
    # BenchLink writes 101 <name> (C), and a TDMS or HDF5 channel may stand under its group's name.
    name = label[1] if (label := re.search("<(.+)>", column.name)) else column.name
    if re.search(r"\(\d+\)$", name):  # one of several alike, as in a matrix
        return None
    words = words_of(re.sub(r"\(.*?\)|\[.*?\]", "", name))
    return _NAMES.get("".join(words)) or _NAMES.get("".join(word for word in words if word not in _FILLERS))


def source_for(table: Table, role: str, index: int, spelling: str = "") -> Source | str:
    """A column in a role, or why it cannot have it."""
    column = table.columns[index]
    si = ROLES.get(role, "ohm")
    title = f"column {table.reference(index)}"
    if role == "time" and column.kind in ("stamp", "date"):
        return _stamp_source(table, index, spelling)
    remedy = f"Give it with {table.option(role, index, 'UNIT')}, where UNIT is {usual_units(si)}"
    remedy += "; or d for a spreadsheet's serial dates." if role == "time" else "."
    stated = parse_unit(column.stated_unit)
    if not spelling and stated and parse_unit(column.unit) != stated:
        return f"{title} has two units, {column.unit} and {column.stated_unit}. {remedy}"
    spelling = spelling or column.unit
    unit = parse_unit(spelling)
    if unit is None:
        return f"{title} has {f'the unknown unit {spelling}' if spelling else 'no unit that is known'}. {remedy}"
    if unit.si != si and (role, unit.si) != ("signal", "ohm"):
        return f"{title} has the unit {spelling}, which does not fit the role {role}. {remedy}"
    return Source(index, unit, spelling)


def _stamp_source(table: Table, index: int, spelling: str) -> Source:
    """Its form is the one asked for, or the one that a heading such as Date (dd/mm/yyyy) shows."""
    stamped = (f"{c.heading} {c.stated_unit}" for i, c in enumerate(table.columns) if i == index or c.kind == "date")
    headings = " ".join(stamped).lower()
    shown = (form for form, pattern in STAMP_FORMS.items() if re.search(pattern, headings))
    return Source(index, Unit("s"), spelling.lower() if spelling.lower() in STAMP_FORMS else next(shown, ""))


def is_time(column: Column) -> bool:
    if column.kind != "number":
        return column.kind == "stamp"
    named = named_role(column) == "time"
    bare = parse_unit(column.heading)
    if unit := parse_unit(column.unit):
        # Oscilloscopes head their time X or Source, and only the row of units says what it is.
        named = named or "time" in words_of(column.name) or column.name.lower() in ("x", "source")
        return unit.si == "s" and (named or bare is not None)
    return named or (bare is not None and bare.si == "s" and len(column.heading) > 3)
