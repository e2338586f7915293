"""All the servers of one bench."""

from typing import Any

from sim_instruments.bench import Bench
from sim_instruments.control_server import ControlServer
from sim_instruments.instrument_spec import DaqSpec
from sim_instruments.sensors import Wire
from sim_instruments.supply.server import ScpiServer


class Servers:
    def __init__(self, bench: Bench, daq: DaqSpec) -> None:
        bench.supply.enable_line = not daq.enable_line
        self.supply = ScpiServer(bench)
        self.control = ControlServer(bench)
        self.ports = {"supply_port": self.supply.port, "control_port": self.control.port}
        self.daq: Any = None
        if daq.server == "nidaqmx":
            from sim_instruments.daq.ni_server import NiServer

            wiring = {physical: Wire(**fields) for physical, fields in daq.wiring.items()}
            self.daq = NiServer(bench, daq.products, wiring)
            self.ports["daq_port"] = self.daq.port

    def close(self) -> None:
        self.supply.close()
        self.control.close()
        if self.daq:
            self.daq.close()
