"""A model's table of gauges: a row for each, with its column, its position and its own constants."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calibration.gauges.result import column_name
from calibration.model.stack import Gauge
from heater_rig.errors import InputError
from heater_rig.files.rows import Rows, read_rows
from heater_rig.settings.draft import Key, keys_of
from heater_rig.settings.gauge_file import GaugeFile, find_gauge
from heater_rig.settings.gauge_tables import LayerTable, SensorTable
from heater_rig.settings.toml_file import Place, load_settings, nearest, validate_settings

OWN_HEADINGS = ("column", "name", "gauge")
REMARKS = ("notes", "note", "comment", "comments", "serial", "remarks")
"""Headings whose cells are for people."""
_POSITION = re.compile(r"position\W*?[_ (\[/]*([^()\[\]]*)[)\]]?", re.IGNORECASE)
_YES_OR_NO = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class PlacedGauge:
    name: str
    heading: str
    """`NAME[:UNIT]` of its column in the record."""
    position: float
    gauge: Gauge


@dataclass(frozen=True)
class Layout:
    gauges: tuple[PlacedGauge, ...]
    position_unit: str
    """As the heading spells it; empty if it has none."""
    files: tuple[Path, ...]
    """The table, and the gauge files that it builds on."""


def load_layout(path: Path, common: Path | GaugeFile | Gauge | None = None) -> Layout:
    """Return the gauges of a table. Each row amends the gauge file that it names, or else the `common` one."""
    rows = read_rows(path, "column")
    folded = [heading.lower() for heading in rows.headings]
    if repeated := [heading for heading in folded if heading and folded.count(heading) > 1]:
        raise InputError(f"{path}: two columns are headed {repeated[0]}. Remove one.")
    positions = {at: found[1] for at, heading in enumerate(rows.headings) if (found := _POSITION.fullmatch(heading))}
    if len(positions) != 1:
        raise InputError(f"{path}: it needs one column of positions. Head it position_mm, or with another unit.")
    ((position_column, unit),) = positions.items()
    unit = unit.strip().lower() if unit.strip().lower() in ("mm", "cm", "m", "in", "deg") else unit.strip()
    places = rows.numbers(position_column)
    others = [at for at, name in enumerate(folded) if at != position_column and name not in (*OWN_HEADINGS, *REMARKS)]
    constants = [_constants(rows, at) for at in others if folded[at] or any(row[at] for row in rows.cells.values())]
    if isinstance(common, Gauge):
        if constants and not common.path:
            raise InputError(f"{path}: its rows amend a gauge file. Give the file, or a GaugeFile, as `gauge`.")
        common = Path(common.path) if constants else common
    files = {common: load_settings(GaugeFile, common)} if isinstance(common, Path) else {}
    gauges: dict[str, PlacedGauge] = {}
    for line, cells in rows.cells.items():
        row = dict(zip(folded, cells, strict=True))
        if not row["column"] or line not in places:
            raise rows.error(line, "the gauge's column or its position is missing. Fill it in, or remove the row.")
        base = common
        if named := row.get("gauge"):
            base = path.parent / named
            if not named.lower().endswith(".toml") and not os.path.isfile(base):
                base = find_gauge(named, path.parent)
        if isinstance(base, Path):
            if base not in files:
                if not os.path.isfile(base):
                    raise rows.error(line, f"there is no gauge file {base}. Give its path from this table's folder.")
                files[base] = load_settings(GaugeFile, base)
            base = files[base]
        gauge = base if isinstance(base, Gauge) else _amended(base, constants, rows, line)
        name = row.get("name") or row["column"].split(":")[0]
        if column_name(name) in gauges:
            raise rows.error(line, f"an earlier gauge is called {name} too. Give each its own column and name.")
        gauges[column_name(name)] = PlacedGauge(name=name, heading=row["column"], position=places[line], gauge=gauge)
    return Layout(gauges=tuple(gauges.values()), position_unit=unit, files=(path, *files))


def _amended(base: GaugeFile | None, constants: list[tuple[Place, dict[int, Any]]], rows: Rows, line: int) -> Gauge:
    document = base.model_dump(by_alias=True, exclude_defaults=True, mode="json") if base else {}
    for place, values in constants:
        if line not in values:
            continue
        table = document.setdefault("sensor", {}) if place[0] == "sensor" else document
        if place[0] == "layer":
            layers = document.setdefault("layer", [{}])
            number = 1 if place[1] == "only" else int(place[1])
            if place[1] == "only" and len(layers) > 1:
                raise rows.error(line, f"this gauge has several layers. Head the column layer1.{place[-1]}, or so.")
            if not 1 <= number <= len(layers):
                raise rows.error(line, f"this gauge has no layer {number}. Correct the heading, or empty the cell.")
            table = layers[number - 1]
        table[str(place[-1])] = values[line]
    if not base and not document.keys() & {"sensor_depth_m", "sensor"}:
        raise rows.error(line, "no gauge file describes this gauge. Give --gauge, or name one under gauge.")
    return validate_settings(GaugeFile, document, f"{rows.path}, line {line}").gauge()


def _constants(rows: Rows, column: int) -> tuple[Place, dict[int, Any]]:
    """Return where in a gauge file a column's values go, and the value of each line that has one."""
    heading = rows.headings[column]
    layer = re.fullmatch(r"layer ?(\d{1,2})[._ ](.*)", heading, re.IGNORECASE)
    known: dict[str, tuple[Place, Key]] = {}
    for key in keys_of(LayerTable):
        known[key.name] = (("layer", int(layer[1]) if layer else "only", key.name), key)
    if not layer:
        known = {key.name: (("sensor", key.name), key) for key in keys_of(SensorTable)} | known
        known |= {key.name: ((key.name,), key) for key in keys_of(GaugeFile)}
    wanted = (layer[2] if layer else heading).lower().replace(" ", "_")
    name = next((name for name in known if name.lower() == wanted), None)
    if name is None:
        remedy = nearest(wanted, [*known, *OWN_HEADINGS]) if wanted else "Give it one."
        raise InputError(
            f"{rows.path}: the heading of column {column + 1}, {heading!r}, is no key of a gauge. {remedy}"
        )
    place, key = known[name]
    if float in key.kinds:
        return place, dict(rows.numbers(column))
    words = {line: row[column] for line, row in rows.cells.items() if row[column]}
    if bool in key.kinds:
        return place, {line: _YES_OR_NO.get(word.lower(), word) for line, word in words.items()}
    return place, {line: word.lower() for line, word in words.items()}
