"""Numbered blocks from the DAQ, and the present moment on its sample clock."""

import math
from dataclasses import dataclass, replace

import numpy as np

from calibration.samples import Samples
from drivers.clock import Clock
from drivers.interfaces import Daq, Reading, Sampling
from heater_rig.settings.rig.scaling import Scaling

CLOCK_DRIFT = 1e-3
"""The most that the DAQ's clock and the computer's are allowed to drift apart, in seconds per second."""
FIRST_SAMPLE_SECONDS = 2.0
"""How long a DAQ may take over its first sample: the slowest module that we know converts in 1 s."""
IDLE_BLOCK_SECONDS = 0.1
"""The length of a block while there is nothing to guard."""
SILENT_DAQ_SECONDS = 3.0
"""The silence after which a DAQ is given up: longer than its first sample may take."""


@dataclass(frozen=True)
class AcquiredBlock:
    """Consecutive samples of every input, raw and scaled."""

    first: int
    """The number of its first sample."""
    raw: Samples
    time: Samples
    values: dict[str, Samples]
    open_inputs: tuple[str, ...]
    lateness: float
    """Seconds by which its newest sample was overdue."""


class Acquisition:
    def __init__(self, daq: Daq, clock: Clock, sampling: Sampling, scaling: Scaling, first_time: float) -> None:
        self._daq = daq
        self._clock = clock
        self.sampling = sampling
        self._scaling = scaling
        self.first_time = first_time
        self.rate = sampling.rate
        self.count = 0
        """The number of the next sample."""
        self.lateness = 0.0
        self._offset: float | None = None
        """The computer's clock less the run's time, from the freshest sample so far."""
        self._read_at = 0.0
        self.began_at = first_time
        """The time of the DAQ's first sample. Before a trigger, that is earlier than the first one that is kept."""
        self._handed_back: Reading | None = None

    def prepare(self) -> None:
        self.rate = self._daq.prepare(self.sampling)

    def start(self) -> None:
        self._daq.start()

    def restart(self) -> int:
        """After an overflow. Return how many samples were lost, as the computer's clock counts them."""
        self._daq.prepare(replace(self.sampling, watchdog=None, output=None, pulses=()))
        self._daq.start()
        lost = max(1, self.number_at(self.now) - self.count)
        self.count += lost
        self._offset = None
        return lost

    def begin_again(self, raw: Samples) -> None:
        """Make these, the newest samples, the run's first. The next read gives them."""
        assert self._offset is not None
        dropped = (self.count - raw.shape[1]) / self.rate
        self._offset += dropped
        self.began_at -= dropped
        self.count = 0
        self._handed_back = Reading(raw)

    @property
    def now(self) -> float:
        """The present moment on the run's time axis, which any thread may ask for."""
        offset = self._offset
        if offset is None:
            return self.time_of(self.count)
        return self._clock.recent() - offset

    def time_of(self, number: int) -> float:
        return self.first_time + number / self.rate

    def number_at(self, time: float) -> int:
        return round((time - self.first_time) * self.rate)

    def samples_in(self, seconds: float, until: int) -> int:
        return max(1, min(round(seconds * self.rate), until - self.count))

    def read(self, least: int, overdue: float, until: int) -> AcquiredBlock:
        """At least this many samples, and all that have come; but none from number `until` on."""
        reading = self._handed_back
        self._handed_back = None
        if reading is None:
            grace = FIRST_SAMPLE_SECONDS if self._offset is None else 0.0
            try:
                reading = self._daq.read(least, least / self.rate + overdue + grace)
            finally:
                clock = self._clock.now()
            self._set_clock(clock, newest=self.time_of(self.count + reading.values.shape[1] - 1))
        first = self.count
        raw = reading.values[:, : max(1, until - first)]
        self.count += raw.shape[1]
        return AcquiredBlock(
            first=first,
            raw=raw,
            time=self.first_time + np.arange(first, self.count) / self.rate,
            values=self._scaling(raw),
            open_inputs=reading.open_inputs,
            lateness=self.lateness,
        )

    def _set_clock(self, clock: float, newest: float) -> None:
        drifted = math.inf if self._offset is None else self._offset + CLOCK_DRIFT * (clock - self._read_at)
        self._offset = min(clock - newest, drifted)
        self._read_at = clock
        self.lateness = clock - newest - self._offset - 1 / self.rate
