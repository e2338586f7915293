import math
import os
import queue
import select
import socket
import threading
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest

from drivers.interfaces import Identity, InstrumentError, Protection, SupplyLost
from drivers.supplies import replies
from drivers.supplies.families import DIALECTS, Rating, family_of
from drivers.supplies.link import Connection, VisaLink
from drivers.supplies.scpi import ScpiSupply
from sim_instruments.bench import Bench
from sim_instruments.faults import stage
from sim_instruments.spec import REALISTIC, SupplySpec
from sim_instruments.supply.commands import Command
from sim_instruments.supply.families import FAMILIES
from sim_instruments.supply.server import ScpiServer
from tests.drivers.conftest import HardwareClock
from tests.heater_rig.engine.test_traffic import MODELS

TIMEOUT = 0.25
LIMITS = Protection(voltage=12, current=3, over_voltage=40, trip_on_current=True)


@pytest.fixture
def connect():
    """A driver and the simulated bench that it talks to."""
    with ExitStack() as stack:

        def connect(family="N5700", resource=None, **changes):
            bench = Bench(REALISTIC, serial="SIM1", supply=SupplySpec(family=family, model=MODELS[family]))
            server = stack.enter_context(closing(ScpiServer(bench)))
            resource = resource(server.port) if resource else f"TCPIP0::127.0.0.1::{server.port}::SOCKET"
            dialect = replace(DIALECTS[family], **changes)
            link = VisaLink(Connection(resource, TIMEOUT, least_wait=5), dialect, HardwareClock(bench))
            return stack.enter_context(closing(ScpiSupply(link, dialect, Rating(150, 10)))), bench

        yield connect


def turn_on(supply):
    supply.reset()
    supply.protect(LIMITS)
    supply.send_on()
    assert supply.read_output()
    assert (supply.read_setpoint("voltage"), supply.read_setpoint("current")) == (12, 3)
    assert (supply.read_trips(), supply.read_error()) == ((), "")


@pytest.mark.parametrize("family", DIALECTS)
def test_each_family_is_recognised_driven_and_switched_off(connect, family):
    supply, bench = connect(family)
    identity = supply.identify()
    assert (family_of(identity.model, identity.maker), identity.serial) == (family, "SIM1")
    turn_on(supply)
    supply.send_setpoint("voltage", 14)
    for _ in range(6):
        volts = supply.measure("voltage")
    assert (volts, supply.measure("current")) == pytest.approx((14, 1), rel=0.02)
    supply.switch_off()
    supply.release()
    assert not bench.supply.switched_on


@pytest.mark.parametrize("family", sorted(set(DIALECTS) - {"SPD3303X"}))
def test_each_familys_over_voltage_protection_is_armed_and_clearing_it_leaves_the_output_off(connect, family):
    supply, bench = connect(family)
    turn_on(supply)
    with bench.lock:
        bench.supply.voltage = 41  # as from its front panel
        bench.supply.current = 10
        bench.settle_supply()
        bench.spend(1)
    assert not supply.read_output()
    assert supply.read_trips() == (() if family == "SPD1000X" else ("over-voltage",))
    switches = len(bench.switched)
    supply.reset()
    assert len(bench.switched) == switches
    assert not bench.supply.live
    turn_on(supply)


@pytest.mark.parametrize("family", sorted(set(DIALECTS) - {"SPD3303X", "SPD1000X"}))
def test_each_familys_current_trip_switches_off_at_this_runs_limit(connect, family):
    supply, bench = connect(family)
    supply.reset()
    supply.protect(replace(LIMITS, current=0.5))  # the heater would take 0.9 A
    supply.send_on()
    supply.measure("voltage")
    HardwareClock(bench).sleep(1)
    assert (bench.supply.live, supply.read_trips()) == (False, ("over-current",))


@pytest.mark.parametrize("family", DIALECTS)
def test_each_family_drives_a_current_within_its_voltage_limit_and_then_a_voltage_again(connect, family):
    supply, bench = connect(family)
    supply.reset()
    supply.protect(Protection(voltage=20, current=0, over_voltage=40, trip_on_current=False))
    supply.send_on()
    for amperes, volts in ((1, 14), (3, 20)):
        supply.send_setpoint("current", amperes)
        assert (supply.read_setpoint("current"), supply.read_setpoint("voltage")) == (amperes, 20)
        HardwareClock(bench).sleep(0.4)
        assert supply.measure("voltage") == pytest.approx(volts, rel=0.03)
    turn_on(supply)


@pytest.mark.parametrize("family", ["Z+", "Magna-Power", "SG"])
def test_the_front_panel_works_again_afterwards(connect, family):
    supply, bench = connect(family)
    turn_on(supply)
    assert not bench.supply.panel_works
    supply.switch_off()
    supply.release()
    assert bench.supply.panel_works


@pytest.mark.parametrize("family", ["N5700", "Genesys", "Genesys+", "Z+"])
def test_the_last_users_under_voltage_limit_is_removed(connect, family):
    supply, bench = connect(family)
    bench.supply.voltage = 40
    bench.supply.under_voltage = 30
    turn_on(supply)


@pytest.mark.parametrize("family", ["N7900", "Genesys+", "EA"])
def test_a_supplys_own_watchdog_switches_off_after_a_second_and_the_next_run_recovers(connect, family):
    supply, bench = connect(family)
    turn_on(supply)
    assert supply.arm_watchdog()
    clock = HardwareClock(bench)
    clock.sleep(0.9)
    assert supply.read_output()
    clock.sleep(1.0)
    assert not bench.supply.live
    supply.reset()
    assert not bench.supply.live
    turn_on(supply)
    clock.sleep(5)
    assert bench.supply.live


def test_a_supply_whose_firmware_has_no_watchdog_says_so(connect):
    assert not connect("N5700")[0].arm_watchdog()
    assert not connect("N5700", arm_watchdog=DIALECTS["N7900"].arm_watchdog)[0].arm_watchdog()


@pytest.mark.parametrize(
    ("reply", "identity"),
    [
        ("Agilent Technologies,N5771A,US123,A.05.05,REV:E", Identity("Agilent Technologies", "N5771A", "US123")),
        ("Magna-Power Electronics, Inc., XR16-375, S/N: 1", Identity("Magna-Power Electronics", "XR16-375", "S/N: 1")),
    ],
)
def test_an_identity_with_more_than_four_fields_is_read(reply, identity):
    assert replies.identity(reply) == identity


@pytest.mark.parametrize("left", ["left_on", "under_voltage_limit", "over_current_trip"])
def test_reset_reaches_a_known_state_from_what_the_last_user_left(connect, left):
    supply, bench = connect()
    hardware = bench.supply
    stage(bench, left)
    bench.commands.execute(Command("NONSENSE", ""))
    supply.reset()
    assert (hardware.switched_on, hardware.voltage, hardware.under_voltage, hardware.trips) == (False, 0, 0, set())
    assert hardware.power_on_state == "RST"
    assert supply.read_error() == ""


def test_the_supplys_own_limits_are_set_with_the_output_off(connect):
    supply, bench = connect()
    hardware = bench.supply
    supply.protect(Protection(100, 2, 110, trip_on_current=False))
    supply.protect(Protection(1, 4, 2, trip_on_current=True))  # from above the new level, to one below the least
    assert (hardware.voltage, hardware.current, hardware.over_voltage, hardware.current_trip) == (1, 4, 5, True)
    assert not hardware.switched_on


@pytest.mark.parametrize("family", ["N5700", "Z+", "SPD1000X"])
def test_a_command_that_the_supply_refuses_is_named(connect, family):
    supply, _ = connect(family, set_over_voltage="OVERVOLTS {}")
    supply.reset()
    with pytest.raises(InstrumentError, match=r"refused OVERVOLTS 40.0000 \(-113"):
        supply.protect(LIMITS)


def test_a_limit_that_is_not_taken_is_noticed(connect):
    supply, _ = connect(set_over_voltage="*CLS {}")
    with pytest.raises(InstrumentError, match="over-voltage limit is 165, not 40"):
        supply.protect(LIMITS)


@pytest.mark.parametrize("volts", [-1, 150.1, math.nan, math.inf])
def test_a_setpoint_out_of_range_is_refused_and_never_clamped(connect, volts):
    supply, bench = connect()
    with pytest.raises(InstrumentError, match="outside the supply's range"):
        supply.send_setpoint("voltage", volts)
    assert bench.supply.voltage == 0


@pytest.mark.parametrize("fault", ["late_reply", "connection_lost"])
def test_off_is_confirmed_on_a_fresh_connection(connect, fault):
    supply, bench = connect()
    turn_on(supply)
    old = supply._link._session
    stage(bench, fault)
    supply.switch_off()
    assert supply._link._session not in (old, None)
    assert not bench.supply.switched_on


def test_a_late_reply_is_never_taken_for_the_next_answer():
    bench = Bench(REALISTIC, speed=1)
    with closing(ScpiServer(bench)) as server:
        link = VisaLink(Connection(f"TCPIP0::127.0.0.1::{server.port}::SOCKET", TIMEOUT), DIALECTS["N5700"])
        with closing(link):
            link.query("*IDN?", patient=True)
            stage(bench, "late_reply")
            with pytest.raises(SupplyLost, match="No valid answer"):
                link.query("VOLT:PROT:LEV?")
            assert link.query("VOLT?", patient=True) == "0.0"


def test_off_is_not_claimed_for_a_supply_that_stays_on(connect):
    supply, _ = connect(output_off="*CLS")
    supply.send_on()
    with pytest.raises(SupplyLost, match="still on"):
        supply.switch_off()


def test_off_is_not_claimed_for_a_supply_that_cannot_be_reached(connect):
    supply, bench = connect()
    turn_on(supply)
    stage(bench, "supply_unreachable")
    with pytest.raises(SupplyLost, match="Check its cable"):
        supply.switch_off()
    assert bench.supply.live


@pytest.mark.parametrize(
    ("meaning", "reply"),
    [(replies.number, reply) for reply in ("", "1;2", "nan", "1e999", "3 mV", "ON")]
    + [(replies.switch, "2"), (replies.register, "1.5"), (replies.error, "No error"), (replies.error, "12.5")],
)
def test_a_garbled_reply_is_never_given_a_meaning(meaning, reply):
    with pytest.raises(ValueError, match=reply or "^$"):
        meaning(reply)


@pytest.fixture
def serial_line(family):
    """Gives the resource of a pseudo-terminal whose other end is joined to a port."""
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    over = threading.Event()
    threads = []

    def understood(sent):
        """A port that insists on its speed and its line end hears nothing of another's."""
        if (insisted := FAMILIES[family].serial_line) is None:
            return sent
        termios = pytest.importorskip("termios")
        if termios.tcgetattr(theirs)[4] != getattr(termios, f"B{insisted[0]}"):
            return b""
        return sent.replace(insisted[1].encode(), b"\0").replace(b"\n", b"").replace(b"\0", b"\n")

    def carry(port):
        with socket.create_connection(("127.0.0.1", port)) as supply:
            while not over.is_set():
                ready = select.select([ours, supply], [], [], 0.05)[0]
                if ours in ready:
                    supply.sendall(understood(os.read(ours, 4096)))
                if supply in ready:
                    os.write(ours, supply.recv(4096))

    def resource(port):
        threads.append(threading.Thread(target=carry, args=(port,)))
        threads[0].start()
        return f"ASRL{os.ttyname(theirs)}::INSTR"

    yield resource
    over.set()
    threads[0].join()
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("family", ["Z+", "EA", "DP800", "SG", "Magna-Power"])
def test_a_supply_is_driven_over_a_serial_line(connect, serial_line, family):
    supply, bench = connect(family, serial_line)
    assert supply.identify().model == MODELS[family]
    turn_on(supply)
    stage(bench, "late_reply")
    with pytest.raises(SupplyLost):
        supply.read_setpoint("current")
    assert supply.read_setpoint("voltage") == 12
    supply.switch_off()
    assert not bench.supply.switched_on


class SerialLine:
    """A session whose replies outlive it, and come late when told to."""

    def __init__(self):
        self.replies = queue.SimpleQueue()
        self.held = 0

    def write(self, line):
        self.replies.put({"*IDN?": "Maker,Model,1", "A?": "1", "B?": "2"}[line])

    def read(self):
        if self.held:
            self.held -= 1
            raise TimeoutError
        return self.replies.get_nowait()


@pytest.mark.parametrize("timeouts", [1, 2, 3])
def test_late_replies_that_survive_reopening_are_drained(monkeypatch, timeouts):
    link = VisaLink(Connection("a serial line", TIMEOUT), DIALECTS["N5700"])
    line = SerialLine()
    monkeypatch.setattr(link, "_open", lambda: setattr(link, "_session", line))
    assert link.query("A?") == "1"
    line.held = timeouts
    for _ in range(timeouts):
        with pytest.raises(SupplyLost):
            link.query("A?")
    assert [link.query("B?"), link.query("A?"), link.query("*IDN?")] == ["2", "1", "Maker,Model,1"]
