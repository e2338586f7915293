import os
import subprocess
import sys

import pytest

# The matrices are small, and the cores are for the tests that run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Hundreds of processes import the same modules.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
CAN_FORK = sys.platform == "linux"
A_GAUGES_FLUX = """
import numpy as np
from heater_rig.gauges import gauge_flux
from tests.calibration.gauges.conduction import THIN_FILM
time = np.arange(2000) / 1000
gauge_flux(time, 295 + np.maximum(time - 0.3, 0) ** 0.5 + np.random.default_rng(0).normal(0, 0.02, 2000), THIN_FILM)
"""


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """Compile the loops of the heater and of the gauges once, and not in every worker at the same time."""
    scripts = ("import tests.preloaded", A_GAUGES_FLUX)
    for process in [subprocess.Popen([sys.executable, "-c", script], cwd=config.rootpath) for script in scripts]:
        process.wait()


@pytest.fixture(scope="session", autouse=True)
def own_home(tmp_path_factory):
    """No test reads or writes the user's presets, lists or register."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HEATER_RIG_HOME", str(tmp_path_factory.mktemp("home")))
        yield


@pytest.fixture(scope="session", autouse=True)
def quick_engines():
    with pytest.MonkeyPatch.context() as patch:
        if CAN_FORK:
            from tests.forking import start_by_forking

            start_by_forking(patch)
        yield


@pytest.fixture(scope="session")
def command():
    """Run `heater-rig` as a user does, and check its exit status and that it shows no traceback."""

    def call(*arguments, status=0, cwd=None, answers=""):
        words = list(map(str, arguments))
        if CAN_FORK:
            from tests.forking import run_command

            done = run_command(words, cwd, answers)
        else:
            options = {"cwd": cwd, "env": os.environ | {"PYTHONUTF8": "1"}, "input": answers, "encoding": "utf-8"}
            program = [sys.executable, "-P", "-m", "heater_rig", *words]
            done = subprocess.run(program, capture_output=True, timeout=500, **options)
        assert "Traceback" not in done.stderr
        assert "RuntimeWarning" not in done.stderr
        assert done.returncode == status, done.stderr
        return done

    return call
