"""Cut a record of any length into stretches of a few minutes, each with one spell of heating at most."""

from collections.abc import Iterator

import numpy as np

from calibration.joined import joined, rows_of
from calibration.samples import Samples
from calibration.sensors.baseline import QUIET_POWER
from heater_rig.analysis.setup import Block

SECONDS = 240.0
FEWEST_ROWS = 2000
"""A stretch is as long as these two ask, unless another spell begins. That bounds the memory, and suits a slow log."""
REST = 10.0
"""Seconds without power that a stretch begins with, where the record has twice as many between two spells."""
HIGHEST_RATE = 1000.0
"""Hertz. Faster samples are averaged in groups."""
OFF = 1e-3
"""The share of its peak, beyond `QUIET_POWER`, below which the power counts as off."""
ROLES = ("time", "power", "voltage", "current", "heater", "slug")


class Stretches:
    """Takes blocks, and yields stretches. Where they are cut does not depend on the blocks."""

    def __init__(self) -> None:
        self._ungrouped: dict[str, Samples] = {}
        self._parts: list[dict[str, Samples]] = []
        self._rows = 0
        self.group = 0
        """How many samples each row is the mean of."""

    def push(self, block: Block, last: bool = False) -> Iterator[dict[str, Samples]]:
        """Yield the stretches that this block completes; with `last`, all that are left."""
        self._add({role: block[role] for role in ROLES if role in block})
        while self._rows and (last or self._is_full):
            held = joined(self._parts)
            time = held["time"]
            length = max(int(np.searchsorted(time, time[0] + SECONDS)), FEWEST_ROWS)
            cut = _cut(time[:length], held["power"][:length], ends_the_record=length >= len(time))
            self._parts = [rows_of(held, slice(cut, None))]
            self._rows -= cut
            yield rows_of(held, slice(cut))

    @property
    def _is_full(self) -> bool:
        return self._rows > FEWEST_ROWS and self._parts[-1]["time"][-1] > self._parts[0]["time"][0] + SECONDS

    def _add(self, block: dict[str, Samples]) -> None:
        if not len(block.get("time", ())):
            return
        if self.group and (lacking := -len(self._ungrouped["time"]) % self.group) and len(block["time"]) > lacking:
            self._add(rows_of(block, slice(lacking)))  # completes a group, so that the rest need not be copied
            block = rows_of(block, slice(lacking, None))
        if len(self._ungrouped.get("time", ())):
            block = joined([self._ungrouped, block])
        count = len(block["time"])
        if not self.group and count > 8:
            self.group = max(1, int(1 / (HIGHEST_RATE * np.median(np.diff(block["time"][:9]))) + 1e-6))
        whole = count - count % self.group if self.group else 0
        self._ungrouped = rows_of(block, slice(whole, None))
        if whole:
            mean = np.full(self.group, 1 / self.group)
            self._parts.append({role: values[:whole].reshape(-1, self.group) @ mean for role, values in block.items()})
            self._rows += whole // self.group


def _cut(time: Samples, power: Samples, ends_the_record: bool) -> int:
    """Return the row at which the next stretch begins."""
    power = np.nan_to_num(power)
    on = time[power > QUIET_POWER + OFF * power.max()]
    onsets = on[np.diff(on, prepend=-np.inf) > 2 * REST]
    later = onsets[(onsets > time[0] + SECONDS / 2) | (np.arange(len(onsets)) > 0)]
    if len(later):
        return max(1, int(np.searchsorted(time, later[0] - REST)))
    return len(time) if ends_the_record else max(1, int(np.searchsorted(time, time[-1] - REST)))
