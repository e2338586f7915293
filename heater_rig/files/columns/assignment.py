"""Which column is which. A role is given by `--column` or by a heading, and never by a column's position."""

import re
from collections.abc import Sequence
from dataclasses import replace

from heater_rig.errors import InputError
from heater_rig.files.columns.clock_parts import JOINED, clock_parts, fraction_owners
from heater_rig.files.columns.roles import Assignment, Source, folded, is_time, named_role, source_for, words_of
from heater_rig.files.columns.table import Column, Table
from heater_rig.settings.roles import MARKS, ROLES
from heater_rig.settings.toml_file import nearest
from heater_rig.units import Unit, parse_unit, split_heading, usual_units

_BARE_NAMES = {"temperature", "temp", "t", "value"}
SIGNAL_UNITS = ("V", "ohm")


def assign(table: Table, needs: Sequence[str], columns: Sequence[str]) -> Assignment:
    """Give roles to columns. Only a faulty `--column` raises; `require` says whether the result will do."""
    found = Assignment()
    for option in columns:
        role, source = chosen_column(table, option)
        if isinstance(source, str):
            table.problem = table.problem or source
            continue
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
    if table.problem:
        raise table.error(table.problem)
    if "sensor" in needs and "signal" in found.sources:
        needs = [role for role in needs if role != "sensor"]
    if "power" in found.sources:
        needs = [role for role in needs if role not in ("voltage", "current")]
    for role in needs:
        if role in found.problems:
            raise table.error(found.problems[role])
    for role in needs:
        if role not in found.sources:
            headings = ", ".join(table.reference(index) for index in range(min(len(table.columns), 12)))
            raise table.error(
                f"there is no {role} column among {headings}{', …' if len(table.columns) > 12 else ''}. Name it with "
                f"--column {role}=NAME, or --column {role}=NAME:UNIT ({usual_units(ROLES.get(role, 'ohm'))})."
            )


def _matches(table: Table, name: str) -> list[int]:
    name = name.strip()
    if re.fullmatch(r"#\d{1,6}", name) and 0 < int(name[1:]) <= len(table.columns):
        return [int(name[1:]) - 1]
    exact = [i for i, column in enumerate(table.columns) if column.heading == name]
    spellings = [(words_of(column.heading), words_of(column.name)) for column in table.columns]
    return exact or [i for i, words in enumerate(spellings) if name and words_of(name) in words]


def chosen_column(table: Table, option: str) -> tuple[str, Source | str]:
    """Return the role that a `--column` option gives, and its column or why that cannot have it."""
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
    unit = parse_unit(spelling or table.columns[matches[0]].unit)
    if role == "sensor" and unit and unit.si in SIGNAL_UNITS:
        role = "signal"
    source = source_for(table, role, matches[0], spelling)
    if isinstance(source, str) and role not in ROLES:
        raise table.error(
            f"--column {option}: {role} is not a role, and only a column in ohms may have a name of its own. "
            f"{nearest(role, list(ROLES))}"
        )
    return role, replace(source, is_chosen=bool(spelling)) if isinstance(source, Source) else source


def _assign_named(table: Table, found: Assignment, needs: Sequence[str]) -> None:
    claims: dict[str, list[int]] = {}
    for index, column in enumerate(table.columns):
        role = named_role(column)
        unit = parse_unit(column.unit)
        if not found.is_free(index) or column.kind in ("stamp", "date"):
            continue
        if unit and unit.si in SIGNAL_UNITS and role in ("sensor", "signal") and "sensor" in needs:
            role = "signal"
        elif unit and unit.si == "ohm" and ROLES.get(role or "") != "ohm":
            # A sensor that shares a role's name, such as heater_ohm, keeps its unit in its own.
            name = column.name or f"column{index + 1}"
            role = f"{name}_ohm" if name.lower() in (*ROLES, MARKS) else name
        elif unit and role and unit.si != ROLES[role]:
            role = "gauge" if (role, unit.si) == ("sensor", "V") else role if words_of(column.name) == [role] else None
        elif not unit and role not in needs and len("".join(words_of(column.name)[:1])) == 1:
            role = None  # a bare i is more often an index, and p a pressure
        if column.heading == MARKS and "source_sha256" in table.metadata:
            found.sources[MARKS] = Source(index, Unit(""), "")
        elif role and role != "time" and role not in found.sources and (unit or column.kind == "number"):
            claims.setdefault(role, []).append(index)
    for role, indices in claims.items():
        tried = [source_for(table, role, index) for index in indices]
        usable = [source for source in tried if isinstance(source, Source)]
        if len(usable) == 1:
            found.sources[role] = usable[0]
        else:
            found.problems[role] = _choose_among(table, role, usable) if usable else str(tried[0])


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
        bare = folded(column.name) in _BARE_NAMES
        if len(units) > 1 and not (bare and sum(u is not None and u.si == unit.si for u in units.values()) == 1):
            continue
        missing = [role for role in needs if ROLES.get(role) == unit.si and role not in found.sources]
        if not missing and len(units) == 1 and unit.si == "V" and "sensor" in needs:
            missing = ["signal"]
        if not missing and len(units) == 1:
            missing = [role for role in ("voltage", "current", "power", "flux") if ROLES[role] == unit.si]
        if len(missing) == 1 and missing[0] not in (*found.problems, *found.sources):
            source = source_for(table, missing[0], index, "" if column.unit else column.heading)
            if isinstance(source, Source):
                found.sources[missing[0]] = source
                found.notes.append(f"Column {table.reference(index)} is taken as {missing[0]}: no other could be.")


def _assign_time(table: Table, found: Assignment, needed: bool) -> None:
    """Find which column is time, and in a file that has several, which channels each one times."""
    columns = table.columns
    chosen = found.sources.get("time")
    given = sorted({column.clock for column in columns if column.clock is not None})
    if chosen and chosen.index not in given:
        # Time, U, Time, T: what is said of one time column holds for its namesakes.
        letters = [re.sub(r"[\W\d]", "", column.heading) for column in columns]
        alike = [i for i, name in enumerate(letters) if name and name == letters[chosen.index] and found.is_free(i)]
        _pair_clocks(table, found, [replace(chosen, index=index) for index in sorted([chosen.index, *alike])])
        return
    if "source_sha256" in table.metadata and columns[0].heading == "time_s" and not given:  # a table of our own
        found.sources["time"] = Source(0, Unit("s"), "s", is_chosen=True)
        return
    fractions = fraction_owners(table)
    candidates = given or [i for i, c in enumerate(columns) if found.is_free(i) and is_time(c) and i not in fractions]
    parts = {} if given else clock_parts(table)
    if parts and all(found.is_free(index) for index in parts.values()):
        candidates = [i for i in candidates if i not in parts.values()]
        if not candidates:
            found.sources["time"] = Source(parts["second"], Unit("s"), JOINED)
            return
    if needed and not candidates:
        candidates = [i for i, column in enumerate(columns) if column.kind == "date" and found.is_free(i)]
    tried = [source_for(table, "time", i, chosen.spelling if chosen else _own_unit(columns[i])) for i in candidates]
    is_chosen = bool(chosen and chosen.is_chosen)
    usable = [replace(source, is_chosen=is_chosen) for source in tried if isinstance(source, Source)]
    if tried and (not usable or (given and len(usable) < len(tried))):
        found.problems["time"] = next(problem for problem in tried if isinstance(problem, str))
    elif given:
        found.clocks = {i: usable[given.index(c.clock)] for i, c in enumerate(columns) if c.clock is not None}
        found.sources.setdefault("time", usable[0])
    elif usable:
        _choose_time(table, found, usable)


def _choose_time(table: Table, found: Assignment, usable: list[Source]) -> None:
    columns = table.columns
    # Beside the wall clock, a count of seconds is the finer, and knows no summer time.
    counted = [source for source in usable if columns[source.index].kind == "number"]
    usable = counted or usable
    exact = [source for source in usable if words_of(columns[source.index].name) == ["time"]]
    if len(usable) == 1 or _pair_clocks(table, found, usable):
        found.sources["time"] = usable[0]
    elif len(exact) == 1:
        found.sources["time"] = exact[0]
    else:
        found.problems["time"] = _choose_among(table, "time", usable)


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


def _choose_among(table: Table, role: str, sources: list[Source]) -> str:
    options = " or ".join(table.option(role, source.index) for source in sources[:4])
    return f"{len(sources)} columns could be {role}. Choose one with {options}."
