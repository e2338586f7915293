import json
import math
import sys
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from heater_rig.cli.check import commands
from heater_rig.control.check import check_rig
from heater_rig.control.simulation import StagedFault
from heater_rig.settings.calibration_file import SensorCurve, calibration_in_force
from sim_instruments.sensors import Sensors


@pytest.fixture
def checked(lab, monkeypatch):
    """Check a bench whose wires differ from its rig file: by a factor, or by leading to another channel's source."""

    def checked(pulse=True, **changes):
        def miswired(wires, rate):
            right = {wire.source: wire for wire in wires}
            wrong = [(wire, changes.get(wire.source, {})) for wire in wires]
            start(
                [right[change] if isinstance(change, str) else replace(wire, **change) for wire, change in wrong], rate
            )

        start = lab.hardware.start_sampling
        monkeypatch.setattr(lab.hardware, "start_sampling", miswired)
        lab.bench.wait(20_000)
        report = check_rig(lab.bench, pulse)
        assert not lab.hardware.supply.switched_on
        return report

    lab.bench.simulation.arm([], 0)
    return checked


def test_a_sound_bench_passes_and_shows_each_channel_with_its_noise(lab, checked):
    switches = len(lab.hardware.switched)
    report = checked(pulse=False)
    channels = {reading.name: reading for reading in report.channels}
    assert (report.passed, report.simulated, len(lab.hardware.switched)) == (True, True, switches)
    assert "N5770A" in report.instruments["supply"]
    assert list(channels) == [channel.key for channel in lab.bench.rig.channels]
    assert (channels["heater"].mean, channels["heater"].unit) == (pytest.approx(22, abs=0.05), "°C")
    assert (channels["heater"].noise, channels["voltage"].noise) == pytest.approx((0.05, 0.01), rel=0.4)


def test_the_pulse_is_small_and_confirms_the_divider_and_the_shunt(lab, checked):
    report = checked()
    assert report.problems == ()
    assert sum("agrees with the supply" in note for note in report.notes) == 2
    assert 3 < lab.hardware.truth()["hottest"] - 295.15 < 20


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"voltage": {"gain": 1.04 / 20}}, "Check the divider"),
        ({"voltage": {"gain": 1 / 10}}, "more than was commanded"),
        ({"current": {"gain": 0.9 / 100}}, "Check the shunt"),
        ({"current": {"gain": -1 / 100}}, "current: it reads negative"),
        ({"voltage": {"gain": -1 / 20}}, "voltage: it reads negative"),
        ({"heater": {"gain": -1, "offset": 44}}, "Swap the thermocouple's leads"),
        ({"slug": {"gain": -1, "offset": 44}}, "slug: it falls"),
        ({"heater": "slug", "slug": "heater"}, "heater and slug: the slug warms first"),
        ({"heater": "backside", "backside": "heater"}, "heater and backside: they are swapped"),
        ({"slug": "backside", "backside": "slug"}, "slug: it does not follow"),
        ({"heater": {"offset": 20}}, "heater: 2 °C is implausible"),
        ({"slug": {"offset": -9}}, "slug: +9.0 K from the heater"),
        ({"voltage": {"offset": -5}}, "voltage: 5 V with the output off"),
        ({"rtd1": {"gain": 1e6}}, "rtd1: open"),
        ({"rtd2": {"gain": 1e-4}}, "it is shorted"),
        ({"backside": {"gain": 40, "offset": 21.45}}, "K of noise"),
    ],
)
def test_a_miswired_channel_is_named(checked, changes, words):
    report = checked(**changes)
    assert not report.passed
    assert words in " ".join(report.problems)


def test_swapped_voltage_and_current_are_named(lab, checked, monkeypatch):
    # Through the shunt's scale the divider's usual noise is just at the limit, and would be named first.
    monkeypatch.setattr(lab.hardware, "sensors", Sensors(replace(lab.hardware.spec, noise=0.5), seed=0))
    assert "voltage and current: they are swapped" in checked(voltage="current", current="voltage").problems[0]


def test_the_check_measures_the_supplys_times_and_later_runs_use_its_delay(own_lab):
    lab = own_lab(supply={"setting_time": 0.08, "query_time": 0.03}, supply_delay=0.15)
    supply = check_rig(lab.bench, pulse=True).supply
    assert (supply.setting_s, supply.query_s) == pytest.approx((0.08, 0.03))
    interval = 0.08 + (0.03 + 0.013) / 2
    assert supply.delay_s == pytest.approx(0.08 + 0.15 + 0.05 * math.log(2) + interval / 2, abs=0.005)
    assert f"set supply.delay_s = {supply.delay_s}" in " ".join(supply.notes)
    values = lab.run("gauss:100W,4s,1s").values
    centre = np.average(values["time"], weights=values["voltage"] * values["current"])
    assert centre == pytest.approx(4, abs=0.03)  # with the rig file's 0.13 s it would be 0.2 s late


def test_the_check_says_what_cannot_be_guarded_on_a_family(own_lab):
    lab = own_lab({'model = "N5770A"': 'model = "SPD3303X"'})
    notes = " ".join(check_rig(lab.bench).notes)
    assert "SPD3303X family" in notes
    assert "cannot report its trips" in notes
    assert "nothing switches the supply off" in notes


def test_swapped_rtds_are_told_by_their_calibrations(lab, checked, monkeypatch):
    sensors = {"rtd1": SensorCurve(R0=101.2, A=3.05e-3), "rtd2": SensorCurve(R0=97.6, A=3.12e-3)}
    calibration = calibration_in_force(lab.bench.rig).model_copy(update={"sensors": sensors})
    monkeypatch.setattr(sys.modules[check_rig.__module__], "calibration_in_force", lambda *_: calibration)
    assert checked(pulse=False).passed
    assert "the two are swapped" in checked(pulse=False, rtd1="rtd2", rtd2="rtd1").problems[0]


def test_an_open_thermocouple_is_named_and_no_pulse_is_given(lab, checked):
    switches = len(lab.hardware.switched)
    lab.bench.simulation.arm([StagedFault("open_thermocouple", 0)], 0)
    (problem,) = checked().problems
    assert problem.startswith("heater: open")
    assert len(lab.hardware.switched) == switches


def test_an_open_channel_that_this_sample_does_not_use_is_only_a_note(checked):
    report = checked(pulse=False, sensor={"gain": 1e4})
    assert report.passed
    assert "sensor is open" in report.notes[0]


def test_the_command_prints_one_json_object_marked_as_simulated():
    result = CliRunner().invoke(commands, ["--json"])
    report = json.loads(result.stdout)
    assert (result.exit_code, report["passed"], report["simulated"]) == (0, True, True)
