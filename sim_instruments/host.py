"""Run the bench in a process of its own, so that, like a real one, it outlives a program that dies."""

import json
import subprocess
import sys
import time
import uuid
from dataclasses import asdict

from drivers.interfaces import InstrumentError
from sim_instruments.spec import BenchSpec

LAST_WORDS = 10.0
"""Seconds that the bench waits, once its owner has gone, for the engine to switch off."""


class BenchProcess:
    def __init__(self, spec: BenchSpec, speed: float, seed: int | None) -> None:
        # -P keeps the user's folder off the path, and a session of its own keeps Ctrl-C away.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            text=True,
        )
        print(json.dumps([asdict(spec), speed, seed]), file=self._process.stdin, flush=True)

    def ports(self) -> tuple[int, int]:
        """Wait for the bench, and return the ports of its supply and of its control socket."""
        line = self._process.stdout.readline() if self._process.stdout else ""
        if not line:
            raise InstrumentError("The simulated bench did not start. Install the product again.")
        supply, control = json.loads(line)
        return supply, control

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()


def _serve() -> None:
    from sim_instruments.bench import Bench
    from sim_instruments.control_server import ControlServer
    from sim_instruments.scpi_server import ScpiServer

    fields, speed, seed = json.loads(sys.stdin.readline())
    bench = Bench(BenchSpec(**fields), speed, seed, serial=f"SIM{uuid.uuid4().hex[:8]}")
    supply, control = ScpiServer(bench), ControlServer(bench)
    print(json.dumps([supply.port, control.port]), flush=True)
    sys.stdin.read()
    deadline = time.monotonic() + LAST_WORDS
    while control.clients and time.monotonic() < deadline:
        time.sleep(0.05)


if __name__ == "__main__":
    _serve()
