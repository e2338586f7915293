import socket
from contextlib import closing

import pytest

from sim_instruments.bench import Bench
from sim_instruments.spec import REALISTIC
from sim_instruments.supply.server import ScpiServer


@pytest.fixture
def bench():
    return Bench(REALISTIC)


@pytest.fixture
def ask(bench):
    with closing(ScpiServer(bench)) as server, socket.create_connection(server.server_address, 10) as client:
        assert server.server_address[0] == "127.0.0.1"
        with client.makefile("r") as replies:

            def ask(line):
                client.sendall(line.encode() + b"\n")
                return replies.readline().strip()

            yield ask


@pytest.mark.parametrize(
    ("line", "code", "volts"),
    [
        ("VOLT 160", "-222", 0),
        ("VOLT x", "-104", 0),
        ("VOLTS 1", "-113", 0),
        ("VOLT:PROT:LEV 4", "-222", 0),
        ("VOLT:PROT:LEV 20;:VOLT 19.5", "351", 0),
        ("VOLT 20;:VOLT:PROT:LEV 20.5", "352", 20),
        ("VOLT 40;:VOLT:LIM:LOW 30;:VOLT 0", "353", 40),
        ("VOLT 40;:VOLT:LIM:LOW 39", "354", 40),
        ("VOLT:PROT:LEV 20;VOLT 5", "-113", 0),
        ("source:voltage:level 5", "+0", 5),
    ],
)
def test_it_refuses_what_an_n5770a_refuses(ask, line, code, volts):
    assert ask(f"{line};:SYST:ERR?").split(",")[0] == code
    assert float(ask("VOLT?")) == volts


def test_a_setting_takes_43_ms_and_208_with_opc(bench, ask):
    ask("VOLT 1;*OPC?")
    assert bench.time == pytest.approx(0.208)
    ask("VOLT 1;:VOLT 2;:VOLT?")
    assert bench.time == pytest.approx(0.208 + 2 * 0.043 + 0.070)


@pytest.mark.parametrize(
    ("query", "least", "most"),
    [("OUTP?", 0.055, 0.085), ("STAT:QUES:COND?", 0.035, 0.06), ("SYST:ERR?", 0.01, 0.015), ("*IDN?", 0.125, 0.135)],
)
def test_a_query_takes_as_long_as_the_manual_says(bench, ask, query, least, most):
    ask(query)
    assert least <= bench.time <= most


def test_over_current_latches_and_clearing_it_restores_the_output(bench, ask):
    ask("CURR 1;:VOLT 30;:CURR:PROT:STAT ON;:OUTP ON;*OPC?")
    assert ask("OUTP?;:STAT:QUES:COND?") == "0;2"
    assert ask("CURR 5;:OUTP?") == "0"
    assert ask("OUTP:PROT:CLE;*OPC?;:OUTP?") == "1;1"


def test_without_the_trip_it_holds_the_current(ask):
    ask("CURR 1;:VOLT 30;:OUTP ON;*OPC?;*OPC?;*OPC?")
    volts, amperes, mode = map(float, ask("MEAS:VOLT?;:MEAS:CURR?;:STAT:OPER:COND?").split(";"))
    assert (amperes, mode) == (pytest.approx(1, abs=0.005), 1024)
    assert volts == pytest.approx(13.3 * (1 + 0.0025 * 23), rel=0.01)


@pytest.mark.parametrize(("power_on", "after"), [("AUTO", "1;0"), ("RST", "0;512")])
def test_an_inhibit_latches_only_under_rst(bench, ask, power_on, after):
    ask(f"OUTP:PON:STAT {power_on};:OUTP ON;*OPC?")
    for high in (False, True):
        bench.supply.set_enable_line(high)
    assert ask("OUTP?;:STAT:QUES:COND?") == after
