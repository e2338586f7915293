"""Take false samples out of a record of the heater cell, block by block: a spike, a dropped digit or a row of zeros."""

from collections.abc import Iterator, Mapping

import numpy as np

from calibration.joined import rows_of
from calibration.samples import Samples

LONGEST = 3
"""False samples in a row. A longer burst is a fault, and is not bridged."""
BEFORE = 16
AFTER = LONGEST + 2
"""The bends before a jump by which it is judged, and the samples after it that show whether it comes back."""
HELD = 2 * (BEFORE + AFTER)
ROUGHER = 4.0
"""Times the largest of those bends, from which a bend is a jump. White noise does so about once in 10⁷ samples. It must
also pass the least jump, which is ten times the usual noise:"""
LEAST_KELVIN = 0.5
LEAST_WATTS = 0.5
COARSEST_KELVIN = 2.5
"""A logger that gives whole kelvins flickers by one, so a reading that was steady must jump by this much."""
AT_AN_END = 10.0
"""Times the least jump, for one that no later sample shows to come back."""
RETURNS = 0.25
"""The share of its jump within which a false reading comes back. The same share tells U or i jumping alone."""


class SpikeFilter:
    """Turns false samples into NaN, which the reduction bridges. The samples come out `AFTER` later."""

    def __init__(self) -> None:
        self._held: dict[str, Samples] = {}
        self._given = 0
        """How many of the held samples have come out already."""
        self._found: dict[str, list[float]] = {}
        """For each role, the count and the first time."""

    @property
    def notes(self) -> list[str]:
        return [
            f"False {'readings of the power' if role == 'power' else f'temperatures of the {role}'} are left out: "
            f"{count:.0f}, the first at {first:.4g} s."
            for role, (count, first) in self._found.items()
        ]

    def push(self, block: Mapping[str, Samples], last: bool = False) -> dict[str, Samples]:
        """Take samples by role, and return those that are settled. With `last`, all are."""
        held = self._held
        joined = {role: np.concatenate([held.get(role, []), block.get(role, [])]) for role in held or block}
        count = len(joined.get("time", ()))
        if count < HELD and not (last and count):
            self._held = joined
            return rows_of(joined, slice(0))
        settled = slice(self._given, count if last else count - AFTER)
        false = _false_samples(joined, at_start=not self._given, at_end=last)
        self._held = {role: values[-HELD:].copy() for role, values in joined.items()}
        self._given = HELD - AFTER
        for role, rows in false.items():
            rows = rows[(rows >= settled.start) & (rows < settled.stop)]
            if len(rows):
                self._found.setdefault(role, [0, joined["time"][rows[0]]])[0] += len(rows)
                for each in {"power": ("power", "voltage", "current")}.get(role, (role,)) & joined.keys():
                    joined[each][rows] = np.nan
        return rows_of(joined, settled)


def _false_samples(block: Mapping[str, Samples], at_start: bool, at_end: bool) -> dict[str, np.ndarray]:
    """Return the false rows of each thermocouple and of the power."""

    def of_role(role: str, least: float) -> Iterator[range]:
        values = block[role]
        yield from _jumps(values, least, at_end)
        if at_start:
            opening = values[:HELD]
            for rows in _jumps(opening[::-1], least, at_end=True):
                yield range(len(opening) - rows.stop, len(opening) - rows.start)

    found = {
        role: [row for rows in of_role(role, LEAST_KELVIN) if not _flickers(block[role], rows) for row in rows]
        for role in ("heater", "slug")
        if role in block
    }
    # A short pulse is real if U and i make it together, unless the whole row is false.
    found["power"] = [
        row
        for rows in of_role("power", LEAST_WATTS)
        if rows[0] in found["heater"] or _one_jumps_alone(block, rows)
        for row in rows
    ]
    return {role: np.unique(np.array(rows, dtype=int)) for role, rows in found.items()}


def _jumps(values: Samples, least: float, at_end: bool) -> Iterator[range]:
    """Yield each run of samples that leaves a smooth curve and comes back to it, or ends the record."""
    bends = np.abs(np.diff(values, 2))
    places = np.flatnonzero(bends[BEFORE:] > least) + BEFORE
    places = places[bends[places] > ROUGHER * bends[places[:, None] - np.arange(1, BEFORE + 1)].max(axis=1)]
    for first in places + 2:
        after = values[first : first + AFTER]
        off = np.abs(after - values[first - 1] - (values[first - 1] - values[first - 2]) * np.arange(1, len(after) + 1))
        for length in range(1, min(LONGEST, len(after)) + 1):
            height = off[:length].min()
            later = off[length : length + 2]
            if later.max() < RETURNS * height if len(later) else at_end and height > AT_AN_END * least:
                yield range(first, first + length)
                break


def _beside(values: Samples, rows: range) -> float:
    return float(values[rows.start - 1 if rows.start else rows.stop])


def _flickers(kelvin: Samples, rows: range) -> bool:
    before = kelvin[max(rows.start - BEFORE, 0) : rows.start]
    return bool((np.diff(before) == 0).any() and abs(kelvin[rows.start] - _beside(kelvin, rows)) < COARSEST_KELVIN)


def _one_jumps_alone(block: Mapping[str, Samples], rows: range) -> bool:
    if "voltage" not in block:
        return False
    pairs = np.array([[block[role][rows.start], _beside(block[role], rows)] for role in ("voltage", "current")])
    changes = np.ptp(pairs, axis=1) / np.maximum(np.abs(pairs).max(axis=1), 1e-300)
    return bool(changes.min() < RETURNS * changes.max())
