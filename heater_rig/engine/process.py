"""The engine's process: it holds the instruments, and does one job after another."""

import traceback
from contextlib import suppress
from dataclasses import asdict
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.samples import Samples
from drivers.clock import Clock
from drivers.interfaces import Sampling
from drivers.priority import raise_priority
from heater_rig.engine import instruments
from heater_rig.engine.computer import leave_the_terminal
from heater_rig.engine.instruments import Addresses, ConnectedDaq, Instruments
from heater_rig.engine.job import Job, RecordingJob
from heater_rig.engine.link import Link
from heater_rig.engine.output.timing import measure_timing
from heater_rig.engine.recording import record
from heater_rig.engine.run import Run
from heater_rig.errors import explain
from heater_rig.locks import Lock
from heater_rig.settings.rig import parse_rig
from heater_rig.settings.rig.survival import refuse_impossible_limits

READ_TIMEOUT = 4.0
"""Seconds for a block of one second, with the time that a slow module takes over its first sample."""


class Engine:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._lock: Lock | None = None
        self._clock: Clock | None = None

    def connect(self, rig: str, source: str, bench: dict[str, Any] | None) -> dict[str, Any]:
        """Connect with the output off, and return what answered."""
        self._rig = parse_rig(rig, source=source)
        addresses = Addresses(**bench) if bench else None
        clock = self._clock = instruments.make_clock(addresses)
        clock.now()
        found = self._take_the_supply(source, addresses, clock) if self._rig.has_instruments else {}
        daq = instruments.make_daq(self._rig, addresses, clock)
        devices = daq.describe([channel.daq_input() for channel in self._rig.channels])
        description = f"{found['supply']}; {devices}" if found else devices
        self._connected = ConnectedDaq(
            daq=daq,
            clock=clock,
            description=description,
            simulated=self._rig.simulated or "simulated" in description.lower(),
            stepped=instruments.is_stepped(addresses),
        )
        if found:
            if output := instruments.analog_output(self._rig):
                daq.zero(output)  # a program that died has left its last value there
            timing = measure_timing(self._supply, clock)
            self._supply.expect_settings_within(1.5 * timing.setting + 0.01)
            has_watchdog = found["supply_watchdog"] or self._rig.daq.watchdog is not None
            self._instruments = Instruments(
                **vars(self._connected), supply=self._supply, timing=timing, has_watchdog=has_watchdog
            )
            found |= {"trips": self._supply.read_trips(), "timing": asdict(timing)}
        return found | {"daq": devices, "simulated": self._connected.simulated}

    def _take_the_supply(self, source: str, addresses: Addresses | None, clock: Clock) -> dict[str, Any]:
        refuse_impossible_limits(self._rig, source)
        supply = self._supply = instruments.make_supply(self._rig, instruments.supply_link(self._rig, addresses, clock))
        identity = supply.identify()
        instruments.check_identity(self._rig, identity, source)
        self._lock = instruments.lock_supply(identity, source)  # nothing is set until it is held
        self._link.report("owner")
        was_on = supply.read_output()
        supply.reset()
        has_watchdog = self._rig.supply.watchdog and supply.arm_watchdog()
        if has_watchdog:
            supply.disarm_watchdog()
        return {"supply": str(identity), "was_on": was_on, "supply_watchdog": has_watchdog}

    def read(self, names: list[str], seconds: float, rate: float) -> dict[str, Any]:
        """Sample with the output off."""
        daq = self._connected.daq
        inputs = instruments.daq_inputs(self._rig, names)
        rate = daq.prepare(Sampling(inputs=inputs, rate=rate))
        left = max(3, round(seconds * rate))
        blocks: list[Samples] = []
        opened: set[str] = set()
        try:
            daq.start()
            while left > 0 and not (blocks and self._link.stop):
                reading = daq.read(min(left, round(rate)), READ_TIMEOUT)
                blocks.append(reading.values[:, :left])
                left -= blocks[-1].shape[1]
                opened.update(reading.open_inputs)
                self._link.report("beat")
        finally:
            daq.stop()
        names = [wanted.name for wanted in inputs]
        return {"raw": np.hstack(blocks), "names": names, "rate": rate, "open": sorted(opened)}

    def wake(self) -> None:
        """A simulated clock may have been moved on since the last job."""
        if self._clock:
            self._clock.now()

    def run(self, job: dict[str, Any]) -> dict[str, Any]:
        return Run(Job(**job), self._rig, self._instruments, self._link).perform()

    def record(self, job: dict[str, Any]) -> dict[str, Any]:
        return record(RecordingJob(**job), self._rig, self._connected, self._link)

    def close(self) -> None:
        with suppress(Exception):
            self.wake()
        if self._lock:
            with suppress(Exception):
                self._supply.switch_off()
                self._supply.release()
        with suppress(Exception):
            self._connected.daq.close()
        if self._lock is None:
            return
        self._supply.close()
        if self._rig.simulated:  # each simulated supply has a serial number of its own
            self._lock.discard()
        else:
            self._lock.release()


def serve(orders: Connection, reports: Connection, real_time: bool) -> None:
    leave_the_terminal()
    if real_time:
        raise_priority()
    link = Link(orders, reports)
    engine = Engine(link)
    threadpool_limits(1)
    try:
        while (job := link.jobs.get())["kind"] != "quit":
            try:
                engine.wake()
                link.report("done", **getattr(engine, job.pop("kind"))(**job))
            except Exception as error:
                link.report("failed", message=explain(error), traceback=traceback.format_exc())
    finally:
        engine.close()
        link.flush()
        link.keep_alarm_up()
