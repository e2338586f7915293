import socket
import struct
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from drivers.interfaces import DaqOverflow, Input, InstrumentError, Sampling, Watchdog
from drivers.labjack.daq import T7Daq
from drivers.labjack.inputs import RangeCalibration
from drivers.labjack.registers import Registers
from drivers.labjack.stream import Stream
from sim_instruments.bench import Bench
from sim_instruments.servers import Servers
from sim_instruments.spec import REALISTIC, DaqSpec
from tests.drivers.conftest import HardwareClock

WIRING = {
    "AIN0": {"source": "voltage", "gain": 1 / 20, "offset": 30.0},
    "AIN2": {"source": "heater", "emf": "K", "offset": 0.0},
    "AIN4": {"source": "rtd1", "gain": 200e-6},
}
INPUTS = [
    Input("voltage", "AIN0", "voltage", -10, 10),
    Input("heater", "AIN2", "thermocouple", -50, 600, thermocouple_type="K", terminals="differential"),
    Input("rtd1", "AIN4", "resistance", 0, 400, excitation=200e-6, internal_excitation=False),
]
WATCHDOG = Watchdog("T7", "FIO0", 0.5)


@pytest.fixture
def servers():
    with closing(Servers(Bench(REALISTIC, seed=0), DaqSpec("labjack", wiring=WIRING, enable_line=True))) as servers:
        yield servers


@pytest.fixture
def clock(servers):
    return HardwareClock(servers.daq.bench)


@pytest.fixture
def daq(servers, clock):
    registers = Registers("127.0.0.1", servers.ports["daq_port"], timeout=5)
    with closing(T7Daq(registers, "127.0.0.1", servers.ports["stream_port"], clock)) as daq:
        yield daq


def start(daq, rate=50, watchdog=None, inputs=INPUTS):
    rate = daq.prepare(Sampling(inputs, rate, watchdog))
    daq.start()
    return rate


def test_counts_become_volts_celsius_and_ohms_at_the_rate_that_the_device_gives(servers, daq):
    assert start(daq, 48) == pytest.approx(1e7 / 208_333)
    means = daq.read(96, 3).values.mean(axis=1)
    assert means == pytest.approx([-1.5, 22, 101.2 * 1.06741], abs=0.05)
    assert means[0] == pytest.approx(-1.5, abs=3e-4)  # the slope below the centre is 0.1 % from that above it


def test_each_side_of_the_centre_has_its_own_slope():
    volts = RangeCalibration(positive_slope=2.0, negative_slope=-3.0, centre=100).volts(np.array([90.0, 100, 110]))
    assert volts.tolist() == [-30, 0, 20]


def test_the_watchdog_drops_the_line_after_a_whole_second_and_its_flash_is_written_once(servers, daq, clock):
    supply = servers.daq.bench.supply
    start(daq, 5, WATCHDOG)
    writes = servers.daq.flash_writes
    daq.read(15, 4)  # three seconds, in which only the driver's own requests feed it
    assert supply.enable_line
    clock.sleep(1.01)
    assert not supply.enable_line
    start(daq, 50, WATCHDOG)
    assert (supply.enable_line, servers.daq.flash_writes) == (True, writes)
    daq.stop()
    assert not supply.enable_line


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"physical": "ai0"}, "AIN0 to AIN13"),
        ({"physical": "AIN3"}, "negative side of the heater"),
        ({"physical": "AIN1", "terminals": "differential"}, "even number"),
        ({"high": 20}, "stop at 10 V"),
    ],
)
def test_an_input_that_a_t7_cannot_read_is_refused_with_a_remedy(daq, change, words):
    with pytest.raises(InstrumentError, match=words):
        daq.describe([replace(INPUTS[0], **change), INPUTS[1]])


def test_a_rate_that_is_too_fast_for_the_inputs_is_named(daq):
    start(daq, 5000)
    with pytest.raises(InstrumentError, match="2942"):
        daq.read(10, 1)


def test_scans_are_whole_however_packets_are_cut_and_those_before_a_skip_are_kept():
    def packet(counts, status=0, detail=0):
        header = struct.pack(">HHHBBBBHHH", 1, 0, 10 + 2 * len(counts), 1, 76, 16, 0, 0, status, detail)
        return header + struct.pack(f">{len(counts)}H", *counts)

    data = packet([1, 2, 3]) + packet([4, 5, 6], status=2940) + packet([65535, 65535], status=2941, detail=17)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        stream = Stream("127.0.0.1", listener.getsockname()[1], channels=2)
        with listener.accept()[0] as device, closing(stream):
            for byte in data:
                device.sendall(bytes([byte]))
                waiting = stream.waiting()
            while not stream.has_ended:
                waiting = stream.waiting()
            assert stream.take(waiting).tolist() == [[1, 3, 5], [2, 4, 6]]
            with pytest.raises(DaqOverflow, match="skipped 17 scans"):
                stream.waiting()


def registers_of(servers):
    return closing(Registers("127.0.0.1", servers.ports["daq_port"], timeout=5))


def test_a_thermocouple_off_the_screw_terminals_cannot_use_the_boards_junction(daq):
    with pytest.raises(InstrumentError, match="AIN4 is on a CB37"):
        daq.describe([replace(INPUTS[1], physical="AIN4")])


def test_more_sensitive_inputs_than_a_stream_takes_are_refused_by_name(daq):
    small = [Input(f"gauge{n}", f"AIN{n}", "voltage", -0.05, 0.05) for n in range(4)]
    with pytest.raises(InstrumentError, match=r"three inputs at ±0.1 V.*gauge3"):
        daq.describe(small)


@pytest.mark.parametrize(("rate", "most_noise"), [(48, 0.09), (400, 0.4)])
def test_the_stream_is_as_quiet_as_its_rate_allows(daq, rate, most_noise):
    daq.prepare(Sampling(INPUTS, rate))
    daq.start()
    heater = daq.read(200, 10).values[1]
    assert heater.mean() == pytest.approx(22, abs=0.1)
    assert heater.std() < most_noise


@pytest.mark.parametrize("left", [4014, 4024, 61620])
def test_what_another_program_left_stops_neither_the_stream_nor_the_watchdog(servers, daq, clock, left):
    with registers_of(servers) as other:
        other.write(left, "I", 1)
    daq.prepare(Sampling(INPUTS, 100, WATCHDOG))
    daq.start()
    assert daq.read(10, 1).values.shape[1] >= 10
    clock.sleep(1.1)
    assert not servers.daq.bench.supply.enable_line


def test_the_watchdog_is_not_left_armed_for_the_next_program(servers, daq):
    daq.prepare(Sampling(INPUTS, 100, WATCHDOG))
    daq.close()
    with registers_of(servers) as other:
        assert (other.read(61600, "I"), servers.daq.bench.supply.enable_line) == ((0,), False)
