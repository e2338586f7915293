"""The start of a record, in bounded memory."""

from collections.abc import Iterable, Mapping

import numpy as np

from calibration.samples import Samples

SECONDS = 120.0
HIGHEST_RATE = 1000.0
"""Hertz. Faster samples are averaged in groups."""
ROLES = ("time", "voltage", "current", "heater", "slug")


class Excerpt:
    """Keeps the first `SECONDS` of the blocks that it is given."""

    def __init__(self) -> None:
        self._parts: list[Samples] = []
        self._roles: list[str] = []
        self._left = np.empty((0, 0))
        self._end = np.inf
        self.group = 0
        """How many samples each of its own is the mean of."""
        self.full = False

    @classmethod
    def of(cls, blocks: Iterable[Mapping[str, Samples]]) -> "Excerpt":
        """No more blocks are read than it needs."""
        excerpt = cls()
        for block in blocks:
            excerpt.push(block)
            if excerpt.full:
                break
        return excerpt

    def push(self, block: Mapping[str, Samples]) -> None:
        time = block["time"]
        if self.full or not len(time):
            return
        if not self._roles:
            self._roles = [role for role in ROLES if role in block]
            self._left = np.empty((len(self._roles), 0))
            self._end = time[0] + SECONDS
        kept = int(np.searchsorted(time, self._end))
        self.full = kept < len(time)
        rows = np.hstack([self._left, [block[role][:kept] for role in self._roles]])
        if not self.group and rows.shape[1] > 8:
            self.group = max(1, int(1 / (HIGHEST_RATE * np.median(np.diff(rows[0, :9]))) + 1e-6))
        whole = rows.shape[1] - rows.shape[1] % self.group if self.group else 0
        self._left = rows[:, whole:]
        if whole:
            self._parts.append(rows[:, :whole].reshape(len(rows), -1, self.group).mean(axis=2))

    @property
    def columns(self) -> dict[str, Samples]:
        """By role; empty while there are hardly any samples."""
        return dict(zip(self._roles, np.hstack(self._parts), strict=True)) if self._parts else {}
