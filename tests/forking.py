"""Start commands and engines as copies of a process that has the libraries loaded, which saves a second each.

Our own modules are still imported afresh. Windows, and the tests of killed programs, start them as a user does.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from multiprocessing.context import ForkServerContext, ForkServerProcess
from pathlib import Path

LIBRARIES = ["numpy", "scipy.linalg", "scipy.optimize", "scipy.special", "numba", "pydantic.main", "typer", "pyvisa"]


class _Process(ForkServerProcess):
    """It has the environment of the moment at which it is started, and not that of the server."""

    def start(self):
        self._environment = dict(os.environ)
        multiprocessing.set_forkserver_preload(LIBRARIES)
        super().start()

    def run(self):
        os.environ.clear()
        os.environ.update(self._environment)
        super().run()


class Forking(ForkServerContext):
    Process = _Process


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
