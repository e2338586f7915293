"""The package as a user installs and imports it."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import heater_rig
from tests.records import played, saved

ROOT = Path(__file__).parent.parent
PACKAGES = ("heater_rig", "calibration", "drivers", "gui", "sim_instruments")


def python(code, cwd):
    return subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True, timeout=200)


def test_every_public_name_is_there_without_qt_or_a_driver(tmp_path):
    loaded = python(
        "from heater_rig import *; import heater_rig.gauges, sys; print(*sys.modules)", tmp_path
    ).stdout.split()
    assert "heater_rig.analysis.identification" in loaded
    assert not {"PySide6", "pyvisa", "nidaqmx", "numba", "matplotlib"} & set(loaded)
    assert all(getattr(heater_rig, name).__doc__ for name in heater_rig.__all__)


@pytest.mark.parametrize("name", ["calibration", "drivers"])
def test_a_users_file_that_shadows_a_package_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("raise SystemExit('this must not run')")
    assert f"{name}.py hides heater-rig's own package" in python("import heater_rig", tmp_path).stderr


def test_a_folder_of_data_called_calibration_shadows_nothing(tmp_path):
    (tmp_path / "calibration").mkdir()
    assert python("import heater_rig; heater_rig.reduce", tmp_path).returncode == 0


def test_the_wheel_holds_every_file_of_the_packages_and_reports_from_another_folder(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = set(wheel.namelist())
    files = (path for name in PACKAGES for path in (ROOT / name).rglob("*.*") if "__pycache__" not in path.parts)
    assert {path.relative_to(ROOT).as_posix() for path in files} <= packed
    (tmp_path / "lab").mkdir()
    saved(played("gauss:50V,7s,2s", duration=15), tmp_path / "lab" / "a.csv")
    script = f"""
import sys
sys.path[0] = {str(tmp_path / "site")!r}
import heater_rig
from heater_rig.reports.runs import runs_report
report = runs_report([heater_rig.open_record("a.csv")], rig=heater_rig.load_rig("published"))
print(heater_rig.__file__, report.html().count("<img"))
"""
    done = python(script, tmp_path / "lab")
    assert done.stdout.strip() == f"{tmp_path / 'site' / 'heater_rig' / '__init__.py'} 3", done.stderr
