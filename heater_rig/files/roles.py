"""Which column is which. A role is given by `--column` or by a heading, and never by a column's position."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from heater_rig.errors import InputError
from heater_rig.files.table import Column, Table
from heater_rig.files.units import EXAMPLES, Unit, parse_unit, split_heading

ROLES = {
    "time": "s",
    "voltage": "V",
    "current": "A",
    "heater": "K",
    "slug": "K",
    "backside": "K",
    "rtd1": "ohm",
    "rtd2": "ohm",
    "reference": "K",
    "sensor": "K",
    "flux": "W/m2",
    "power": "W",
    "gauge": "V",
}
"""Each role and its SI unit. Any other column in ohms has its own name as its role."""

MARKS = "marks"
STAMP_FORMS = {"dmy": r"dd\Wmm\Wyy", "mdy": r"mm\Wdd\Wyy", "ymd": r"yy\Wmm\Wdd", "hh:mm": "h:mm", "mm:ss": "m:ss"}

_OTHER_NAMES = {
    "time": "t timestamp datetime date elapsed elapsedtime timeelapsed relativetime reltime runtime testtime "
    "sampletime xvalue zeit temps tempo tiempo",
    "voltage": "u v volt volts heatervoltage supplyvoltage spannung",
    "current": "i amps heatercurrent supplycurrent strom",
    "backside": "back",
    "reference": "ref",
    "flux": "q heatflux",
    "power": "p heaterpower",
    "gauge": "gaugeoutput gaugevoltage",
}
_NAMES = {role: role for role in ROLES} | {n: role for role, names in _OTHER_NAMES.items() for n in names.split()}
_FILLERS = {"temperature", "temp", "t", "tc", "resistance", "avg", "ave", "average", "last", "measured"}
_BARE_NAMES = {"temperature", "temp", "t", "value"}


@dataclass(frozen=True)
class Source:
    """Where a role's values come from."""

    index: int
    """The column."""
    unit: Unit
    """Its unit; seconds for dates and clock times."""
    spelling: str
    """The unit as it was spelled, or one of STAMP_FORMS."""


@dataclass
class Assignment:
    """The roles of a table's columns."""

    sources: dict[str, Source] = field(default_factory=dict)
    """By role."""
    doubts: dict[str, str] = field(default_factory=dict)
    """By role: why a column that seems to have it could not be given it, and the remedy."""
    clocks: dict[int, Source] = field(default_factory=dict)
    """By column index: its time column, in a file that has several."""
    notes: list[str] = field(default_factory=list)
    """Roles that no heading gave outright."""

    def is_free(self, index: int) -> bool:
        return all(source.index != index for source in (*self.sources.values(), *self.clocks.values()))


def assign(table: Table, needs: Sequence[str], columns: Sequence[str]) -> Assignment:
    """Give roles to columns. Only a faulty `--column` raises; `require` says whether the result will do."""
    found = Assignment()
    for option in columns:
        role, source = _chosen(table, option)
        if found.sources.get(role, source) != source or (role not in found.sources and not found.is_free(source.index)):
            raise table.error(f"--column {option} repeats a role or a column. Give each only once.")
        found.sources[role] = source
    # The rows of a hot-plate table are separate measurements, in any order.
    if "time" in needs or "reference" not in needs:
        _assign_time(table, found, "time" in needs)
    if table.headings_are_roles:
        for index, column in enumerate(table.columns):
            if found.is_free(index):
                found.sources.setdefault(column.heading, Source(index, Unit(column.stated_unit), column.stated_unit))
    _assign_named(table, found, needs)
    _assign_by_unit(table, found, needs)
    return found


def require(table: Table, found: Assignment, needs: Sequence[str]) -> None:
    if table.doubt:
        raise table.error(table.doubt)
    for role in needs:
        if role in found.doubts:
            raise table.error(found.doubts[role])
    for role in needs:
        if role not in found.sources:
            headings = ", ".join(table.reference(index) for index in range(min(len(table.columns), 12)))
            raise table.error(
                f"there is no {role} column among {headings}{', …' if len(table.columns) > 12 else ''}. Name it with "
                f"--column {role}=NAME, or --column {role}=NAME:UNIT ({EXAMPLES[ROLES.get(role, 'ohm')]})."
            )


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower())


def named_role(column: Column) -> str | None:
    # BenchLink writes 101 <name> (C), and a TDMS or HDF5 channel may stand under its group's name.
    name = label[1] if (label := re.search("<(.+)>", column.name)) else column.name
    words = _words(re.sub(r"\(.*?\)|\[.*?\]", "", name))
    return _NAMES.get("".join(words)) or _NAMES.get("".join(word for word in words if word not in _FILLERS))


def _source(table: Table, role: str, index: int, spelling: str = "") -> Source | str:
    """A column in a role, or why it cannot have it."""
    column, si = table.columns[index], ROLES.get(role, "ohm")
    title = f"column {table.reference(index)}"
    if role == "time" and column.kind in ("stamp", "date"):
        return _stamp_source(table, index, spelling)
    remedy = f"Give it with {table.option(role, index, 'UNIT')}, where UNIT is {EXAMPLES[si]}"
    remedy += "; or d for a spreadsheet's serial dates." if role == "time" else "."
    stated = parse_unit(column.stated_unit)
    if not spelling and stated and parse_unit(column.unit) != stated:
        return f"{title} has two units, {column.unit} and {column.stated_unit}. {remedy}"
    spelling = spelling or column.unit
    unit = parse_unit(spelling)
    if unit is None:
        return f"{title} has {f'the unknown unit {spelling}' if spelling else 'no unit that is known'}. {remedy}"
    if unit.si != si:
        return f"{title} has the unit {spelling}, which does not fit the role {role}. {remedy}"
    return Source(index, unit, spelling)


def _stamp_source(table: Table, index: int, spelling: str) -> Source:
    """Its form is the one asked for, or the one that a heading such as Date (dd/mm/yyyy) shows."""
    stamped = (f"{c.heading} {c.stated_unit}" for i, c in enumerate(table.columns) if i == index or c.kind == "date")
    headings = " ".join(stamped).lower()
    shown = (form for form, pattern in STAMP_FORMS.items() if re.search(pattern, headings))
    return Source(index, Unit("s"), spelling.lower() if spelling.lower() in STAMP_FORMS else next(shown, ""))


def _matches(table: Table, name: str) -> list[int]:
    name = name.strip()
    if re.fullmatch(r"#\d{1,6}", name) and 0 < int(name[1:]) <= len(table.columns):
        return [int(name[1:]) - 1]
    exact = [i for i, column in enumerate(table.columns) if column.heading == name]
    loose = [i for i, c in enumerate(table.columns) if name and _words(name) in (_words(c.heading), _words(c.name))]
    return exact or loose


def _chosen(table: Table, option: str) -> tuple[str, Source]:
    from heater_rig.settings_file import nearest

    role, equals, name = (part.strip() for part in option.partition("="))
    if not (role and equals and name):
        raise InputError(f"--column {option}: write ROLE=NAME or ROLE=NAME:UNIT, such as heater=TC1:degC.")
    role = role.lower() if role.lower() in ROLES else role
    name, _, mark = name.rpartition(":") if name.endswith((":comma", ":point")) else (name, "", "")
    cuts = [(name, ""), *((name[: colon.start()], name[colon.end() :].strip()) for colon in re.finditer(":", name))]
    heading, spelling = next((cut for cut in cuts if cut[0] in (c.heading for c in table.columns)), None) or next(
        (cut for cut in reversed(cuts) if _matches(table, cut[0])), cuts[-1]
    )
    matches = _matches(table, heading)
    if not matches:
        choices = [table.reference(index) for index in range(min(len(table.columns), 40))]
        raise table.error(f"--column {option}: there is no column {heading}. {nearest(heading, choices)}")
    if len(matches) > 1:
        numbers = " or ".join(f'--column "{role}=#{index + 1}"' for index in matches[:4])
        raise table.error(f"{len(matches)} columns are called {heading}. Choose by number, with {numbers}.")
    if mark:
        table.decimal_marks[matches[0]] = "," if mark == "comma" else "."
    source = _source(table, role, matches[0], spelling)
    if isinstance(source, Source):
        return role, source
    if role not in ROLES:
        raise table.error(
            f"--column {option}: {role} is not a role, and only a column in ohms may have a name of its own. "
            f"{nearest(role, list(ROLES))}"
        )
    raise table.error(source)


def is_time(column: Column) -> bool:
    unit, bare = parse_unit(column.unit), parse_unit(column.heading)
    if column.kind != "number":
        return column.kind == "stamp"
    if unit:
        return unit.si == "s" and (named_role(column) == "time" or "time" in _words(column.name) or bare is not None)
    return named_role(column) == "time" or (bare is not None and bare.si == "s" and len(column.heading) > 3)


def _assign_time(table: Table, found: Assignment, needed: bool) -> None:
    columns, chosen = table.columns, found.sources.get("time")
    given = sorted({column.clock for column in columns if column.clock is not None})
    if chosen and chosen.index not in given:
        # Time, U, Time, T: what is said of one time column holds for its namesakes.
        letters = [re.sub(r"[\W\d]", "", column.heading) for column in columns]
        alike = [i for i, name in enumerate(letters) if name and name == letters[chosen.index] and found.is_free(i)]
        _pair_clocks(table, found, [replace(chosen, index=index) for index in sorted([chosen.index, *alike])])
        return
    candidates = given or [i for i, column in enumerate(columns) if found.is_free(i) and is_time(column)]
    if needed and not candidates:
        candidates = [i for i, column in enumerate(columns) if column.kind == "date" and found.is_free(i)]
    tried = [_source(table, "time", i, chosen.spelling if chosen else _own_unit(columns[i])) for i in candidates]
    usable = [source for source in tried if isinstance(source, Source)]
    if tried and (not usable or (given and len(usable) < len(tried))):
        found.doubts["time"] = next(doubt for doubt in tried if isinstance(doubt, str))
    elif given:
        found.clocks = {i: usable[given.index(c.clock)] for i, c in enumerate(columns) if c.clock is not None}
        found.sources.setdefault("time", usable[0])
    elif usable:
        _choose_time(table, found, usable)


def _choose_time(table: Table, found: Assignment, usable: list[Source]) -> None:
    columns = table.columns
    # Beside the wall clock, a count of seconds is the finer, and knows no summer time. Graphtec's "ms" is neither.
    counted = [s for s in usable if columns[s.index].kind == "number" and columns[s.index].heading.lower() != "ms"]
    usable = counted or [source for source in usable if columns[source.index].kind != "number"] or usable
    exact = [source for source in usable if _words(columns[source.index].name) == ["time"]]
    if len(usable) == 1 or _pair_clocks(table, found, usable):
        found.sources["time"] = usable[0]
    elif len(exact) == 1:
        found.sources["time"] = exact[0]
    else:
        found.doubts["time"] = _rivals(table, "time", usable)


def _own_unit(column: Column) -> str:
    """A heading such as "Seconds" is its own unit."""
    return column.heading if not column.unit and parse_unit(column.heading) else ""


def _pair_clocks(table: Table, found: Assignment, times: list[Source]) -> bool:
    """Time columns that each stand before, or each after, channels of their own."""
    starts = [source.index for source in times]
    values = [i for i, c in enumerate(table.columns) if c.kind == "number" and i not in starts and not is_time(c)]
    for pick, side in ((max, 1), (min, -1)):
        owners = {i: pick((s for s in starts if (i - s) * side > 0), default=None) for i in values}
        if len(times) > 1 and set(starts) <= set(owners.values()):
            found.clocks = {i: times[starts.index(owner)] for i, owner in owners.items() if owner is not None}
            return True
    return False


def _rivals(table: Table, role: str, sources: list[Source]) -> str:
    options = " or ".join(table.option(role, source.index) for source in sources[:4])
    return f"{len(sources)} columns could be {role}. Choose one with {options}."


def _assign_named(table: Table, found: Assignment, needs: Sequence[str]) -> None:
    claims: dict[str, list[int]] = {}
    for index, column in enumerate(table.columns):
        role, unit = named_role(column), parse_unit(column.unit)
        if not found.is_free(index) or column.kind in ("stamp", "date"):
            continue
        if unit and unit.si == "ohm" and ROLES.get(role or "") != "ohm":
            # A sensor that shares a role's name, such as heater_ohm, keeps its unit in its own.
            name = column.name or f"column{index + 1}"
            role = f"{name}_ohm" if name.lower() in (*ROLES, MARKS) else name
        elif unit and role and unit.si != ROLES[role]:
            role = "gauge" if (role, unit.si) == ("sensor", "V") else role if _words(column.name) == [role] else None
        elif not unit and role not in needs and len("".join(_words(column.name)[:1])) == 1:
            role = None  # a bare i is more often an index, and p a pressure
        if column.heading == MARKS and "source_sha256" in table.metadata:
            found.sources[MARKS] = Source(index, Unit(""), "")
        elif role and role != "time" and role not in found.sources and (unit or column.kind == "number"):
            claims.setdefault(role, []).append(index)
    for role, indices in claims.items():
        tried = [_source(table, role, index) for index in indices]
        usable = [source for source in tried if isinstance(source, Source)]
        if len(usable) == 1:
            found.sources[role] = usable[0]
        else:
            found.doubts[role] = _rivals(table, role, usable) if usable else str(tried[0])


def _assign_by_unit(table: Table, found: Assignment, needs: Sequence[str]) -> None:
    """The one column beside time, or the one column called just "temperature", can be only one thing."""
    units = {
        index: parse_unit(column.unit) or parse_unit(split_heading(f"value_{column.heading}")[1])
        for index, column in enumerate(table.columns)
        if column.kind == "number" and not is_time(column)
    }
    for index, unit in units.items():
        if unit is None or not found.is_free(index):
            continue
        column = table.columns[index]
        bare = "".join(_words(column.name)) in _BARE_NAMES
        if len(units) > 1 and not (bare and sum(u is not None and u.si == unit.si for u in units.values()) == 1):
            continue
        missing = [role for role in needs if ROLES.get(role) == unit.si and role not in found.sources]
        if not missing and len(units) == 1:
            missing = [role for role in ("voltage", "current", "power", "flux") if ROLES[role] == unit.si]
        if len(missing) == 1 and missing[0] not in (*found.doubts, *found.sources):
            source = _source(table, missing[0], index, "" if column.unit else column.heading)
            if isinstance(source, Source):
                found.sources[missing[0]] = source
                found.notes.append(f"Column {table.reference(index)} is taken as {missing[0]}: no other could be.")
