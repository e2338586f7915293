"""The last second of a run: what was measured, beside what the model says the heater did."""

import math
from collections import deque
from dataclasses import dataclass

from heater_rig.engine.guards.ticks import Tick

KEPT_SECONDS = 1.0
"""How much of the past is kept: more than the longest window of any guard."""


@dataclass(frozen=True)
class Moment:
    tick: Tick
    model: float
    """The model's temperature at the thermocouple."""
    hot_spot: float = 0.0
    """Kelvin by which the model's hottest spot lies above that."""


class Past:
    def __init__(self, step: float) -> None:
        self.step = step
        self._moments: deque[Moment] = deque(maxlen=math.ceil(KEPT_SECONDS / step) + 4)

    def __len__(self) -> int:
        return len(self._moments)

    def add(self, moment: Moment) -> None:
        self._moments.append(moment)

    def ticks_in(self, seconds: float) -> int:
        return max(1, round(seconds / self.step))

    def ago(self, ticks: int) -> Moment:
        """The moment that many ticks back, or the oldest."""
        return self._moments[max(0, len(self._moments) - 1 - ticks)]
