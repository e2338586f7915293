"""The bench's second socket, on loopback: the DAQ, and the operator's hands. A line of JSON each way, then samples."""

import json
import socketserver
from contextlib import suppress
from typing import Any

from sim_instruments import stepper as at
from sim_instruments.bench import Bench
from sim_instruments.daq_logic import DaqFault, DaqLogic
from sim_instruments.scpi_server import LoopbackServer
from sim_instruments.sensors import Sensors, Wire

PLATE_SHORTFALL = 0.985
"""A hot plate's dial reads a little high."""


class ControlServer(LoopbackServer):
    def __init__(self, bench: Bench) -> None:
        self.bench, self.daq = bench, DaqLogic(bench)
        self.clients = 0
        super().__init__(_Connection)

    def answer(self, do: str, **given: Any) -> tuple[dict[str, Any], bytes]:
        bench, daq = self.bench, self.daq
        bench.sync()
        if do == "read":
            values = daq.read(given["least"], given["timeout"])
            daq.reset_watchdog()
            return {"rows": len(values)}, values.tobytes()
        if do == "start":
            daq.start([Wire(**wire) for wire in given["wires"]], given["rate"])
            daq.start_watchdog(given["watchdog"] or float("inf"))
            if given["watchdog"]:
                daq.set_enable_line(True)
        elif do == "inhibit":
            daq.set_enable_line(False)
        elif do == "stop":
            daq.stop()
        elif do == "wait":
            bench.spend(given["seconds"])
        elif do == "mount":
            bench.cell.mount(given["mount"], given["stack"])
        elif do == "plate":
            bench.cell.drive[at.PLATE_SET] = bench.spec.ambient + PLATE_SHORTFALL * (
                given["kelvin"] - bench.spec.ambient
            )
        elif do == "arm":
            bench.arm([(name, seconds) for name, seconds in given["faults"]])
        elif do == "seed":
            bench.sensors = Sensors(bench.spec, given["seed"])
        elif do == "speed":
            bench.set_speed(given["speed"])
        elif do == "truth":
            return bench.truth(), b""
        return {}, b""


class _Connection(socketserver.StreamRequestHandler):
    server: ControlServer
    disable_nagle_algorithm = True

    def handle(self) -> None:
        bench = self.server.bench
        with bench.lock:
            self.server.clients += 1
        try:
            with suppress(OSError, ValueError):
                while line := self.rfile.readline(1 << 20):
                    with bench.lock:
                        try:
                            reply, samples = self.server.answer(**json.loads(line))
                        except DaqFault as fault:
                            reply, samples = {"error": fault.code}, b""
                        head = json.dumps({**reply, "now": bench.time, "bytes": len(samples)})
                    self.wfile.write(head.encode() + b"\n" + samples)
        finally:
            with bench.lock:
                self.server.clients -= 1
