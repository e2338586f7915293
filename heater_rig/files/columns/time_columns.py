"""Which column is time, and in a file that has several, which channels each one times."""

import re
from dataclasses import replace

from heater_rig.files.columns.clock_parts import JOINED, clock_parts
from heater_rig.files.columns.fractions import fraction_owners
from heater_rig.files.columns.roles import Assignment, Source, is_time, rivals, source_for, words_of
from heater_rig.files.columns.table import Column, Table
from heater_rig.units import Unit, parse_unit


def assign_time(table: Table, found: Assignment, needed: bool) -> None:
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
    candidates = given or [i for i, column in enumerate(columns) if found.is_free(i) and is_time(column)]
    fractions = fraction_owners(table)
    candidates = [i for i in candidates if given or i not in fractions]
    parts = None if given else clock_parts(table)
    if parts and all(found.is_free(index) for index in parts.columns):
        candidates = [i for i in candidates if i not in parts.columns]
        if not candidates:
            found.sources["time"] = Source(parts.second, Unit("s"), JOINED)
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
    usable = counted or [source for source in usable if columns[source.index].kind != "number"] or usable
    exact = [source for source in usable if words_of(columns[source.index].name) == ["time"]]
    if len(usable) == 1 or _pair_clocks(table, found, usable):
        found.sources["time"] = usable[0]
    elif len(exact) == 1:
        found.sources["time"] = exact[0]
    else:
        found.problems["time"] = rivals(table, "time", usable)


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
