"""An input task of the NI stand-in: its channels, its clock, and what its modules do to the samples."""

from collections import Counter
from typing import Any

import numpy as np

from sim_instruments.bench import Bench
from sim_instruments.daq.ni_products import DELTA_SIGMA_DELAY, DELTA_SIGMA_TIMEBASES, number_of, scan_time
from sim_instruments.face_grid import Array
from sim_instruments.sensors import CELSIUS, CURVES, Wire

THERMOCOUPLE_TYPES = {10072: "J", 10073: "K", 10086: "T"}
OPEN_READING = 1e5


class InputTask:
    def __init__(self, products: dict[str, str]) -> None:
        self._products = products
        self.channels: list[Any] = []
        """The requests that created them."""
        self.fast_channels: set[str] = set()
        """Those that were put into the high-speed mode. The driver's default is high resolution."""
        self.rate = 1.0
        self.open_channels: list[str] = []

    @property
    def products(self) -> list[str]:
        return [self._products.get(device_of(channel), "") for channel in self.channels]

    @property
    def scan_times(self) -> list[float]:
        counts = Counter(map(device_of, self.channels))
        return [
            scan_time(product, counts[device_of(channel)], channel.name_to_assign_to_channel not in self.fast_channels)
            for channel, product in zip(self.channels, self.products, strict=True)
        ]

    @property
    def devices(self) -> set[str]:
        return set(map(device_of, self.channels))

    def begin(self) -> None:
        self._count = 0
        self._held = [np.nan] * len(self.channels)
        self._scan_times = self.scan_times
        self._in_filter: dict[int, Array | None] = {
            row: None for row, product in enumerate(self.products) if number_of(product) in DELTA_SIGMA_TIMEBASES
        }

    def convert(self, values: Array, true_types: dict[str, str], room_celsius: float) -> Array:
        self.open_channels = []
        for row, channel in enumerate(self.channels):
            asked = THERMOCOUPLE_TYPES.get(getattr(channel, "thermocouple_type_raw", 0))
            true = true_types.get(channel.physical_channel, asked)
            if asked and values[row].max() > OPEN_READING:
                self.open_channels.append(channel.name_to_assign_to_channel)
            elif asked and true and true != asked:
                values[row] = _misread(values[row], true, asked, room_celsius)
            elif channel.DESCRIPTOR.name == "CreateAIVoltageChanRequest":
                values[row] = np.clip(values[row], 1.05 * channel.min_val, 1.05 * channel.max_val)
            if row in self._in_filter:
                values[row] = self._delayed(row, values[row])
            elif self._scan_times[row] * self.rate > 1.0001:
                values[row] = self._repeated(row, values[row])
        self._count += values.shape[1]
        return values

    def _delayed(self, row: int, fresh: Array) -> Array:
        earlier = self._in_filter[row]
        line = np.concatenate([np.full(DELTA_SIGMA_DELAY, fresh[0]) if earlier is None else earlier, fresh])
        self._in_filter[row] = line[len(fresh) :]
        return line[: len(fresh)]

    def _repeated(self, row: int, fresh: Array) -> Array:
        """Clocked faster than it converts, a module gives its last value again, and no error."""
        numbers = self._count + np.arange(-1, len(fresh))
        conversions = np.floor(numbers / (self._scan_times[row] * self.rate))
        newest = np.maximum.accumulate(np.where(np.diff(conversions) > 0, np.arange(len(fresh)), -1))
        held = np.where(newest >= 0, fresh[newest], self._held[row])
        self._held[row] = held[-1]
        return held


class SideClock:
    """The sampling of a task that runs beside the bench's first one, on a clock and from a start of its own."""

    def __init__(self, bench: Bench, task: InputTask, wires: list[Wire], fast_by: float) -> None:
        """`fast_by` is the share by which its crystal runs fast."""
        self._bench = bench
        self._wires = wires
        self._step = 1 / task.rate / (1 + fast_by)
        self._age = max(task.scan_times)
        self._states: list[Array] = []
        self._due: list[Array] = []
        self.running = True
        self._due.append(bench.cell.state.copy())
        self._deliver(bench.time)

    def available(self) -> int:
        return len(self._states)

    def read(self, count: int) -> Array:
        while self.available() < count:
            self._bench.spend(self._step / 4)
        states, self._states = self._states[:count], self._states[count:]
        return self._bench.sensors.read(np.array(states), self._wires)

    def _deliver(self, time: float) -> None:
        """A slow module gives what it converted one scan earlier."""
        if self.running:
            self._states.append(self._due.pop())
            converted_at = time + self._step - min(self._age, self._step)
            self._bench.schedule(converted_at, lambda: self._due.append(self._bench.cell.state.copy()))
            self._bench.schedule(time + self._step, lambda: self._deliver(time + self._step))


def device_of(channel: Any) -> str:
    return str(channel.physical_channel).split("/")[0]


def _misread(celsius: Array, true: str, asked: str, junction: float) -> Array:
    """What a module makes of one type's voltage with another type's table."""
    millivolts = np.interp(celsius, CELSIUS, CURVES[true]) - np.interp(junction, CELSIUS, CURVES[true])
    return np.interp(millivolts + np.interp(junction, CELSIUS, CURVES[asked]), CURVES[asked], CELSIUS)
