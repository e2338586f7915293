"""What is said to a supply that takes its time, and when."""

from collections import defaultdict

import numpy as np
import pytest

from drivers.supplies.families import DIALECTS
from heater_rig.runfile import open_run

MODELS = {
    "N5700": "N8740A",
    "N7900": "N7977A",
    "E36100": "E36106B",
    "E36200": "E36234A",
    "Genesys": "GEN150-10-LAN",
    "Genesys+": "G150-23",
    "Z+": "Z160-5",
    "EA": "PS 9200-25",
    "DP800": "DP811A",
    "SPD3303X": "SPD3303X-E",
    "SPD1000X": "SPD1305X",
    "Magna-Power": "XR160-12",
    "SG": "SGA160/31C-1AAA",
}
EVERY_QUERY_70_MS = {"status_time": 0.07, "error_time": 0.07}
SLOWEST = {"setting_time": 0.085, "query_time": 0.085, "status_time": 0.06, "error_time": 0.015}


def listen(lab, monkeypatch):
    """The times at which each header reaches the supply while its output is on."""
    heard = defaultdict(list)
    execute = lab.hardware.commands.execute

    def spy(command):
        if lab.hardware.supply.live:
            heard[command.header].append(lab.hardware.time)
        return execute(command)

    monkeypatch.setattr(lab.hardware.commands, "execute", spy)
    return heard


@pytest.mark.parametrize("times", [{}, EVERY_QUERY_70_MS, SLOWEST], ids=["usual", "70 ms", "slowest"])
def test_a_quick_gauss_keeps_its_peak_and_every_read_back_is_made_each_second(own_lab, monkeypatch, times):
    lab = own_lab(supply=times)
    heard = listen(lab, monkeypatch)
    done = lab.run("gauss:60V,4s,1.4s")
    assert done.result.outcome == "completed"
    assert 58 < done.values["voltage"].max() < 60.5
    for query in ("OUTP?", "VOLT?", "CURR?", "STAT:QUES:COND?", "SYST:ERR?"):
        assert (query, np.diff(heard[query]).max() < 1) == (query, True)
    assert np.diff(heard["VOLT"]).max() < 0.171


def test_a_slow_supply_skips_stale_setpoints_and_never_drifts(own_lab):
    lab = own_lab(supply={"setting_time": 0.2})
    values = lab.run("ramp:0V,20V,1s,21s").values
    time = values["time"]
    behind = 1.002 * (time - 1) - values["voltage"]
    assert behind[(time > 16) & (time < 20)].mean() == pytest.approx(behind[(time > 2) & (time < 6)].mean(), abs=0.03)


def test_a_command_that_outlasts_the_timeout_stops_the_run_whatever_the_clock(own_lab, monkeypatch):
    lab = own_lab()
    duration = lab.hardware.commands.duration

    def slow(command):
        return 0.26 if command.header == "CURR?" and lab.hardware.supply.live else duration(command)

    monkeypatch.setattr(lab.hardware.commands, "duration", slow)
    done = lab.run("step:5V,1s,4s")
    assert (done.result.trip, done.on) == ("supply_lost", False)


def test_no_read_back_delays_the_edges_of_a_pulse(lab):
    for on in (1.0, 1.03, 1.07, 1.11):
        done = lab.run(f"ramp:20V,30V,{on}s,{on + 1}s+step:10V,{on + 0.5}s,{on + 1}s")
        sent = [time for time, what, _ in open_run(done.result.path).commands() if what == "voltage"]
        assert min(sent) == pytest.approx(on, abs=0.002)
        assert min(time for time in sent if time >= on + 0.5) == pytest.approx(on + 0.5, abs=0.002)
        assert done.off_at == pytest.approx(on + 1 + 0.043, abs=0.002)


def test_every_family_has_a_model_here():
    assert set(MODELS) == set(DIALECTS)


@pytest.mark.parametrize("family", ["Genesys", "EA", "DP800", "SPD1000X"])
def test_a_run_completes_on_a_family_that_is_known_by_its_model_and_stops_when_it_trips(own_lab, family):
    lab = own_lab({'model = "N5770A"': f'model = "{MODELS[family]}"'})
    assert lab.bench.rig.supply.family == family
    done = lab.run("gauss:20V,3s,0.8s")
    assert (done.result.reason, done.on) == ("", False)
    assert done.values["voltage"].max() == pytest.approx(20, rel=0.03)
    done = lab.run("step:20V,1s,4s", "over_voltage_trip@2")
    assert (done.result.outcome, done.on) == ("tripped", False)


def test_the_supplys_own_watchdog_is_armed_for_a_run_and_only_for_it(own_lab):
    lab = own_lab({'model = "N5770A"': f'model = "{MODELS["N7900"]}"'})
    supply = lab.hardware.supply
    armed = []
    settle = lab.hardware.settle_supply
    lab.hardware.settle_supply = lambda: (armed.append((supply.live, supply.watchdog)), settle())
    assert lab.bench.found["supply_watchdog"]
    assert lab.run("step:5V,1s,5s").result.outcome == "completed"
    assert {watchdog for live, watchdog in armed if live} == {True}
    lab.bench.wait(10)
    assert (supply.watchdog, supply.trips) == (False, set())
