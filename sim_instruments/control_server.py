"""The bench's second socket, on loopback: the DAQ, and the operator's hands. A line of JSON each way, then samples."""

import json
import math
import socketserver
from contextlib import suppress
from typing import Any

import numpy as np

from sim_instruments import stepper as at
from sim_instruments.bench import Bench
from sim_instruments.daq.logic import DaqFault, DaqLogic
from sim_instruments.daq.outputs import PulseTrain
from sim_instruments.face_grid import Array
from sim_instruments.faults import arm
from sim_instruments.loopback import LoopbackServer
from sim_instruments.sensors import Wire

PLATE_SHORTFALL = 0.985
"""A hot plate's dial reads a little high."""


class ControlServer(LoopbackServer):
    def __init__(self, bench: Bench, daq: DaqLogic | None = None) -> None:
        self.bench = bench
        self.daq = daq or DaqLogic(bench)
        self.truths: list[Array] = []
        """Rows of true values that a DAQ's stream could not carry, for whoever asks."""
        self.clients = 0
        super().__init__(_Connection)

    def answer(self, do: str, **given: Any) -> dict[str, Any]:
        """The reply's fields. Under "samples" are bytes that follow the line of JSON."""
        bench = self.bench
        bench.sync()
        match do:
            case "now":
                pass
            case "wait":
                bench.spend(given["seconds"])
            case "mount":
                bench.cell.mount(given["mount"], given["stack"])
            case "plate":
                ambient = bench.spec.ambient
                bench.cell.drive[at.PLATE_SET] = ambient + PLATE_SHORTFALL * (given["kelvin"] - ambient)
            case "water":
                bench.cell.drive[at.PLATE_SET] = given["kelvin"]
            case "arm":
                arm(bench, [(name, seconds) for name, seconds in given["faults"]])
            case "speed":
                bench.set_speed(given["speed"])
            case "truth":
                return bench.truth()
            case _:
                return self._answer_for_daq(do, given)
        return {}

    def _answer_for_daq(self, do: str, given: dict[str, Any]) -> dict[str, Any]:
        daq = self.daq
        match do:
            case "enable":
                daq.start_watchdog(math.inf)  # it runs from the first read on
                daq.set_enable_line(True)
            case "prepare":
                daq.pin.prepare(given["output_rate"])
                daq.markers.trains = [PulseTrain(**train) for train in given["pulses"]]
            case "write":
                daq.write(given["volts"])
            case "zero":
                daq.reach()
                daq.pin.hold(0.0)
            case "truths":
                kept = np.hstack(self.truths)
                self.truths[:] = [kept[:, given["count"] :]]
                return {"rows": len(kept), "samples": kept[:, : given["count"]].tobytes()}
            case "start":
                daq.start([Wire(**wire) for wire in given["wires"]], given["rate"])
            case "read":
                values = daq.read(given["least"], given["timeout"])
                if given["watchdog"]:
                    daq.start_watchdog(given["watchdog"])
                return {"rows": len(values), "samples": values.tobytes()}
            case "inhibit":
                daq.reach()
                daq.set_enable_line(False)
                daq.start_watchdog(math.inf)
            case "stop":
                daq.stop()
            case _:
                raise ValueError(f"The bench cannot {do}.")
        return {}


class _Connection(socketserver.StreamRequestHandler):
    server: ControlServer
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with self.server.bench.lock:
            self.server.clients += 1
        try:
            with suppress(OSError, ValueError):
                while line := self.rfile.readline(1 << 20):
                    self.wfile.write(self._reply_to(line))
        finally:
            with self.server.bench.lock:
                self.server.clients -= 1

    def _reply_to(self, line: bytes) -> bytes:
        bench = self.server.bench
        with bench.lock:
            try:
                reply = self.server.answer(**json.loads(line))
            except DaqFault as fault:
                reply = {"error": fault.code}
            samples: bytes = reply.pop("samples", b"")
            head = json.dumps({**reply, "now": bench.time, "bytes": len(samples)})
        return head.encode() + b"\n" + samples
