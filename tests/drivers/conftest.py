"""Real drivers, against a simulated bench that this process serves on loopback."""

import re
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import pytest

from heater_rig.engine.instruments import simulated_wire
from heater_rig.settings.rig import Rig, parse_rig
from sim_instruments.bench import Bench
from sim_instruments.faults import stage
from sim_instruments.ni_server import NiServer
from sim_instruments.scpi_server import ScpiServer
from sim_instruments.sensors import Wire
from sim_instruments.spec import REALISTIC

EXAMPLES = Path(__file__).parents[2] / "examples"
PRODUCTS = {"cDAQ1Mod1": "NI 9205", "cDAQ1Mod2": "NI 9213", "cDAQ1Mod3": "NI 9217", "Dev1": "USB-6341"}


@dataclass
class Lab:
    hardware: Bench
    ni: NiServer
    rig: Rig

    def stage(self, fault):
        with self.hardware.lock:
            self.hardware.sync()
            stage(self.hardware, fault)

    def truth(self):
        with self.hardware.lock:
            return self.hardware.truth()


@pytest.fixture
def lab(request):
    """An example rig, in real time, with its addresses made ours and its limits patient with a busy computer."""
    with ExitStack() as stack:

        def build(example="compactdaq"):
            text = (EXAMPLES / f"rig-{example}.toml").read_text(encoding="utf-8")
            wiring = {channel.physical: Wire(**simulated_wire(channel)) for channel in parse_rig(text).channels}
            hardware = Bench(REALISTIC, 1.0, 0, serial=f"SIM{id(request)}{id(wiring)}")
            supply = stack.enter_context(closing(ScpiServer(hardware)))
            ni = stack.enter_context(closing(NiServer(hardware, dict(PRODUCTS), wiring)))
            hardware.supply.enable_line = "\n[daq.watchdog]" not in text
            text = re.sub(r"resource = .*", f'resource = "TCPIP0::127.0.0.1::{supply.port}::SOCKET"', text)
            text = text.replace("timeout_s = 0.5", "timeout_s = 5").replace(
                "[supply]", "[supply]\ntimeout_s = 2\ndelay_s = 1"
            )
            text = text.replace("[daq]", f'[daq]\ngrpc_address = "{ni.address}"')
            rig = parse_rig(text.replace("[limits]", "[limits]\nlate_data_s = 2\ncooling_s = 0.5"))
            assert "127.0.0.1" in rig.supply.resource
            return Lab(hardware, ni, rig)

        yield build
