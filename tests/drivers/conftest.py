"""Real drivers, against a simulated bench that this process serves on loopback."""

import math
import re
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import pytest

from heater_rig.engine.instruments import simulated_wire
from heater_rig.settings.rig import Rig, parse_rig
from sim_instruments.bench import Bench
from sim_instruments.daq.ni_server import NiServer
from sim_instruments.faults import stage
from sim_instruments.servers import Servers
from sim_instruments.spec import REALISTIC, DaqSpec

EXAMPLES = Path(__file__).parents[2] / "examples"
PRODUCTS = {
    "compactdaq": {"cDAQ1Mod1": "NI 9205", "cDAQ1Mod2": "NI 9213", "cDAQ1Mod3": "NI 9217"},
    "multifunction": {"Dev1": "USB-6341"},
}


@dataclass
class HardwareClock:
    hardware: Bench

    def now(self):
        with self.hardware.lock:
            self.hardware.sync()
            return self.hardware.time

    recent = now

    def sleep(self, seconds):
        with self.hardware.lock:
            self.hardware.sync()
            self.hardware.spend(max(seconds, 0))


@dataclass
class Lab:
    hardware: Bench
    ni: NiServer
    rig: Rig

    @property
    def clock(self):
        return HardwareClock(self.hardware)

    def stage(self, fault):
        with self.hardware.lock:
            self.hardware.sync()
            stage(self.hardware, fault)

    def truth(self):
        with self.hardware.lock:
            return self.hardware.truth()


@pytest.fixture
def lab(request):
    """An example rig as it is shipped, with only its addresses made ours."""
    with ExitStack() as stack:

        def build(example="compactdaq", speed=math.inf):
            text = (EXAMPLES / f"rig-{example}.toml").read_text(encoding="utf-8")
            shipped = parse_rig(text)
            wiring = {channel.physical: simulated_wire(channel) for channel in shipped.channels}
            hardware = Bench(REALISTIC, speed, 0, serial=f"SIM{id(request)}{id(wiring)}")
            daq = DaqSpec("nidaqmx", dict(PRODUCTS[example]), wiring, enable_line=shipped.daq.watchdog is not None)
            servers = stack.enter_context(closing(Servers(hardware, daq)))
            text = re.sub(r"resource = .*", f'resource = "TCPIP0::127.0.0.1::{servers.supply.port}::SOCKET"', text)
            rig = parse_rig(text.replace("[daq]", f'[daq]\ngrpc_address = "{servers.daq.address}"'))
            assert "127.0.0.1" in rig.supply.resource
            return Lab(hardware, servers.daq, rig)

        yield build
