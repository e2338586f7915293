"""Guards and control act on ticks of about 20 ms, whatever the rate, and see no single false temperature."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from calibration.samples import Samples
from heater_rig.planning.reaction import TICK_SECONDS

SPIKE_KELVIN = 15.0
"""A reading this far beyond both its neighbours is false."""


@dataclass(frozen=True)
class Tick:
    time: float
    voltage: float
    current: float
    power: float
    reading: float
    """The heater's temperature, as read."""
    temperatures: dict[str, float]
    """Of each guarded channel: the median of the last three ticks, and so one tick old."""
    spike: str
    """The channel, if any, whose reading one tick ago was false."""

    @property
    def heater(self) -> float:
        return self.temperatures["heater"]


class Ticker:
    def __init__(self, rate: float, guarded: list[str]) -> None:
        """`guarded` names the temperatures."""
        self._size = max(1, round(rate * TICK_SECONDS))
        self.step = self._size / rate
        self._left_over = {name: np.empty(0) for name in ("time", "voltage", "current", *guarded)}
        self._recent = {name: deque[float](maxlen=3) for name in guarded}

    def push(self, time: Samples, values: dict[str, Samples]) -> list[Tick]:
        grouped = self._group({**values, "time": time})
        if not len(grouped["time"]):
            return []
        grouped["power"] = grouped["voltage"] * grouped["current"]
        means = {name: grouped[name].mean(axis=1).tolist() for name in ("time", "voltage", "current", "power")}
        readings = {name: self._middles(grouped[name]).tolist() for name in self._recent}
        ticks = []
        for number in range(len(means["time"])):
            for name, recent in self._recent.items():
                recent.append(readings[name][number])
            if len(self._recent["heater"]) < 3:
                continue
            medians = {name: sorted(recent)[1] for name, recent in self._recent.items()}
            spikes = [name for name, recent in self._recent.items() if abs(recent[1] - medians[name]) > SPIKE_KELVIN]
            tick = Tick(
                time=means["time"][number],
                voltage=means["voltage"][number],
                current=means["current"][number],
                power=means["power"][number],
                reading=readings["heater"][number],
                temperatures=medians,
                spike=spikes[0] if spikes else "",
            )
            ticks.append(tick)
        return ticks

    def _group(self, columns: dict[str, Samples]) -> dict[str, Samples]:
        """One row for each whole tick. The samples that are left over wait for the next block."""
        grouped = {}
        for name, earlier in self._left_over.items():
            samples = np.concatenate([earlier, columns[name]])
            whole = len(samples) - len(samples) % self._size
            grouped[name] = samples[:whole].reshape(-1, self._size)
            self._left_over[name] = samples[whole:]
        return grouped

    def _middles(self, grouped: Samples) -> Samples:
        return grouped[:, 0] if self._size == 1 else np.median(grouped, axis=1)
