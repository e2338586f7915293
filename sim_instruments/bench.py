"""The whole bench on one clock: the cell, the supply, the DAQ's buffer, the watchdog and the faults."""

import heapq
import itertools
import threading
import time as wall
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sim_instruments import stepper as at
from sim_instruments.cell_hardware import CellHardware
from sim_instruments.fault_names import LEFT_BEHIND
from sim_instruments.faults import stage
from sim_instruments.sensors import Sensors, Wire
from sim_instruments.spec import BenchSpec
from sim_instruments.supply_logic import OVER_CURRENT, OVER_VOLTAGE, SupplyLogic
from sim_instruments.thermal_chain import Array

BUFFER_SECONDS = 30


class Bench:
    """At speed 1 the clock is the wall's, and runs whatever the program does. At any other, it moves only when an
    instrument is waited for, and no faster than `speed`, so that a seed gives the same run on every computer.
    Hold `lock` around any use."""

    def __init__(
        self, spec: BenchSpec, speed: float = float("inf"), seed: int | None = None, serial: str = "0"
    ) -> None:
        self.spec, self.lock = spec, threading.Condition()
        self.cell, self.sensors = CellHardware(spec), Sensors(spec, seed)
        self.supply = SupplyLogic(serial, lambda: (self.cell.state[at.VOLTS], self.cell.state[at.AMPERES]))
        self.time = self.origin = 0.0
        self.upsets: dict[str, float] = {}
        """Faults of communication, and when each began."""
        self.switched: list[tuple[float, bool]] = []
        """Every change of the output, as the supply made it."""
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._armed: list[tuple[str, float]] = []
        self._fresh = False
        self.wires: list[Wire] = []
        self.buffer: list[Array] = []
        self.rate, self.sampled, self.delivered, self.sampling_since = 1.0, 0, 0, 0.0
        self.watchdog_deadline, self.watchdog_expired = np.inf, False
        self.cell.march(np.zeros(1))  # compiles, before any clock runs
        self.set_speed(speed)

    def set_speed(self, speed: float) -> None:
        self.speed, self._wall_start = speed, wall.monotonic() - self.time / speed

    def sync(self) -> None:
        if self.speed == 1:
            self._advance(wall.monotonic() - self._wall_start)

    def spend(self, seconds: float) -> None:
        """Let the bench's time pass. Others may take the lock meanwhile."""
        until = self.time + seconds
        self._wall_start = max(self._wall_start, wall.monotonic() - 0.1 - self.time / self.speed)
        while (ahead := self._wall_start + until / self.speed - wall.monotonic()) > 0 and self.speed != np.inf:
            self.lock.wait(ahead)
        self._advance(until)
        self.sync()

    def arm(self, faults: list[tuple[str, float]]) -> None:
        """Mend the last run's faults, and stage these, timed from when the DAQ next starts."""
        self.cell.mend()
        self.sensors.mend()
        self.upsets.clear()
        self.cell.state[at.HOTTEST] = 0
        self._agenda.clear()
        self._fresh = True
        self._armed = [fault for fault in faults if fault[0] not in LEFT_BEHIND]
        for name in {name for name, _ in faults} & set(LEFT_BEHIND):
            stage(self, name)
        self.settle_supply()

    def start_sampling(self, wires: list[Wire], rate: float) -> None:
        self.wires, self.rate, self.sampling_since = wires, rate, self.time
        self.buffer, self.sampled, self.delivered = [], 0, 0
        if self._fresh:
            self.origin, self._fresh = self.time, False
        for name, seconds in self._armed:
            self._schedule(self.time + seconds, partial(stage, self, name))
        self._armed = []

    def settle_supply(self) -> None:
        """Pass the supply's settings to its output stage, after its delay. Switching off does not wait."""
        supply = self.supply
        if supply.live != bool(self.switched and self.switched[-1][1]):
            self.switched.append((self.time, supply.live))
        volts, amperes = self.spec.supply_gain * supply.voltage, self.spec.supply_gain * supply.current
        if "over_power" in self.upsets:
            volts, amperes = 150.0, 10.0
        if supply.live:
            self._schedule(self.time + self.spec.supply_delay, partial(self._drive, volts, amperes))
        else:
            self._drive(volts, amperes)

    def truth(self) -> dict[str, Any]:
        """The supply's own state and the true temperatures. Times count from the first sample of the last run."""
        self.sync()
        state, supply = self.cell.state, self.supply
        return {
            "time": self.time - self.origin,
            "output": supply.live,
            "switched_on": supply.switched_on,
            "switched": [(time - self.origin, live) for time, live in self.switched],
            "trips": supply.trips,
            "setpoint": supply.voltage,
            "volts": float(state[at.VOLTS]),
            "heater": float(state[at.HEATER]),
            "hottest": float(state[at.HOTTEST]),
            "delivered": self.delivered,
            "sampling_since": self.sampling_since - self.origin,
        }

    def _drive(self, volts: float, amperes: float) -> None:
        self.cell.drive[[at.V_SET, at.I_SET]] = volts * self.supply.live, amperes
        if not self.supply.live:
            self.cell.state[at.V_STAGE] = self.cell.state[at.VOLTS]

    def _schedule(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (time, next(self._order), action))

    def _advance(self, until: float) -> None:
        while self.time < until:
            due = self._agenda[0][0] if self._agenda else np.inf
            protecting = self.time + 0.05 if self.supply.live else np.inf
            full = self.time + BUFFER_SECONDS if self.wires else np.inf  # a DAQ that no one reads overflows, and stops
            self._march(max(self.time, min(until, due, protecting, full, self.watchdog_deadline)))
            before = (self.supply.live, self.supply.voltage, len(self.upsets))
            while self._agenda and self._agenda[0][0] <= self.time:
                heapq.heappop(self._agenda)[2]()
            self._protect()
            if before != (self.supply.live, self.supply.voltage, len(self.upsets)):
                self.settle_supply()

    def _protect(self) -> None:
        state, supply = self.cell.state, self.supply
        if self.time >= self.watchdog_deadline:
            supply.set_enable_line(False)
            self.watchdog_deadline, self.watchdog_expired = np.inf, True
        if supply.live and "over_power" not in self.upsets:
            supply.trips |= OVER_CURRENT * bool(supply.current_trip and state[at.LIMITED])
            supply.trips |= OVER_VOLTAGE * bool(state[at.VOLTS] > supply.over_voltage)
        state[at.LIMITED] = 0

    def _march(self, until: float) -> None:
        if self.sampled - self.delivered > BUFFER_SECONDS * self.rate:
            self.wires, self.buffer, self.sampled = [], [], self.delivered
            self.upsets["daq_overflow"] = self.time
        due = int((until - self.sampling_since) * self.rate + 1e-6) + 1 if self.wires else self.sampled
        times = self.sampling_since + np.arange(self.sampled, due) / self.rate
        states = self.cell.march(np.maximum(np.diff(np.concatenate([[self.time], times, [until]])), 0))
        if len(times):
            self.buffer.append(states[:-1])
            self.sampled = due
        self.time = until
