import math
import queue
from contextlib import closing
from dataclasses import replace

import pytest

from drivers.dialects import DIALECTS
from drivers.interfaces import Identity, InstrumentError, SupplyLost, SupplyState
from drivers.visa_link import VisaLink
from drivers.visa_supply import VisaSupply
from sim_instruments.bench import Bench
from sim_instruments.faults import stage
from sim_instruments.scpi_server import ScpiServer
from sim_instruments.spec import REALISTIC


@pytest.fixture
def server():
    with closing(ScpiServer(Bench(REALISTIC, serial="SIM1"))) as server:
        yield server


@pytest.fixture
def hardware(server):
    return server.bench.supply


def connect(server, dialect=DIALECTS["N5700"], timeout=2.0):
    link = VisaLink(f"TCPIP0::127.0.0.1::{server.port}::SOCKET", timeout, "\n", "@py", None)
    return VisaSupply(link, dialect, 150, 10)


@pytest.fixture
def supply(server):
    with closing(connect(server)) as supply:
        yield supply


def turn_on(supply, volts=12.0):
    supply.reset()
    supply.protect(volts, 3, 40, trip_on_current=True)
    supply.switch_on()
    assert supply.exchange() == SupplyState(True, volts, 3, ())


def test_an_identity_of_five_fields_is_read(supply):
    assert supply.identify() == Identity("Simulated Keysight Technologies", "N5770A", "SIM1")


@pytest.mark.parametrize("left", ["left_on", "under_voltage_limit", "over_current_trip"])
def test_reset_reaches_a_known_state_from_what_the_last_user_left(server, supply, hardware, left):
    stage(server.bench, left)
    hardware.execute("NONSENSE", "")
    supply.reset()
    assert (hardware.switched_on, hardware.voltage, hardware.under_voltage, hardware.trips) == (False, 0, 0, 0)
    assert hardware.power_on_state == "RST"
    assert supply.errors() == []


def test_the_supplys_own_limits_are_set_with_the_output_off(supply, hardware):
    supply.protect(100, 2, 110, trip_on_current=False)
    supply.protect(1, 4, 2, trip_on_current=True)  # from a setpoint above the new level, to a level below the least
    assert (hardware.voltage, hardware.current, hardware.over_voltage, hardware.current_trip) == (1, 4, 5, True)
    assert not hardware.switched_on


def test_a_command_that_the_supply_refuses_is_named(server):
    supply = connect(server, replace(DIALECTS["N5700"], set_over_voltage="OVP {}"))
    with closing(supply), pytest.raises(InstrumentError, match=r"refused OVP 40.0000 \(-113"):
        supply.protect(0, 1, 40, True)


def test_a_limit_that_is_not_taken_is_noticed(server):
    supply = connect(server, replace(DIALECTS["N5700"], set_over_voltage="*CLS {}"))
    with closing(supply), pytest.raises(InstrumentError, match="over-voltage limit is 165, not 40"):
        supply.protect(0, 1, 40, True)


@pytest.mark.parametrize("volts", [-1, 150.1, math.nan, math.inf])
def test_a_setpoint_out_of_range_is_refused_and_never_clamped(supply, hardware, volts):
    with pytest.raises(InstrumentError, match="outside the supply's range"):
        supply.exchange(voltage=volts)
    assert hardware.voltage == 0


def test_clearing_a_trip_never_switches_the_output_back_on(server, supply, hardware):
    turn_on(supply)
    stage(server.bench, "over_current_trip")
    assert supply.exchange() == SupplyState(False, 12, 3, ("over-current",))
    supply.clear_trips()
    assert (hardware.trips, hardware.live) == (0, False)
    assert [live for _, live in server.bench.switched] == [True, False]


def test_a_late_reply_is_never_taken_for_the_next_answer(server, hardware):
    with closing(connect(server, timeout=1.0)) as supply:
        turn_on(supply)
        stage(server.bench, "late_reply")
        with pytest.raises(SupplyLost, match="No valid answer"):
            supply.measure()
        hardware.voltage = 7.0
        assert supply.exchange() == SupplyState(True, 7, 3, ())


@pytest.mark.parametrize("fault", ["late_reply", "connection_lost"])
def test_off_is_confirmed_on_a_fresh_connection(server, hardware, fault):
    with closing(connect(server, timeout=1.0)) as supply:
        turn_on(supply)
        old = supply._link._session
        stage(server.bench, fault)
        supply.switch_off()
        assert supply._link._session not in (old, None)
    assert not hardware.switched_on


def test_off_is_not_claimed_for_a_supply_that_stays_on(server):
    with closing(connect(server, replace(DIALECTS["N5700"], output_off="*CLS"))) as supply:
        supply.switch_on()
        with pytest.raises(SupplyLost, match="still on"):
            supply.switch_off()


def test_off_is_not_claimed_for_a_supply_that_cannot_be_reached(server, supply, hardware):
    turn_on(supply)
    stage(server.bench, "supply_unreachable")
    with pytest.raises(SupplyLost, match="Check its cable"):
        supply.switch_off()
    assert hardware.live


class SerialLine:
    """A session whose replies outlive it, and come late when told to."""

    def __init__(self):
        self.replies, self.held = queue.SimpleQueue(), 0

    def write(self, line):
        self.replies.put({"*IDN?": "Maker,Model,1", "A?": "1", "B?": "2"}[line])

    def read(self):
        if self.held:
            self.held -= 1
            raise TimeoutError
        return self.replies.get_nowait()

    def query(self, line):
        self.write(line)
        return self.read()


@pytest.mark.parametrize("timeouts", [1, 2, 3])
def test_late_replies_that_survive_reopening_are_drained(monkeypatch, timeouts):
    link, line = VisaLink("a serial line", 1, "\n", "@py", None), SerialLine()
    monkeypatch.setattr(link, "_open", lambda: line)
    assert link.query("A?") == "1"
    line.held = timeouts
    for _ in range(timeouts):
        with pytest.raises(SupplyLost):
            link.query("A?")
    assert [link.query("B?"), link.query("A?"), link.query("*IDN?")] == ["2", "1", "Maker,Model,1"]


class Script:
    """A link that expects these commands, in this order, and gives these replies."""

    def __init__(self, *lines):
        self.lines = list(lines)

    def write(self, line):
        assert line == self.lines.pop(0)

    def query(self, line, patient=False):
        if line.endswith("SYST:ERR?"):
            return '0,"No error"'
        expected, reply = self.lines.pop(0)
        assert line == expected
        return reply

    def lost(self, cause):
        return SupplyLost(cause)


def test_the_dp800_dialect_sends_its_own_commands_one_to_a_line():
    script = Script(
        *(":SOUR1:VOLT 0.0000", ":OUTP:OVP:VAL CH1,20.0000", ":SOUR1:VOLT 0.0000", ":SOUR1:CURR 2.0000"),
        *(":OUTP:OCP:VAL CH1,2.0000", ":OUTP:OCP CH1,ON"),
        *((":OUTP? CH1", "OFF"), (":SOUR1:VOLT?", "0.000"), (":SOUR1:CURR?", "2.000")),
        *((":STAT:QUES:INST:ISUM1:COND?", "0"), (":OUTP:OVP:VAL? CH1", "20.000"), ":OUTP CH1,ON"),
        *((":OUTP? CH1", "OFF"), (":SOUR1:VOLT?", "0.000"), (":SOUR1:CURR?", "2.000")),
        *((":STAT:QUES:INST:ISUM1:COND?", "10"), ":SOUR1:VOLT 5.0000", ":OUTP CH1,OFF", (":OUTP? CH1", "OFF")),
    )
    supply = VisaSupply(script, DIALECTS["DP800"], 30, 3)
    supply.protect(0, 2, 20, True)
    supply.switch_on()
    assert supply.exchange(voltage=5).trips == ("over-current",)  # 2 is only constant voltage
    supply.switch_off()
    assert not script.lines


def test_the_e36100_dialect_enables_its_over_voltage_protection():
    off = ("OUTP OFF", ("OUTP?", "0"))
    script = Script(*off, "VOLT:PROT:STAT ON", "VOLT 0.0000", "CURR 0.0000", *off, "VOLT:PROT:CLE", "CURR:PROT:CLE")
    VisaSupply(script, DIALECTS["E36100"], 30, 3).reset()
    assert not script.lines


@pytest.mark.parametrize("reply", ["", "1;2", "1;nan;2;0", "1;2;3;4;5", "on;x;1;0"])
def test_a_garbled_state_is_a_lost_supply(reply):
    script = Script(("OUTP?;:VOLT?;:CURR?;:STAT:QUES:COND?", reply))
    with pytest.raises(SupplyLost, match="it answered"):
        VisaSupply(script, DIALECTS["N5700"], 150, 10).exchange()
