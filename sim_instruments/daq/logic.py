"""The DAQ of the bench: its buffer, its watchdog, and the errors that NI's driver would give."""

import math

import numpy as np

from sim_instruments.bench import Bench
from sim_instruments.daq.outputs import AnalogPin, Markers
from sim_instruments.face_grid import Array
from sim_instruments.sensors import Wire
from sim_instruments.spec import DaqSpec

OVERFLOW = -200279
TIMEOUT = -200284
UNREACHABLE = -201003
RAN_DRY = -200290
STALL_SECONDS = 1.0
LATE_PACE = 0.25
"""The share of the true rate at which a late DAQ delivers."""


class DaqFault(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class DaqLogic:
    """Call with the bench's lock held."""

    def __init__(self, bench: Bench, spec: DaqSpec | None = None) -> None:
        self._bench = bench
        self.pin = AnalogPin(bench)
        self.markers = Markers(bench, spec or DaqSpec())
        self._watchdog_timeout = math.inf

    def start(self, wires: list[Wire], rate: float) -> None:
        self._bench.sync()
        self.reach()
        self._bench.upsets.pop("daq_overflow", None)
        self._bench.start_sampling(wires, rate)
        self.pin.start()

    def stop(self) -> None:
        self._bench.sync()
        self._bench.wires = []
        self._bench.buffer = []

    def available(self) -> int:
        bench = self._bench
        bench.sync()
        self.reach()
        visible_until = bench.time
        if visible_until < bench.upsets.get("daq_stall", -math.inf) + STALL_SECONDS:
            visible_until = bench.upsets["daq_stall"]
        if bench.upsets.get("daq_late", -math.inf) > bench.sampling_since:
            visible_until -= (1 - LATE_PACE) * (visible_until - bench.upsets["daq_late"])
        visible = int((visible_until - bench.sampling_since) * bench.rate + 1e-6) + 1
        return max(0, min(bench.sampled, visible) - bench.delivered)

    def read(self, least: int, timeout: float, exactly: bool = False) -> Array:
        bench = self._bench
        bench.sync()
        deadline = bench.time + timeout
        while (count := self.available()) < least and "daq_overflow" not in bench.upsets:
            if bench.time >= deadline:
                raise DaqFault(TIMEOUT)
            due_in = bench.sampling_since + (bench.delivered + least - 1) / bench.rate - bench.time
            bench.spend(min(due_in if due_in > 1e-9 else 0.005, deadline - bench.time + 1e-9))
        if "daq_overflow" in bench.upsets:
            raise DaqFault(OVERFLOW)
        if exactly:
            count = least
        states = np.concatenate(bench.buffer)
        bench.buffer = [states[count:]]
        values = bench.sensors.read(states[:count], bench.wires)
        self.markers.draw(values, (bench.delivered + np.arange(count)) / bench.rate)
        bench.delivered += count
        return values

    def write(self, volts: list[float]) -> None:
        self._bench.sync()
        self.reach()
        if self.pin.ran_dry:
            raise DaqFault(RAN_DRY)
        self.pin.queue(volts)

    def start_watchdog(self, timeout: float) -> None:
        self._watchdog_timeout = timeout
        self.reset_watchdog()

    def reset_watchdog(self) -> None:
        self._bench.sync()
        self._bench.watchdog_deadline = self._bench.time + self._watchdog_timeout

    def set_enable_line(self, high: bool) -> None:
        self._bench.sync()
        self._bench.supply.set_enable_line(high)
        self._bench.settle_supply()

    def reach(self) -> None:
        if "daq_lost" in self._bench.upsets:
            raise DaqFault(UNREACHABLE)
