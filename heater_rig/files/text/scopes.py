"""Oscilloscopes and recorders, which keep their settings beside or above the data, and may save no times."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from heater_rig.files.columns.roles import folded
from heater_rig.files.columns.table import Column
from heater_rig.files.text.layout import Layout, Row, cell_kind, find_layout, uncommented
from heater_rig.files.text.numerals import parse_numeral
from heater_rig.units import parse_unit, split_heading

# The keys of settings, in small letters with nothing between the words.
NAMES = ("tracename", "source", "channelname", "signalname")
UNITS = ("vunit", "verticalunits", "verticalunit", "yunit", "yunits")
TIME_UNITS = ("hunit", "xunit", "xunits")
STEPS_IN_SECONDS = ("hresolution", "increment", "xincrement", "xincr", "tinc")
STEPS = (*STEPS_IN_SECONDS, "sampleinterval", "samplinginterval", "sampleperiod", "samplingperiod", "deltat", "dt")
RATES = ("samplerate", "samplingrate", "samplingfrequency")
STARTS = ("hoffset", "start", "xorigin", "xzero", "t0")
COUNTERS = ("x", "sequence", "index", "sample", "n", "no", "number", "point")
BESIDE = ("recordlength", "sampleinterval")

_RATE = re.compile(r"([-+\d.,eE]+)\s*([kMG]?)(?:Hz|Sa?/s|sps)?")
_RATE_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}


@dataclass(frozen=True)
class CountedTime:
    """Times that are a start, and a step for each row."""

    numbered: bool
    """Whether the first column holds each sample's number. Otherwise the rows are counted."""
    start: float
    step: float
    unit_is_assumed: bool


def any_layout(rows: Sequence[Row]) -> Layout | None:
    """Return the layout of a file whose columns are named by its settings, or else of an ordinary table."""
    return _settings_beside(rows) or _timing_in_the_units(rows) or _settings_above(rows) or find_layout(rows)


def _numbers_in(row: Row) -> int:
    return sum(cell_kind(cell) == "number" for cell in row)


def _settings_beside(rows: Sequence[Row]) -> Layout | None:
    """For each channel: a key, its value and perhaps its unit, then a time and a sample. Tektronix saves so."""
    start = next((n for n, row in enumerate(rows[:50]) if any(folded(cell) in BESIDE for cell in row)), None)
    if start is None:
        return None
    first = rows[start]
    blocks = [
        at for at, cell in enumerate(first) if folded(cell) in BESIDE and _numbers_in(first[at + 3 : at + 5]) == 2
    ]
    if not blocks or any(cell_kind(first[at + 2]) == "number" for at in blocks):
        return None
    names = [""] * (blocks[-1] + 5)
    units = names.copy()
    for number, at in enumerate(blocks, 1):
        settings = {folded(row[at]): row[at + 1] for row in rows[start : start + 60] if len(row) > at + 1}
        names[at + 3 : at + 5] = "time", settings.get("source") or f"CH{number}"
        units[at + 3 : at + 5] = settings.get("horizontalunits") or "s", settings.get("verticalunits", "")
    data = {at + offset for at in blocks for offset in (3, 4)}
    others = tuple(at for at in range(len(names)) if at not in data)
    return Layout(start=start, header=None, names=names, units=units, settings=others)


def _timing_in_the_units(rows: Sequence[Row]) -> Layout | None:
    """The headings end in Start and Increment, whose values stand in the row of units. Rigol saves so."""
    for header, row in enumerate(rows[:50]):
        keys = [folded(cell) for cell in row]
        if "increment" in keys and "start" in keys[2:]:
            below = [n for n in range(header + 1, min(header + 9, len(rows))) if any(rows[n])]
            width = min(keys.index("start"), keys.index("increment"))
            if len(below) > 1 and not any(rows[below[1]][width:]):
                return Layout(start=below[1], header=header, names=row[:width], units=rows[below[0]][:width])
    return None


def _settings_above(rows: Sequence[Row]) -> Layout | None:
    """A row for each setting with a value for each channel, over data with an empty first column. Yokogawa saves so."""
    start = next((n for n, row in enumerate(rows) if row[1:] and not row[0] and _numbers_in(row)), 0)
    settings = {folded(row[0]): n for n, row in enumerate(rows[:start]) if row}
    header = next((settings[key] for key in NAMES if key in settings), None)
    units = next((rows[settings[key]] for key in UNITS if key in settings), None)
    if header is None or units is None or not settings.keys() & {*STEPS, *RATES}:
        return None
    return Layout(start=start, header=header, names=["", *rows[header][1:]], units=["", *units[1:]])


def stated_times(rows: Sequence[Row], layout: Layout, columns: Sequence[Column]) -> CountedTime | None:
    """Return the times that the settings above the data state, or raise a `ValueError` if they will not do."""
    settings = _settings(rows, layout)
    step_key = next((key for key in (*STEPS, *RATES) if key in settings), None)
    if step_key is None or not any(column.kind == "number" for column in columns):
        return None
    unit = next((settings[key][0] for key in TIME_UNITS if key in settings), "")
    stated = _shared(settings, step_key)
    step = 1 / _rate(stated) if step_key in RATES else _seconds(stated, unit)
    if not 1e-15 < step < 1e6:
        raise ValueError(f"its settings give a time step of {step:g} s, which cannot be. Correct it.")
    start_key = next((key for key in STARTS if key in settings and parse_numeral(settings[key][0])), None)
    first = [row[0] for row in rows[layout.start : layout.start + 20] if any(row)]
    numbered = folded(columns[0].heading) in COUNTERS and all(cell.isdigit() for cell in first[:-1])
    unit_is_known = unit or step_key not in STEPS or step_key in STEPS_IN_SECONDS or not stated[-1].isdigit()
    start = _seconds(_shared(settings, start_key), unit) if start_key else 0.0
    if numbered and first[0] == "1":
        start -= step
    return CountedTime(numbered=numbered, start=start, step=step, unit_is_assumed=not unit_is_known)


def _settings(rows: Sequence[Row], layout: Layout) -> dict[str, Row]:
    """Return by key the values that are not empty. A unit in the key, or in the next cell, goes behind its value."""
    settings: dict[str, Row] = {}
    for row in filter(any, rows[: layout.start]):
        key, *rest = re.split("[:=]", uncommented(row[0]), maxsplit=1)
        values = [re.sub(r"^CH\d+:", "", cell).strip() for cell in (*rest, *row[1:]) if cell.strip()]
        rate_unit = re.search(r"[(\[]([kMG]?(?:Hz|Sa?/s))[)\]]", key)
        key, unit = (key[: rate_unit.start()], rate_unit[1]) if rate_unit else split_heading(key)
        if len(values) == 2 and folded(key) in (*STEPS, *RATES, *STARTS) and values[1].isalpha():
            unit = values.pop()
        if values:
            settings.setdefault(folded(key), [value + unit for value in values])
    if layout.header is not None:
        units = next((row for row in rows[layout.header + 1 : layout.start] if any(row)), [])
        for heading, value in list(zip(rows[layout.header], units, strict=False))[len(layout.names) :]:
            settings[folded(heading)] = [value]
    return settings


def _shared(settings: dict[str, Row], key: str) -> str:
    if len(set(settings[key])) > 1:
        raise ValueError(
            f"its settings give several values of {key}. Save channels of one timing together, or add times."
        )
    return settings[key][0]


def _number(text: str) -> tuple[float, str]:
    """Return a setting's number and the unit that follows it. A lone point is a decimal point."""
    numeral = parse_numeral(text)
    if numeral is None or (numeral.ambiguous and "," in text):
        raise ValueError(f"its settings give the time as {text[:30]}, which is not clear. Correct it, or add times.")
    return numeral.readings.get(".", numeral.readings.get(",", math.nan)), numeral.unit


def _seconds(text: str, common_unit: str) -> float:
    value, spelling = _number(text)
    unit = parse_unit(spelling or common_unit or "s")
    if unit is None or unit.si != "s" or not math.isfinite(value):
        raise ValueError(
            f"its horizontal axis, {text[:30]} {common_unit[:10]}, is not a time. Save a waveform in time."
        )
    return value * unit.scale


def _rate(text: str) -> float:
    parts = _RATE.fullmatch(text)
    return _number(parts[1] if parts else text)[0] * _RATE_PREFIXES[parts[2] if parts else ""] or math.inf
