"""Guards and control act on ticks of about 20 ms, whatever the rate, and see no single false temperature."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from calibration.samples import Samples

TICK_SECONDS = 0.02


@dataclass(frozen=True)
class Tick:
    time: float
    voltage: float
    current: float
    power: float
    reading: float
    """The heater's temperature, as read."""
    temperatures: dict[str, float]
    """Of each guarded channel: the median of the last three ticks."""
    spike: str
    """The channel, if any, whose reading one tick ago was false."""

    @property
    def heater(self) -> float:
        return self.temperatures["heater"]


class Ticker:
    SPIKE = 15.0
    """Kelvin beyond both neighbours."""

    def __init__(self, rate: float, guarded: list[str]) -> None:
        self._size = max(1, round(rate * TICK_SECONDS))
        self.step = self._size / rate
        self._guarded = guarded
        self._left = np.empty((4 + len(guarded), 0))
        self._recent: deque[list[float]] = deque(maxlen=3)

    def push(self, time: Samples, values: dict[str, Samples]) -> list[Tick]:
        volts, amperes = values["voltage"], values["current"]
        rows = np.hstack([self._left, [time, volts, amperes, volts * amperes, *(values[k] for k in self._guarded)]])
        whole = rows.shape[1] // self._size * self._size
        self._left, grouped = rows[:, whole:], rows[:, :whole].reshape(len(rows), -1, self._size)
        middles = grouped[4:, :, 0] if self._size == 1 else np.median(grouped[4:], axis=2)
        ticks = []
        for electrical, readings in zip(grouped[:4].mean(axis=2).T.tolist(), middles.T.tolist(), strict=True):
            self._recent.append(readings)
            if len(self._recent) < 3:
                continue
            threes = dict(zip(self._guarded, zip(*self._recent, strict=True), strict=True))
            medians = {name: sorted(three)[1] for name, three in threes.items()}
            spike = next((name for name, three in threes.items() if abs(three[1] - medians[name]) > self.SPIKE), "")
            time_now, voltage, current, power = electrical
            ticks.append(Tick(time_now, voltage, current, power, threes["heater"][2], medians, spike))
        return ticks
