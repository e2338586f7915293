"""Numbered blocks from the DAQ, and the present moment on its sample clock."""

from dataclasses import dataclass

import numpy as np

from calibration.samples import Samples
from drivers.interfaces import Daq, Input, Watchdog
from heater_rig.settings.rig.scaling import Scaling

CLOCK_DRIFT = 1e-3
"""The most that the DAQ's clock and the computer's are allowed to drift apart, in seconds per second."""
FIRST_SAMPLE_SECONDS = 2.0


@dataclass(frozen=True)
class Block:
    first: int
    raw: Samples
    time: Samples
    values: dict[str, Samples]
    open_inputs: tuple[str, ...]


class Acquisition:
    def __init__(self, daq: Daq, inputs: list[Input], scaling: Scaling, first_time: float) -> None:
        self._daq, self._inputs, self._scaling, self._first_time = daq, inputs, scaling, first_time
        self.rate = 1.0
        self.count = 0
        """The number of the next sample."""
        self.lateness = 0.0
        """Seconds by which the newest sample was older than the freshest ever were."""
        self._offset: float | None = None
        self._read_at = 0.0

    def start(self, rate: float, watchdog: Watchdog | None = None) -> None:
        self.rate = self._daq.start(self._inputs, rate, watchdog)

    def restart(self) -> int:
        """After an overflow. Return how many samples were lost, as the computer's clock counts them."""
        self.start(self.rate)
        lost = max(1, round((self.now - self._first_time) * self.rate) - self.count)
        self.count, self._offset = self.count + lost, None
        return lost

    @property
    def now(self) -> float:
        if self._offset is None:
            return self._first_time + self.count / self.rate
        return self._daq.now() - self._offset

    def read(self, seconds: float, overdue: float, until: int) -> Block:
        """At least this much, and all that has come; but nothing from sample number `until` on."""
        least = max(1, min(round(seconds * self.rate), until - self.count))
        grace = FIRST_SAMPLE_SECONDS if self._offset is None else 0.0
        reading = self._daq.read(least, least / self.rate + overdue + grace)
        newest = self._first_time + (self.count + reading.values.shape[1] - 1) / self.rate
        clock = self._daq.now()
        allowed = np.inf if self._offset is None else self._offset + CLOCK_DRIFT * (clock - self._read_at)
        self._offset, self._read_at = min(clock - newest, allowed), clock
        self.lateness = clock - newest - self._offset - 1 / self.rate
        first, raw = self.count, reading.values[:, : max(1, until - self.count)]
        self.count += raw.shape[1]
        time = self._first_time + np.arange(first, self.count) / self.rate
        return Block(first, raw, time, self._scaling(raw), reading.open_inputs)
