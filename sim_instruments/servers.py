"""All the servers of one bench."""

from typing import Any

from sim_instruments.bench import Bench
from sim_instruments.control_server import ControlServer
from sim_instruments.daq.logic import DaqLogic
from sim_instruments.sensors import Wire
from sim_instruments.spec import DaqSpec
from sim_instruments.supply.server import ScpiServer


class Servers:
    def __init__(self, bench: Bench, daq: DaqSpec) -> None:
        bench.supply.enable_line = not daq.enable_line
        self.supply = ScpiServer(bench)
        logic = DaqLogic(bench, daq)
        wiring = {physical: Wire(**fields) for physical, fields in daq.wiring.items()}
        self.control = ControlServer(bench, logic)
        self.ports = {"supply_port": self.supply.port, "control_port": self.control.port}
        self.daq: Any = None
        if daq.server == "nidaqmx":
            from sim_instruments.daq.ni_server import NiServer

            self.daq = NiServer(bench, logic, daq.products, wiring)
            self.ports["daq_port"] = self.daq.port
        elif daq.server == "labjack":
            from sim_instruments.daq.t7 import T7

            self.daq = T7(bench, logic, wiring, self.control.truths)
            self.ports["daq_port"] = self.daq.registers.port
            self.ports["stream_port"] = self.daq.stream.port

    def close(self) -> None:
        self.supply.close()
        self.control.close()
        if self.daq:
            self.daq.close()
