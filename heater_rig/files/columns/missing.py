"""Values that are no measurement: each becomes NaN, and each column's are counted in a warning."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.samples import Samples
from heater_rig.files.columns.roles import Source
from heater_rig.files.columns.table import Chunk, Lines, Table

OVERLOAD = 9e36
"""SCPI instruments give ±9.9E37 for an overload and 9.91E37 for no reading."""
LOGGER_CODES = (-99999.0, -9999.0, -7999.0, -6999.0)
"""Campbell's loggers and many scripts write these for no reading."""
POSSIBLE = {"K": (-100.0, 1e5)}
"""A wide range, since kelvin may be a rise. Loggers write 1E9 or -999 for an open thermocouple."""


class MissingValues:
    def __init__(self, table: Table, sources: dict[str, Source]) -> None:
        self._table = table
        self._sources = {source.index: source for source in sources.values()}
        self._counts = dict.fromkeys(self._sources, 0)
        self._overloads = dict.fromkeys(self._sources, 0)
        self._first: dict[int, int] = {}

    def cleaned(self, chunk: Chunk, indices: Sequence[int]) -> Chunk:
        """Return these columns in SI units, with NaN for every overload."""
        return replace(chunk, values={index: self._in_si(index, chunk.values[index]) for index in indices})

    def _in_si(self, index: int, stored: Samples) -> Samples:
        unit = self._sources[index].unit
        low, high = POSSIBLE.get(unit.si, (-OVERLOAD, OVERLOAD))
        low = max((low - unit.offset) / unit.scale, -OVERLOAD)
        high = min((high - unit.offset) / unit.scale, OVERLOAD)
        if not len(stored) or (stored.min() > max(low, *LOGGER_CODES) and stored.max() < high):
            return unit.to_si(stored)
        overloaded = (stored <= low) | (stored >= high) | np.isin(stored, LOGGER_CODES)
        self._overloads[index] += int(overloaded.sum())
        return unit.to_si(np.where(overloaded, np.nan, stored))

    def count(self, index: int, values: Samples, lines: Lines) -> None:
        table = self._table
        missing = np.isnan(values)
        if not missing.any():
            return
        self._counts[index] += int(missing.sum())
        count = self._counts[index]
        first = self._first.setdefault(index, int(lines[missing.argmax()]))
        overloads = f" ({self._overloads[index]} overloaded or impossible)" if self._overloads[index] else ""
        table.warnings[f"missing {index}"] = (
            f"Column {table.reference(index)} has {count} missing value{'s' if count > 1 else ''}{overloads}, "
            f"the first in {table.place} {first}. Nothing is filled in."
        )
