"""The examples in the manual of the last release still run, and what it stored still opens."""

import runpy
import shutil
from pathlib import Path

import pytest
import typer

import heater_rig
from heater_rig.campaign import load_campaign
from heater_rig.cli.app import GROUPS, app
from heater_rig.gauges import load_gauge
from heater_rig.planning.profiles import parse_profile
from heater_rig.runfile import open_run

TESTS = Path(__file__).parent
RELEASE = TESTS / "fixtures" / "release"
OPENERS = {
    "rig": lambda path: heater_rig.load_rig(path).channels,
    "calibration": lambda path: heater_rig.load_calibration(path).capacity_J_K,
    "gauge": lambda path: load_gauge(path).layers or load_gauge(path).thermopile.sensitivity,
    "campaign": lambda path: load_campaign(path).rig.channels,
}


def test_the_python_examples_of_the_release_give_their_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(RELEASE / "examples.txt"))
    assert names["verdict"].passed
    assert names["film"].flux[100:] == pytest.approx(1e4, rel=1e-3)


@pytest.mark.parametrize(
    "path", sorted(TESTS.glob("**/fixtures/format-?/*.toml")), ids=lambda p: "/".join(p.parts[-2:])
)
def test_every_stored_settings_file_opens(path):
    assert OPENERS[path.stem](path)


def test_a_stored_run_opens_with_its_later_note(tmp_path):
    shutil.copy(TESTS / "heater_rig" / "runfile" / "fixtures" / "format-1.hrun", tmp_path / "a.hrun")
    shutil.copy(RELEASE / "a.hrun.notes", tmp_path)
    run = open_run(tmp_path / "a.hrun")
    assert (run.notes.splitlines()[-1], run.tags) == ("paste was thin", ("redo",))
    assert len(heater_rig.open_record(run.path)) == run.samples


def test_a_stored_preset_opens(monkeypatch):
    monkeypatch.setenv("HEATER_RIG_HOME", str(RELEASE))
    preset = parse_profile("warm-up")
    assert (preset.peak(), preset.sample, preset.rate) == (20, "steel-plug", 100)


def test_the_help_lists_every_command_with_a_whole_line(command):
    listed = {name: summary for group in GROUPS.values() for name, summary in group.items()}
    assert listed.keys() == typer.main.get_command(app).commands.keys()
    shown = command("--help").stdout
    assert all(summary in shown for summary in listed.values())
