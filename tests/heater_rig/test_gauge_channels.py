"""Several gauges at once, their frequency response, and recording with no heater."""

import json
import threading

import numpy as np
import pytest
from typer.testing import CliRunner

import heater_rig
from heater_rig.campaign.templates import write_templates, write_tunnel_rig
from heater_rig.cli.app import app
from heater_rig.errors import InputError
from heater_rig.files import export_record
from heater_rig.gauge_calibration.frequency import gauge_frequencies
from heater_rig.gauge_calibration.job import calibrate_gauge, calibrate_gauges
from heater_rig.runfile import open_run
from heater_rig.running import record
from heater_rig.settings.rig import parse_rig

AT_A_SPOT = 0.07
"""The share to which a bare heater, with its uneven trace and paste, knows the flux at a gauge."""
FURTHER = """
[[channel]]
role = "gauge"
number = 2
input = "voltage"
range = [-0.1, 0.1]

[[channel]]
role = "other"
name = "plenum"
input = "voltage"
scale = 2e4
pascal = true
"""


@pytest.fixture(scope="module")
def chirp(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chirp")
    text = write_templates(folder, analog=True)[0].read_text(encoding="utf-8")
    rig = parse_rig(text.replace("[simulator]\n", "[simulator]\ngauge_lag_s = 0.05\n") + FURTHER)
    out = folder / "chirp.hrun"
    options = {"sample": "copper-gauge", "rate": 200, "duration": 17, "speed": "max", "seed": 1}
    assert heater_rig.run("chirp:50V,25V,0.3Hz,6Hz,2s,14s", out, rig, **options).outcome == "completed"
    return out


@pytest.fixture
def tunnel(tmp_path):
    return heater_rig.load_rig(write_tunnel_rig(tmp_path)[0])


def test_a_chirp_gives_a_time_constant_of_50_ms_within_5_percent(chirp):
    frequencies = gauge_frequencies(heater_rig.open_record(chirp))
    found = frequencies.response
    assert frequencies.chart().series[0].y[0] == pytest.approx(420, rel=AT_A_SPOT)
    assert found.time_constant == pytest.approx(0.05, rel=0.05)
    assert abs(found.time_constant - 0.05) < found.time_constant_u95 < 0.02
    true = 4.2e-8 / (1 + 2j * np.pi * found.frequency * 0.05)
    assert np.all(abs(found.gain - abs(true)) < found.gain_u95)
    assert np.all(abs(found.phase - np.angle(true)) < found.phase_u95)
    (phase,) = frequencies.phase_chart().series
    assert np.all(abs(phase.y - np.angle(true, deg=True)) < phase.band)


def test_gauges_are_calibrated_together_and_exported(chirp, tmp_path):
    gauges = calibrate_gauges([heater_rig.open_record(chirp)])
    found = {name: gauge.response.sensitivity for name, gauge in gauges.items()}
    assert abs(found["gauge"] - 4.2e-8) < gauges["gauge"].u95
    assert found["gauge2"] / found["gauge"] == pytest.approx(1.1, rel=0.002)
    export_record(chirp, tmp_path / "all.csv")
    assert {"gauge2_V", "plenum_Pa"} <= set(
        (tmp_path / "all.csv").read_text(encoding="utf-8").replace("\n", ",").split(",")
    )


def test_each_gauge_of_a_run_gets_a_certificate_of_its_own(chirp, tmp_path, monkeypatch):
    monkeypatch.setenv("HEATER_RIG_HOME", str(tmp_path / "home"))
    words = ["calibrate-gauge", str(chirp), "--certificate", str(tmp_path / "c.html"), "--serial", "A"]
    for serials, complaint in ((["--serial", "B"] * 2, "one --serial for each"), (["--serial", "a"], "of its own")):
        with pytest.raises(InputError, match=complaint):
            CliRunner().invoke(app, [*words, *serials], catch_exceptions=False)
    assert not list(tmp_path.glob("*.html"))
    found = json.loads(CliRunner().invoke(app, [*words, "--serial", "B", "--json"]).stdout)["gauges"]
    for channel, serial, true in (("gauge", "A", 4.2e-8), ("gauge2", "B", 4.62e-8)):
        (issued,) = heater_rig.gauge_history(serial).certificates
        assert issued.number == found[channel]["certificate"]
        assert issued.sensitivity_V_m2_W == pytest.approx(true, rel=AT_A_SPOT)
        assert f"serial number {serial}" in (tmp_path / f"c-{channel}.html").read_text(encoding="utf-8")


def test_a_plug_s_calibration_is_a_table_and_a_chart_of_the_known_flux(chirp):
    run = heater_rig.open_record(chirp)
    plug = heater_rig.calibrate_plug(run)
    assert plug.columns()["flux_W_m2"].max() == pytest.approx(run["true_gauge_flux"].max(), rel=AT_A_SPOT)
    assert plug.chart().series[0].y.max() == pytest.approx(run["true_gauge_flux"].max() / 1e4, rel=AT_A_SPOT)


def test_the_commands_give_the_same(chirp, command, tmp_path):
    table = tmp_path / "response.csv"
    found = json.loads(
        command("calibrate-gauge", chirp, "--channel", "gauge2", "--frequency-response", table, "--json").stdout
    )
    assert found["frequency_response"]["time_constant_s"] == pytest.approx(0.05, rel=0.05)
    assert found["sensitivity_V_m2_W"] == pytest.approx(4.62e-8, rel=AT_A_SPOT)
    assert "simulated: yes" in table.read_text(encoding="utf-8")


def test_a_gauge_near_the_edge_is_held_to_the_flux_there(chirp):
    rig = parse_rig(open_run(chirp).rig.text.replace("number = 2", "number = 2\nplace_m = [0.0099, 0.0099]"))
    at_the_corner = calibrate_gauge([heater_rig.open_record(chirp)], rig=rig, channel="gauge2")
    assert at_the_corner.response.full_scale < 0.9 * heater_rig.open_record(chirp)["true_centre_flux"].max()


def test_a_tunnel_shot_has_its_pre_trigger_and_its_live_flux(tunnel, tmp_path):
    blocks = []
    result = record(tmp_path / "shot.hrun", tunnel, 1.0, before=0.25, on_flux=blocks.append, speed="max", seed=1)
    shot = heater_rig.open_record(result.path)
    assert (result.outcome, result.samples, shot.metadata["simulated"]) == ("completed", 1251, "yes")
    assert shot["time"][0] == -0.25
    assert shot["time"][np.argmax(shot["tunnel"] > 2.5)] == pytest.approx(0, abs=1e-9)
    for name, true in (("sensor", 2e5), ("sensor2", 1e5)):
        time, flux = np.hstack([block[name] for block in blocks if name in block])
        assert flux[(time > 0.1) & (time < 0.4)].mean() == pytest.approx(true, rel=0.02)
        assert abs(flux[time > 0.6].mean()) < 0.02 * true


def test_a_recording_keeps_its_samples_when_its_watcher_fails(tunnel, tmp_path):
    with pytest.warns(UserWarning, match="live flux failed"):
        result = record(tmp_path / "shot.hrun", tunnel, 0.5, on_flux=lambda _: 1 / 0, speed="max")
    assert (result.outcome, open_run(result.path).samples) == ("completed", 1001)


def test_a_trigger_that_never_comes_is_a_trip_and_a_stop_leaves_no_file(tunnel, tmp_path):
    impatient = parse_rig(tunnel.text.replace("timeout_s = 600", "timeout_s = 1"), tunnel.path)
    assert record(tmp_path / "none.hrun", impatient, 1.0, speed="max").trip == "no_trigger"
    stop = threading.Event()
    stop.set()
    with pytest.raises(InputError, match="before the trigger"):
        record(tmp_path / "stopped.hrun", tunnel, 1.0, stop=stop, speed="max")
    assert not (tmp_path / "stopped.hrun").exists()


def test_each_kind_of_rig_refuses_the_other_s_work(tunnel, tmp_path):
    with pytest.raises(InputError, match="heater-rig record"):
        heater_rig.run("slug-single", tmp_path / "run.hrun", tunnel)
    with pytest.raises(InputError, match="--no-heater"):
        record(tmp_path / "run.hrun", heater_rig.load_rig(), 1.0)
