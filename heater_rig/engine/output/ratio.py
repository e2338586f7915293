"""A measured quantity over its expected value, followed as it drifts."""

import math

MEMORY = 0.15
"""Seconds over which it is averaged."""


class Ratio:
    """By least squares with a fading memory. `value` stays within that share of 1."""

    def __init__(self, within: float) -> None:
        self.value = 1.0
        self._within = within
        self._cross = 0.0
        self._square = 0.0
        self._time = -math.inf

    def add(self, time: float, measured: float, expected: float) -> None:
        fade = math.exp(-min(time - self._time, MEMORY) / MEMORY)
        self._time = time
        self._cross = fade * self._cross + measured * expected
        self._square = fade * self._square + expected**2
        if self._square > 0:
            self.value = min(max(self._cross / self._square, 1 - self._within), 1 + self._within)
