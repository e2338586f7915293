"""`run`, `replay`, `init` and `demo`."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import heater_rig
from heater_rig.settings.rig import rig_template

FAST = ("--speed", "max", "--seed", 1)


def lines_of(text):
    return [line for line in text.splitlines() if re.match(r" +-?\d+\.\d ", line)]


def test_a_run_its_replay_and_its_reduction_agree(command, tmp_path):
    live = command("run", "gauss:50V,7s,2s", "--out", "a.hrun", "--duration", 16, "--json", *FAST, cwd=tmp_path)
    result = json.loads(live.stdout)
    assert (result["outcome"], result["samples"], result["simulated"]) == ("completed", 768, True)
    assert len(lines_of(live.stderr)) == 16
    assert lines_of(command("replay", "a.hrun", cwd=tmp_path).stdout) == lines_of(live.stderr)
    command("export", "a.hrun", "--out", "a.xlsx", cwd=tmp_path)
    stored, exported = (
        json.loads(command("reduce", source, "--out", "q.csv", "--force", "--json", cwd=tmp_path).stdout)
        for source in ("a.hrun", "a.xlsx")
    )
    # A workbook keeps 16 digits, and how far the fit of the contact magnifies the rest differs by platform.
    assert exported["peaks"]["heater"] == pytest.approx(stored["peaks"]["heater"], rel=1e-7)
    assert exported["simulated"]
    # Offline, the contact is fitted to the whole run. Live, it is the one that was known before.
    assert stored["peaks"]["heater"]["flux_W_m2"] == pytest.approx(result["peaks"]["heater"]["flux_W_m2"], rel=1e-4)


def test_a_trip_exits_1_and_says_why(command, tmp_path):
    fault = ("--fault", "open_thermocouple@2")
    done = command("run", "step:30V,1s,4s", "--out", tmp_path / "a.hrun", *fault, *FAST, status=1)
    assert "TRIPPED at 2." in done.stderr
    assert "did not complete: tripped" in command("report", tmp_path / "a.hrun").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["step:150V,1s,40s"], "refused, because the heater would reach"),
        (["slug-doubel"], "Did you mean slug-double"),
        (["gauss:60,15s,4s"], "60 has no unit"),
        (["slug-double", "--fault", "open@3"], "no such fault"),
        (["slug-double", "--rate", "nan"], "The rate is nan"),
    ],
)
def test_a_bad_run_is_refused_and_leaves_no_file(command, tmp_path, arguments, cause):
    assert cause in command("run", *arguments, "--out", tmp_path / "a.hrun", status=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_designed_voltage_can_be_run_and_a_run_cut_short_says_so(command, tmp_path):
    command("design", "gauss:10W/cm2,8s,2s", "--out", "v.csv", cwd=tmp_path)
    done = command("run", "v.csv", "--out", "a.hrun", "--duration", 10, "--json", *FAST, cwd=tmp_path)
    assert json.loads(done.stdout)["peaks"]["heater"]["flux_W_m2"] == pytest.approx(1e5, rel=0.02)
    assert "The run ends at 10 s" in done.stderr


def test_a_gauge_is_a_live_channel_and_its_file_travels_with_the_run(command, tmp_path):
    plug = "sensor_depth_m = 0.002\n[[layer]]\nthickness_m = 0.02\nmaterial = 'stainless-304'\n"
    (tmp_path / "plug.toml").write_text(plug)
    rig = re.sub(r'(role = "sensor".*\n)', r'\1gauge = "plug.toml"\n', rig_template())
    (tmp_path / "rig.toml").write_text(rig, encoding="utf-8")
    options = "--rig", "rig.toml", "--sample", "plug.toml", "--out", "a.hrun", "--duration", 20
    assert re.search(
        r"sensor (9\.[5-9]|10\.[0-4])", command("run", "gauss:10W/cm2,10s,3s", *options, *FAST, cwd=tmp_path).stderr
    )
    (tmp_path / "plug.toml").unlink()
    command("reduce", "a.hrun", "--out", "q.csv", cwd=tmp_path)
    found = pd.read_csv(tmp_path / "q.csv", comment="#")
    assert np.sqrt(np.mean((found.sensor_gauge_flux_W_m2 - found.heater_flux_W_m2) ** 2)) < 0.05 * 1e5, (
        "the flux at the plug's centre is not the mean"
    )


def test_init_and_demo_never_take_over_a_labs_files(command, tmp_path):
    (tmp_path / "rig.toml").write_text("mine")
    assert "--force" in command("init", tmp_path, status=2).stderr
    assert "not the demonstration's" in command("demo", "--out", tmp_path, status=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_script_s_rate_and_duration_reach_the_proposed_pulse_as_the_command_s_do(monkeypatch):
    monkeypatch.setattr("heater_rig.scripting.propose_pulse", lambda _rig, _calibration, *options: options)
    assert heater_rig.design(rate=20, duration=60, noise=0.1) == (20, 60, 0.1)
