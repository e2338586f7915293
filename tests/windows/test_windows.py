"""What Windows needs. Those that call Windows itself are run by `python dev.py test-windows`."""

import ctypes
import hashlib
import os
import subprocess
import sys
import threading
import time
import uuid
from contextlib import closing, suppress
from ctypes import wintypes

import numpy as np
import psutil
import pytest

from drivers.clock import ComputerClock
from heater_rig.control.simulation import Simulation
from heater_rig.engine.computer import kept_awake
from heater_rig.errors import InputError
from heater_rig.locks import try_lock
from heater_rig.replacing import replacing
from heater_rig.runfile import open_run
from sim_instruments.spec import REALISTIC

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="calls Windows itself")
WM_CLOSE = 0x10
MESSAGE_TEXT = 0xFFFF
"""The number of the text in a message box."""
ES_SYSTEM_REQUIRED = 0x1
ES_CONTINUOUS = 0x80000000


def test_the_clock_is_finer_than_a_millisecond():
    clock = ComputerClock()
    readings = np.unique([clock.now() for _ in range(10_000)])
    assert np.diff(readings).min() < 1e-3


def test_redirected_output_keeps_lambda_and_omega_under_an_ansi_code_page(tmp_path):
    (tmp_path / "a.csv").write_text("time_s,λ (Ω)\n0,1\n1,2\n", encoding="utf-8")
    ansi = os.environ | {"PYTHONUTF8": "0", "PYTHONIOENCODING": "cp1252"}
    program = [sys.executable, "-m", "heater_rig", "inspect", str(tmp_path / "a.csv")]
    assert "λ (Ω)" in subprocess.run(program, capture_output=True, env=ansi).stdout.decode()
    assert "λ (Ω)" in subprocess.run([*program, "--column", "heater=x"], capture_output=True, env=ansi).stderr.decode()


@on_windows
def test_a_rename_waits_for_a_program_that_has_the_new_file_open(tmp_path):
    with replacing(tmp_path / "a.csv") as temporary:
        temporary.write_text("new")
        threading.Timer(0.2, temporary.open().close).start()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


@on_windows
def test_a_file_that_another_program_keeps_open_is_refused_and_kept(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")
    with path.open(), pytest.raises(InputError, match="Close it"), replacing(path, force=True) as temporary:
        temporary.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


class SecurityAttributes(ctypes.Structure):
    _fields_ = (("length", wintypes.DWORD), ("descriptor", wintypes.LPVOID), ("inherited", wintypes.BOOL))


@on_windows
def test_a_lock_that_this_account_may_not_open_counts_as_held():
    """Wine has one account. A lock that grants nobody anything stands for that of another."""
    rig = uuid.uuid4().hex
    name = f"Global\\heater-rig-{hashlib.sha256(rig.encode()).hexdigest()[:24]}"
    kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    kernel.CreateMutexW.restype = wintypes.HANDLE
    descriptor = wintypes.LPVOID()
    describe = ctypes.windll.advapi32.ConvertStringSecurityDescriptorToSecurityDescriptorW
    assert describe("D:(D;;GA;;;WD)", 1, ctypes.byref(descriptor), None)
    private = SecurityAttributes(ctypes.sizeof(SecurityAttributes), descriptor, False)
    theirs = kernel.CreateMutexW(ctypes.byref(private), False, name)
    assert (kernel.CreateMutexW(None, False, name), ctypes.get_last_error()) == (None, 5)  # access is denied
    assert try_lock(rig) is None
    kernel.CloseHandle(wintypes.HANDLE(theirs))
    assert try_lock(rig) is not None


@on_windows
def test_windows_is_asked_to_stay_awake(monkeypatch):
    kernel = ctypes.windll.kernel32
    set_state = kernel.SetThreadExecutionState
    asked = []
    monkeypatch.setattr(kernel, "SetThreadExecutionState", lambda state: asked.append(state) or set_state(state))
    with kept_awake(wanted=True) as awake:
        assert (awake, asked[-1]) == (True, ES_CONTINUOUS | ES_SYSTEM_REQUIRED)
    assert asked[-1] == ES_CONTINUOUS


PARENT = """
import sys
from heater_rig.control.bench import Bench
from heater_rig.control.simulation import Simulation
from heater_rig.engine.instruments import Addresses
from heater_rig.planning.plan import plan_run
from heater_rig.runfile import Event
from heater_rig.settings.rig import load_rig
from sim_instruments.spec import REALISTIC

def tell(update):
    if isinstance(update, Event) and update.name == "heating":
        print(bench.engine_pid, flush=True)

with Bench(load_rig(), simulation=Simulation(REALISTIC, 1.0, None, {addresses!r})) as bench:
    bench.run(plan_run("step:3V,1s,600s", bench.rig), sys.argv[1], tell)
"""


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


@on_windows
def test_an_engine_with_no_console_and_no_parent_shows_the_alarm_until_someone_closes_it(tmp_path):
    user = ctypes.windll.user32
    with closing(Simulation(REALISTIC, 1.0, 0)) as simulation:
        program = [sys.executable, "-c", PARENT.format(addresses=simulation.addresses), str(tmp_path / "a.hrun")]
        parent = subprocess.Popen(program, stdout=subprocess.PIPE)
        engine = psutil.Process(int(parent.stdout.readline()))
        wait_for(lambda: simulation.truth()["output"])
    parent.kill()  # and the supply is out of reach for good
    try:
        box = wait_for(lambda: user.FindWindowW(None, "heater-rig"))
        shown = ctypes.create_unicode_buffer(200)
        wait_for(lambda: user.GetDlgItemTextW(box, MESSAGE_TEXT, shown, len(shown)))
        assert "SWITCH IT OFF BY HAND" in shown.value
        wait_for(lambda: open_run(tmp_path / "a.hrun").outcome != "recording")
        with pytest.raises(psutil.TimeoutExpired):
            engine.wait(5)
        user.PostMessageW(box, WM_CLOSE, 0, 0)
        engine.wait(60)
    finally:
        with suppress(psutil.NoSuchProcess):
            engine.kill()
