"""Dialects against simulators that others wrote: labmcp-bench-psu's, each on a 10 Ω resistor."""

import socketserver
from contextlib import ExitStack, closing

import pytest
from labmcp_bench_psu.simulator import RigolSimulator, SiglentSimulator

from drivers.interfaces import Protection
from drivers.supplies.families import DIALECTS, Rating, family_of
from drivers.supplies.link import Connection, VisaLink
from drivers.supplies.scpi import ScpiSupply
from sim_instruments.loopback import LoopbackServer


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def connect(simulator):
            class Handler(socketserver.StreamRequestHandler):
                def handle(self):
                    for line in self.rfile:
                        if (reply := simulator.handle(line.decode().strip())) is not None:
                            self.wfile.write(reply.encode() + b"\n")

            server = stack.enter_context(closing(LoopbackServer(Handler)))
            dialect = DIALECTS[family_of(simulator.model)]
            link = VisaLink(Connection(f"TCPIP0::127.0.0.1::{server.port}::SOCKET", timeout=0.25), dialect)
            return stack.enter_context(closing(ScpiSupply(link, dialect, Rating(30, 3))))

        yield connect


@pytest.mark.parametrize(
    ("kind", "model", "family", "trips"),
    [
        (RigolSimulator, "DP832", "DP800", ("over-voltage",)),
        (RigolSimulator, "DP811", "DP800", ("over-voltage",)),
        (SiglentSimulator, "SPD1305X", "SPD1000X", ()),
        (SiglentSimulator, "SPD3303X", "SPD3303X", None),
    ],
)
def test_a_dialect_drives_a_simulator_that_others_wrote(connect, kind, model, family, trips):
    simulator = kind(model)
    output = simulator.outputs[1]
    supply = connect(simulator)
    identity = supply.identify()
    assert family_of(identity.model, identity.maker) == family
    supply.reset()
    supply.protect(Protection(voltage=0, current=2, over_voltage=15, trip_on_current=True))
    supply.send_on()
    supply.send_setpoint("voltage", 12)
    assert (supply.read_output(), supply.read_trips(), supply.read_error()) == (True, (), "")
    assert (supply.measure("voltage"), supply.measure("current")) == pytest.approx((12, 1.2), abs=0.01)
    if trips is not None:
        supply.send_setpoint("voltage", 16)
        assert (supply.read_output(), supply.read_trips()) == (False, trips)
        supply.clear_trips()
        assert supply.read_trips() == ()
    supply.switch_off()
    assert not output.on
