"""The whole bench on one clock: the cell, the supply, the DAQ's buffer and the watchdog."""

import heapq
import itertools
import math
import threading
import time as wall
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sim_instruments import stepper as at
from sim_instruments.cell_hardware import CellHardware
from sim_instruments.face_grid import Array
from sim_instruments.sensors import Sensors, Wire
from sim_instruments.spec import BenchSpec, SupplySpec
from sim_instruments.supply.commands import Commands
from sim_instruments.supply.logic import SupplyLogic

BUFFER_SECONDS = 30
PROTECTION_SECONDS = 0.05
"""How soon the supply's protections notice."""


@dataclass(frozen=True, order=True)
class Appointment:
    time: float
    number: int
    """Keeps those of one time in the order in which they were made."""
    action: Callable[[], None] = field(compare=False)


class Bench:
    """At speed 1 the clock is the wall's, and runs whatever the program does. At any other, it moves only when an
    instrument is waited for, and no faster than `speed`, so that a seed gives the same run on every computer.
    Hold `lock` around any use."""

    def __init__(
        self,
        spec: BenchSpec,
        speed: float = math.inf,
        seed: int | None = None,
        serial: str = "0",
        supply: SupplySpec | None = None,
    ) -> None:
        self.spec = spec
        self.lock = threading.Condition()
        self.cell = CellHardware(spec)
        self.sensors = Sensors(spec, seed)
        self.supply = SupplyLogic(supply or SupplySpec())
        self.commands = Commands(self.supply, serial, self._meter)
        self.time = 0.0
        self.origin = 0.0
        """The time of the last run's first sample."""
        self.upsets: dict[str, float] = {}
        """Faults of communication, and when each began."""
        self.shown_at: float | None = None
        """When a fault of the supply's first showed in a reply, or in the lack of one."""
        self.switched: list[tuple[float, bool]] = []
        """Every change of the output, as the supply made it."""
        self._agenda: list[Appointment] = []
        self._numbers = itertools.count()
        self._with_next_run: list[tuple[float, Callable[[], None]]] | None = None
        self.wires: list[Wire] = []
        self.buffer: list[Array] = []
        self.rate = 1.0
        self.sampled = 0
        self.delivered = 0
        self.sampling_since = 0.0
        self.watchdog_deadline = math.inf
        self.watchdog_expired = False
        self.pin = 0.0
        """Volts on the supply's programming input."""
        self.on_advance: Callable[[], None] | None = None
        """For an instrument that sends without being asked."""
        self.cell.march(np.zeros(1))  # compiles, before any clock runs
        self.set_speed(speed)

    def set_speed(self, speed: float) -> None:
        self.speed = speed
        self._wall_start = wall.perf_counter() - self.time / speed

    def sync(self) -> None:
        if self.speed == 1:
            self._advance(wall.perf_counter() - self._wall_start)

    def spend(self, seconds: float) -> None:
        """Let the bench's time pass. Others may take the lock meanwhile."""
        until = self.time + seconds
        if self.speed != 1:  # a clock that has waited for the program does not race to make up for it
            self._wall_start = max(self._wall_start, wall.perf_counter() - 0.1 - self.time / self.speed)
        while self.speed != math.inf and (ahead := self._wall_start + until / self.speed - wall.perf_counter()) > 0:
            self.lock.wait(ahead)
        self._advance(until)
        self.sync()

    def mend(self, with_next_run: list[tuple[float, Callable[[], None]]]) -> None:
        """Undo the last run's faults. The actions are done that many seconds after the DAQ next starts."""
        self.cell.mend()
        self.sensors.mend()
        self.upsets.clear()
        self.shown_at = None
        self.cell.state[at.HOTTEST] = 0
        self._agenda.clear()
        self._with_next_run = with_next_run

    def start_sampling(self, wires: list[Wire], rate: float) -> None:
        self.wires = wires
        self.rate = rate
        self.sampling_since = self.time
        self.buffer = []
        self.sampled = 0
        self.delivered = 0
        if self._with_next_run is not None:
            self.origin = self.time
            for seconds, action in self._with_next_run:
                self.schedule(self.time + seconds, action)
            self._with_next_run = None

    def schedule(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, Appointment(time, next(self._numbers), action))

    def settle_supply(self) -> None:
        """Pass the supply's settings to its output stage, after its delay. Switching off does not wait."""
        supply = self.supply
        was_live = bool(self.switched) and self.switched[-1][1]
        if supply.live != was_live:
            self.switched.append((self.time, supply.live))
        full_scale = supply.spec.analog_full_scale
        volts = self.spec.supply_gain * (supply.spec.volts * self.pin / full_scale if full_scale else supply.voltage)
        amperes = self.spec.supply_gain * supply.current
        if "over_power" in self.upsets:
            volts = supply.spec.volts
            amperes = supply.spec.amperes
        if supply.live and not full_scale:
            self.schedule(self.time + self.spec.supply_delay, partial(self._drive, volts, amperes))
        else:
            self._drive(volts, amperes)

    def truth(self) -> dict[str, Any]:
        """The supply's own state and the true temperatures. Times count from the first sample of the last run."""
        self.sync()
        state = self.cell.state
        return {
            "time": self.time - self.origin,
            "output": self.supply.live,
            "switched_on": self.supply.switched_on,
            "switched": [(time - self.origin, live) for time, live in self.switched],
            "shown_at": None if self.shown_at is None else self.shown_at - self.origin,
            "trips": sorted(self.supply.trips),
            "pin": self.pin,
            "setpoint": self.supply.voltage,
            "volts": float(state[at.VOLTS]),
            "heater": float(state[at.HEATER]),
            "hottest": float(state[at.HOTTEST]),
            "delivered": self.delivered,
            "sampling_since": self.sampling_since - self.origin,
        }

    def show(self) -> None:
        if self.shown_at is None:
            self.shown_at = self.time

    def _meter(self) -> dict[str, float]:
        return {"V": float(self.cell.state[at.VOLTS]), "A": float(self.cell.state[at.AMPERES])}

    def _drive(self, volts: float, amperes: float) -> None:
        self.cell.drive[at.V_SET] = volts if self.supply.live else 0.0
        self.cell.drive[at.I_SET] = amperes
        if not self.supply.live:
            self.cell.state[at.V_STAGE] = self.cell.state[at.VOLTS]

    def _advance(self, until: float) -> None:
        while self.time < until:
            self._march(max(self.time, min(until, self._next_event())))
            was_live = self.supply.live
            while self._agenda and self._agenda[0].time <= self.time:
                heapq.heappop(self._agenda).action()
            self._protect()
            if self.supply.live != was_live:
                self.settle_supply()
        if self.on_advance:
            self.on_advance()

    def _next_event(self) -> float:
        times = [self.watchdog_deadline, self.supply.watchdog_deadline]
        if self._agenda:
            times.append(self._agenda[0].time)
        if self.supply.live:
            times.append(self.time + PROTECTION_SECONDS)
        if self.wires:  # a DAQ that no one reads overflows, and stops
            times.append(self.time + BUFFER_SECONDS)
        return min(times)

    def _protect(self) -> None:
        state = self.cell.state
        if self.time >= self.watchdog_deadline:
            self.supply.set_enable_line(False)
            self.watchdog_deadline = math.inf
            self.watchdog_expired = True
        if "over_power" in self.upsets:  # its protections have failed
            self.supply.protect(self.time, volts=0.0, limits_current=False)
        else:
            self.supply.protect(self.time, volts=state[at.VOLTS], limits_current=bool(state[at.LIMITED]))
        state[at.LIMITED] = 0

    def _march(self, until: float) -> None:
        if self.sampled - self.delivered > BUFFER_SECONDS * self.rate:
            self.wires = []
            self.buffer = []
            self.sampled = self.delivered
            self.upsets["daq_overflow"] = self.time
        due = int((until - self.sampling_since) * self.rate + 1e-6) + 1 if self.wires else self.sampled
        times = self.sampling_since + np.arange(self.sampled, due) / self.rate
        moments = np.concatenate([[self.time], times, [until]])
        states = self.cell.march(np.maximum(moments[1:] - moments[:-1], 0))
        if len(times):
            self.buffer.append(states[:-1])
            self.sampled = due
        self.time = until
