"""Runs in which nothing is wrong."""

import sqlite3
from dataclasses import replace

import numpy as np
import pytest

from heater_rig import open_record, reduce
from heater_rig.control.bench import Bench
from heater_rig.control.simulation import Simulation
from heater_rig.control.updates import SampleBlock
from heater_rig.errors import InputError
from heater_rig.planning.plan import plan_run
from heater_rig.planning.profiles import PRESETS
from heater_rig.runfile import Event, open_run
from heater_rig.settings.calibration_file import reference_calibration
from heater_rig.settings.rig import parse_rig
from sim_instruments.supply.commands import Command

QUIET = {'cell = "solid"': 'cell = "ideal"', "noise = 1.0": "noise = 0.0"}


def another_program(lab, old="", new=""):
    simulation = Simulation(lab.hardware.spec, np.inf, None, lab.bench.simulation.addresses)
    return Bench(parse_rig(lab.bench.rig.text.replace(old, new)), simulation=simulation)


def test_a_run_is_a_baseline_the_profile_and_cooling_and_its_file_is_what_was_shown(lab):
    shown = []
    done = lab.run("step:40V,0.2s,2s", watcher=shown.append, duration=4)
    assert (done.result.outcome, done.on) == ("completed", False)
    assert list(done.events("state")) == ["baseline", "heating", "cooling"]
    assert done.values["time"] == pytest.approx(-0.8 + np.arange(round(4.8 * 48)) / 48)
    assert done.off_at == pytest.approx(2.05, abs=0.03)
    assert lab.hardware.supply.voltage == 0
    for name, values in done.values.items():
        assert np.array_equal(values, np.concatenate([u.values[name] for u in shown if isinstance(u, SampleBlock)]))
    assert open_run(done.result.path).events == tuple(u for u in shown if isinstance(u, Event))
    assert not list(lab.folder.glob("*-journal"))


@pytest.mark.parametrize("preset", PRESETS)
def test_a_published_run_completes_as_it_was_predicted(lab, preset):
    done = lab.run(preset, rate=19.2, duration=31)  # each is at its hottest before that
    assert (done.result.outcome, done.result.reason) == ("completed", "")
    predicted = plan_run(preset, lab.bench.rig).forecast().heater.max() - 273.15
    assert done.hottest_celsius == pytest.approx(predicted, rel=0.02)


def test_the_ideal_cell_gives_the_checked_rates_and_flux(own_lab):
    lab = own_lab(QUIET)
    insulated, slug = (lab.run(name, duration=17).values for name in ("insulated-double", "slug-double"))
    assert np.gradient(insulated["heater"], insulated["time"]).max() == pytest.approx(49.4, rel=0.01)
    assert np.gradient(slug["heater"], slug["time"]).max() == pytest.approx(33.9, rel=0.015)
    assert slug["true_flux"].max() == pytest.approx(20.5e4, rel=0.01)
    # With no noise and no lag the voltage is a perfect staircase, which is no repeated sample.
    assert lab.run("gauss:40V,3s,0.7s", rate=1000).result.outcome == "completed"


@pytest.mark.parametrize(
    ("truths", "edits"),
    [
        ({}, {"noise = 1.0": "noise = 8.0"}),
        ({"contact": 25.0, "sensor_lag": 0.2}, {}),
        ({"capacity": (-1.2, 0.0155, -1.4e-5), "trace": (15.0, 0.003), "ambient": 301.0}, {}),
    ],
    ids=["noisy", "poor paste and a slow foil", "another heater in a warm room"],
)
def test_a_healthy_run_never_trips_on_a_cell_that_is_not_quite_as_stated(own_lab, truths, edits):
    lab = own_lab(edits, **truths)
    for profile, sample, rest in (
        ("step:90V,1s,2s+step:20V,1s,4s", "slug", 20_000),
        ("gauss:40V,4s,1s", "slug", 60),
        ("step:2A,1s,4s+step:2A,2s,3s", "insulation", 0),
        ("step:300W,1s,2s+step:10W,1s,4s", "steel-plug", 0),
    ):
        done = lab.run(profile, sample=sample, rest=rest, calibration=reference_calibration())
        assert (profile, done.result.reason) == (profile, "")


def test_the_supplys_limits_are_programmed_before_the_output_goes_on(lab, monkeypatch):
    supply = lab.hardware.supply
    execute = lab.hardware.commands.execute
    at_switch_on = []

    def spy(command):
        if command == Command("OUTP", "ON"):
            at_switch_on.append((supply.voltage, supply.over_voltage, supply.current, supply.current_trip))
        return execute(command)

    monkeypatch.setattr(lab.hardware.commands, "execute", spy)
    lab.run("step:28V,1s,2s")
    ((volts, over_voltage, amperes, trips),) = at_switch_on
    assert (volts, trips) == (0, True)
    assert 28 * 1.05 < over_voltage < 42
    assert 2 < amperes < 3.5


def test_a_run_that_would_pass_a_limit_is_refused_before_the_output_goes_on(lab):
    switches, files = len(lab.hardware.switched), set(lab.folder.iterdir())
    with pytest.raises(InputError, match="refused, because the heater would reach"):
        lab.run("step:100V,1s,20s")
    assert (len(lab.hardware.switched), set(lab.folder.iterdir())) == (switches, files)


def test_the_prediction_starts_from_the_temperature_that_the_heater_has(lab):
    assert lab.run("step:60V,1s,6s").result.outcome == "completed"
    with pytest.raises(InputError, match="refused"):
        lab.run("step:60V,1s,6s", rest=0)


def test_a_run_never_replaces_a_file(lab, tmp_path):
    (tmp_path / "a.hrun").write_text("a day's work")
    with pytest.raises(InputError, match="never replaces"):
        lab.bench.run(plan_run("step:5V,1s,2s", lab.bench.rig), tmp_path / "a.hrun")
    assert (tmp_path / "a.hrun").read_text() == "a day's work"


def test_stop_turns_the_output_off_and_keeps_every_sample(lab):
    def stop_when_heating(update):
        if isinstance(update, Event) and update.name == "heating":
            lab.bench.stop()

    done = lab.run("step:3V,1s,600s", watcher=stop_when_heating)
    assert (done.result.outcome, done.on) == ("stopped", False)
    assert done.result.samples == len(done.values["time"]) == lab.hardware.delivered
    assert done.off_at < done.values["time"][-1] + 0.03 < 600


def test_a_watcher_that_fails_ends_the_run_with_the_output_off(lab):
    def fails(update):
        if isinstance(update, Event) and update.name == "heating":
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        lab.run("step:3V,1s,600s", watcher=fails)
    assert not lab.hardware.supply.switched_on
    assert lab.hardware.truth()["time"] < 600


def test_two_programs_cannot_drive_one_rig_and_the_second_changes_nothing(own_lab):
    lab = own_lab()
    lab.hardware.supply.switched_on = True
    with pytest.raises(InputError, match="another program is driving this rig"), another_program(lab):
        pass
    assert lab.hardware.supply.switched_on
    second = another_program(lab)
    lab.bench.close()
    lab.hardware.supply.switched_on = True
    with second:
        assert second.found["was_on"]
        assert not lab.hardware.supply.switched_on


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('model = "N5770A"', 'model = "N5771A"', "supply.model is N5771A, but"),
        ("max_voltage_V = 150.0", "max_voltage_V = 300.0", "gives 150 V and 10 A at most"),
        ('dialect = "auto"', 'dialect = "DP800"', 'Change supply.dialect to "N5700"'),
    ],
)
def test_a_supply_that_is_not_the_one_described_is_refused(lab, old, new, words):
    with pytest.raises(InputError, match=words), another_program(lab, old, new):
        pass


@pytest.mark.parametrize("rate", [5, 6, 8, 13])
def test_a_healthy_run_at_a_slow_rate_never_trips(lab, rate):
    for profile, sample in (
        ("step:80V,1s,2.5s", "insulation"),
        ("step:400W,1.1s,2.4s", "slug"),
        ("gauss:25W/cm2,5s,1.5s", "slug"),
    ):
        assert (profile, lab.run(profile, sample=sample, rate=rate).result.reason) == (profile, "")


def test_a_viewer_that_holds_the_run_file_stops_nothing_and_loses_nothing(own_lab):
    lab = own_lab(speed=8)
    viewers = []

    def open_and_close_a_viewer(update):
        if isinstance(update, Event) and update.name == "heating":
            viewers.append(sqlite3.connect(next(lab.folder.glob("*.hrun"))))
            viewers[0].execute("BEGIN")
            viewers[0].execute("SELECT * FROM meta").fetchone()
        elif isinstance(update, Event) and update.name == "file_in_use":
            viewers[0].close()

    done = lab.run("step:10V,1s,16s", watcher=open_and_close_a_viewer, duration=17)
    assert (done.result.outcome, list(done.events("warning"))) == ("completed", ["file_in_use"])
    assert done.values["time"] == pytest.approx(np.arange(17 * 48) / 48)


def test_flux_control_knows_every_term_of_the_model(own_lab):
    """With λ said to grow over the run, the controller must plan on that, and not then take it for an error."""
    lab = own_lab(QUIET)
    plan = plan_run("flat:15W/cm2,1s,10s,1s", lab.bench.rig)
    sloped = plan.calibration.model_copy(update={"lambda_slope_per_K": 0.005})
    done = lab.run(plan.profile.text, calibration=sloped)
    record = open_record(done.result.path)
    alone = {name: values for name, values in record.columns.items() if name != "slug"}  # which would refute this λ
    believed = reduce(replace(record, columns=alone), sloped).heater.value
    late = (done.values["time"] > 6) & (done.values["time"] < 8.5)
    assert believed[late].mean() == pytest.approx(15e4, rel=0.015)  # it would be 5 % low without that term
    assert done.values["true_flux"][late].mean() > 1.02 * 15e4
