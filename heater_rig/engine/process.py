"""The engine's process: it holds the instruments, and does one job after another."""

import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.samples import Samples
from drivers.interfaces import Sampling
from drivers.priority import raise_priority
from heater_rig.engine import instruments
from heater_rig.engine.computer import leave_the_terminal
from heater_rig.engine.instruments import Addresses, Instruments
from heater_rig.engine.job import Job
from heater_rig.engine.link import Link
from heater_rig.engine.output.timing import measure_timing
from heater_rig.engine.run import Run
from heater_rig.errors import InputError, explain
from heater_rig.locks import Lock, try_lock
from heater_rig.settings.rig import parse_rig
from heater_rig.settings.rig.survival import refuse_impossible_limits

READ_TIMEOUT = 4.0


class Engine:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._lock: Lock | None = None

    def connect(self, rig: str, source: str, bench: dict[str, Any] | None) -> dict[str, Any]:
        self._rig = parse_rig(rig, source=source)
        refuse_impossible_limits(self._rig, source)
        addresses = Addresses(**bench) if bench else None
        clock = instruments.make_clock(addresses)
        self._clock = clock
        clock.now()
        supply = instruments.make_supply(self._rig, addresses, clock)
        self._supply = supply
        identity = supply.identify()
        instruments.check_identity(self._rig, identity, source)
        # By serial number, so that two addresses of one supply are still one rig. Nothing is set until it is held.
        self._lock = try_lock(f"{identity.model} {identity.serial}")
        if self._lock is None:
            raise InputError(
                f"{source}: another program is driving this rig ({identity.model} {identity.serial}). Close it first."
            )
        self._link.report("owner")
        was_on = supply.read_output()
        supply.reset()
        has_watchdog = self._rig.supply.watchdog and supply.arm_watchdog()
        if has_watchdog:
            supply.disarm_watchdog()
        daq = instruments.make_daq(self._rig, addresses, clock)
        devices = daq.describe([channel.daq_input() for channel in self._rig.channels])
        if output := instruments.analog_output(self._rig):
            daq.zero(output)  # a program that died has left its last value there
        description = f"{identity}; {devices}"
        timing = measure_timing(supply, clock)
        supply.expect_settings_within(1.5 * timing.setting + 0.01)
        self._instruments = Instruments(
            supply=supply,
            daq=daq,
            clock=clock,
            timing=timing,
            description=description,
            simulated=self._rig.simulated or "simulated" in description.lower(),
            stepped=instruments.is_stepped(addresses),
        )
        return {
            "supply": str(identity),
            "daq": devices,
            "simulated": self._instruments.simulated,
            "was_on": was_on,
            "trips": supply.read_trips(),
            "timing": asdict(timing),
            "supply_watchdog": has_watchdog,
        }

    def read(self, names: list[str], seconds: float, rate: float) -> dict[str, Any]:
        """Sample with the output off."""
        daq = self._instruments.daq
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
        if self._lock:
            self._clock.now()

    def run(self, job: dict[str, Any]) -> dict[str, Any]:
        return Run(Job(**job), self._rig, self._instruments, self._link).perform()

    def close(self) -> None:
        if self._lock is None:
            return
        with suppress(Exception):
            self.wake()
        with suppress(Exception):
            self._supply.switch_off()
            self._supply.release()
        with suppress(Exception):
            self._instruments.daq.close()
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
    jobs: dict[str, Callable[..., dict[str, Any]]] = {"connect": engine.connect, "read": engine.read, "run": engine.run}
    threadpool_limits(1)
    try:
        while (job := link.jobs.get())["kind"] != "quit":
            try:
                engine.wake()
                link.report("done", **jobs[job.pop("kind")](**job))
            except Exception as error:
                link.report("failed", message=explain(error), traceback=traceback.format_exc())
    finally:
        engine.close()
        link.flush()
        link.keep_alarm_up()
