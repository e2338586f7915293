"""Start commands, engines and simulated benches as copies of a process that has loaded them, to save a second each.

Windows, the tests of killed programs and those of the package start them as a user does.
"""

import contextlib
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
from dataclasses import asdict
from multiprocessing import forkserver
from multiprocessing.context import ForkServerContext, ForkServerProcess
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


class _Process(ForkServerProcess):
    """It has the environment of the moment at which it is started, and starts its own children by the same server."""

    def start(self):
        multiprocessing.set_forkserver_preload(["tests.preloaded"])
        with contextlib.chdir(ROOT):
            forkserver._forkserver.ensure_running()
        server = vars(forkserver._forkserver)
        self._server = {name: server[name] for name in server if name.endswith(("_address", "_authkey"))}
        self._environment = dict(os.environ)
        super().start()

    def run(self):
        os.environ.clear()
        os.environ.update(self._environment)
        vars(forkserver._forkserver).update(self._server, ensure_running=lambda: None)
        start_by_forking(pytest.MonkeyPatch())
        super().run()


class _Context(ForkServerContext):
    Process = _Process


class _BenchProcess:
    def __init__(self, spec, supply, daq, speed, seed):
        self._line, far_end = multiprocessing.Pipe()
        order = {"spec": asdict(spec), "supply": asdict(supply), "daq": asdict(daq), "speed": speed, "seed": seed}
        self._process = _Process(target=_bench, args=(json.dumps(order), far_end))
        self._process.start()
        far_end.close()

    def ports(self):
        return self._line.recv()

    def close(self):
        self._process.kill()
        self._process.join()
        self._line.close()


def _bench(order, line):
    from sim_instruments.host import start_servers

    line.send(start_servers(order).ports)
    line.poll(None)  # until its owner has gone


def start_by_forking(patch):
    patch.setattr("heater_rig.control.supervisor.PROCESSES", _Context())
    patch.setattr("heater_rig.control.simulation.BenchProcess", _BenchProcess)


def run_command(arguments, cwd, answers):
    """Return what `subprocess.run` would for `heater-rig` with these arguments."""
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("in", "out", "err")]
        for stream, text in zip(streams, (answers, "", ""), strict=True):
            stream.write_text(text, encoding="utf-8")
        process = _Process(target=_command, args=(arguments, cwd or os.getcwd(), streams))
        process.start()
        process.join(500)
        process.kill()
        out, err = (stream.read_text(encoding="utf-8") for stream in streams[1:])
    return subprocess.CompletedProcess(arguments, process.exitcode, out, err)


def _command(arguments, cwd, streams):
    os.chdir(cwd)
    for number, (name, stream) in enumerate(zip(("stdin", "stdout", "stderr"), streams, strict=True)):
        os.dup2(os.open(stream, os.O_RDWR | os.O_APPEND), number)
        setattr(sys, name, open(number, "w" if number else "r", encoding="utf-8", closefd=False))  # noqa: SIM115
    sys.argv = ["heater-rig", *arguments]
    from heater_rig.cli.app import main

    main()
