"""Terms that swing about a mean, for finding a gauge's frequency response."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from calibration.samples import Samples

SEQUENCE_BITS = 9
"""The length of the shift register, whose sequence repeats after 511 bits."""


def between(on: float, off: float, time: Samples, values: Samples | float) -> Samples:
    """The values from `on` until just before `off`, and zero elsewhere."""
    return np.where((time >= on) & (time < off), values, 0.0)


@dataclass(frozen=True)
class Sine:
    mean: float
    amplitude: float
    frequency: float
    on: float
    off: float

    @property
    def corners(self) -> tuple[float, ...]:
        """With its first crest and trough, where it has its extremes."""
        turns = (self.on + quarters / 4 / self.frequency for quarters in (1, 3))
        return self.on, *(time for time in turns if time < self.off), self.off

    @property
    def half_period(self) -> float:
        return 0.5 / self.frequency

    def __call__(self, time: Samples) -> Samples:
        swing = np.sin(2 * np.pi * self.frequency * (time - self.on))
        return between(self.on, self.off, time, self.mean + self.amplitude * swing)


@dataclass(frozen=True)
class Chirp:
    """A sine whose frequency changes by the same factor in every second, so each octave gets the same time."""

    mean: float
    amplitude: float
    first_frequency: float
    last_frequency: float
    on: float
    off: float

    @property
    def corners(self) -> tuple[float, ...]:
        """With its first crest and trough, where it has its extremes."""
        turns = (self.on + self._time_for(cycles) for cycles in (0.25, 0.75))
        return self.on, *(time for time in turns if time < self.off), self.off

    @property
    def half_period(self) -> float:
        return 0.5 / max(self.first_frequency, self.last_frequency)

    @property
    def _growth(self) -> float:
        """The rate at which the logarithm of the frequency grows, per second."""
        return math.log(self.last_frequency / self.first_frequency) / (self.off - self.on) or 1e-12

    def _time_for(self, cycles: float) -> float:
        grown = cycles * self._growth / self.first_frequency
        return math.log1p(grown) / self._growth if grown > -1 else math.inf

    def __call__(self, time: Samples) -> Samples:
        elapsed = np.clip(time, self.on, self.off) - self.on
        cycles = self.first_frequency * np.expm1(self._growth * elapsed) / self._growth
        return between(self.on, self.off, time, self.mean + self.amplitude * np.sin(2 * np.pi * cycles))


@dataclass(frozen=True)
class Prbs:
    """A pseudo-random binary sequence. It is the same in every run, and its spectrum is flat to 0.44 / `bit`."""

    low: float
    high: float
    bit: float
    """Seconds."""
    on: float
    off: float

    @property
    def corners(self) -> tuple[float, ...]:
        count = math.ceil((self.off - self.on) / self.bit - 1e-9)
        changes = 1 + np.flatnonzero(np.diff(np.resize(_sequence(), count)))
        return self.on, *(self.on + self.bit * changes).tolist(), self.off

    @property
    def half_period(self) -> float:
        return self.bit

    def __call__(self, time: Samples) -> Samples:
        numbers = np.floor((time - self.on) / self.bit + 1e-10).astype(int)
        is_high = _sequence()[numbers % len(_sequence())] == 1
        return between(self.on, self.off, time, np.where(is_high, self.high, self.low))


@cache
def _sequence() -> Samples:
    """Of maximal length, by the polynomial x⁹ + x⁵ + 1."""
    bits = [1, 0, 1, 1, 0, 0, 1, 0, 1]
    while len(bits) < 2**SEQUENCE_BITS - 1:
        bits.append(bits[-9] ^ bits[-5])
    return np.array(bits, float)
