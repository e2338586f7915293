"""The engine's process: it holds the instruments, and does one job after another."""

import ctypes
import os
import sys
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.samples import Samples
from heater_rig.engine import instruments
from heater_rig.engine.job import Job
from heater_rig.engine.link import Link
from heater_rig.engine.run import Run
from heater_rig.errors import InputError, explain
from heater_rig.locks import discard, try_lock
from heater_rig.settings.rig import parse_rig


class Engine:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._owner: Any = None

    def connect(self, rig: str, source: str, bench: dict[str, Any] | None) -> dict[str, Any]:
        self._rig, addresses = parse_rig(rig, source=source), instruments.Addresses(**bench) if bench else None
        self._supply = instruments.make_supply(self._rig, addresses)
        self._timeout = instruments.supply_timeout(self._rig, addresses)
        identity = self._supply.identify()
        instruments.check_identity(self._rig, identity, source)
        # By serial number, so that two addresses of one supply are still one rig. Nothing is set until it is held.
        self._owner = try_lock(f"{identity.model} {identity.serial}")
        if self._owner is None:
            raise InputError(
                f"{source}: another program is driving this rig ({identity.model} {identity.serial}). Close it first."
            )
        self._link.report("owner")
        found = self._supply.exchange()
        self._supply.reset()
        self._daq = instruments.make_daq(self._rig, addresses)
        supply = f"{identity.maker} {identity.model} {identity.serial}"
        daq = self._daq.describe([channel.daq_input() for channel in self._rig.channels])
        self._simulated = self._rig.simulated or "simulated" in (supply + daq).lower()
        self._instruments = f"{supply}; {daq}"
        return {
            "supply": supply,
            "daq": daq,
            "simulated": self._simulated,
            "was_on": found.output,
            "trips": self._supply.exchange().trips,
        }

    def read(self, names: list[str], seconds: float, rate: float) -> dict[str, Any]:
        """Sample with the output off."""
        inputs = instruments.daq_inputs(self._rig, names)
        rate = self._daq.start(inputs, rate)
        blocks: list[Samples] = []
        wanted = max(3, round(seconds * rate))
        opened: set[str] = set()
        try:
            while (left := wanted - sum(block.shape[1] for block in blocks)) > 0 and not (blocks and self._link.stop):
                reading = self._daq.read(min(left, round(rate)), 4.0)
                blocks.append(reading.values[:, :left])
                opened.update(reading.open_inputs)
                self._link.report("beat")
        finally:
            self._daq.stop()
        return {"raw": np.hstack(blocks), "names": [i.name for i in inputs], "rate": rate, "open": sorted(opened)}

    def run(self, job: dict[str, Any]) -> dict[str, Any]:
        run = Run(Job(**job), self._rig, self._supply, self._daq, self._link, self._timeout)
        return run.perform(self._simulated, self._instruments)

    def close(self) -> None:
        if self._owner is not None:
            with suppress(Exception):
                self._supply.switch_off()
            with suppress(Exception):
                self._daq.close()
            if self._rig.simulated:  # each simulated supply has a serial number of its own
                discard(self._owner)


def serve(orders: Connection, reports: Connection) -> None:
    # Leave the terminal, so that what kills its programs together leaves this one to switch off.
    if sys.platform == "win32":
        ctypes.windll.kernel32.FreeConsole()
    else:
        os.setsid()
    link = Link(orders, reports)
    engine = Engine(link)
    jobs: dict[str, Any] = {"connect": engine.connect, "read": engine.read, "run": engine.run}
    threadpool_limits(1)
    try:
        while (job := link.jobs.get())["kind"] in jobs:
            try:
                link.report("done", **jobs[job.pop("kind")](**job))
            except Exception as error:
                link.report("failed", message=explain(error), traceback=traceback.format_exc())
    finally:
        engine.close()
        link.flush()
