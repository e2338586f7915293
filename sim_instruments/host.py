"""Run the bench in a process of its own, so that, like a real one, it outlives a program that dies."""

import json
import subprocess
import sys
import time
import uuid
from dataclasses import asdict
from typing import TYPE_CHECKING

from drivers.interfaces import InstrumentError
from drivers.priority import raise_priority
from sim_instruments.spec import BenchSpec, DaqSpec, SupplySpec

if TYPE_CHECKING:
    from sim_instruments.servers import Servers

LAST_WORDS = 10.0
"""Seconds that the bench waits, once its owner has gone, for the engine to switch off."""


class BenchProcess:
    def __init__(self, spec: BenchSpec, supply: SupplySpec, daq: DaqSpec, speed: float, seed: int | None) -> None:
        # -P keeps the user's folder off the path, and a session of its own keeps Ctrl-C away.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            text=True,
        )
        order = {"spec": asdict(spec), "supply": asdict(supply), "daq": asdict(daq), "speed": speed, "seed": seed}
        print(json.dumps(order), file=self._process.stdin, flush=True)

    def ports(self) -> dict[str, int]:
        """Wait for the bench, and return the port of each of its servers."""
        line = self._process.stdout.readline() if self._process.stdout else ""
        if not line:
            raise InstrumentError("The simulated bench did not start. Install the product again.")
        return dict(json.loads(line))

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()


def start_servers(order_text: str) -> "Servers":
    """Build the bench that a `BenchProcess` has ordered, and let it listen."""
    from sim_instruments.bench import Bench
    from sim_instruments.servers import Servers

    order = json.loads(order_text)
    serial = f"SIM{uuid.uuid4().hex[:8]}"
    bench = Bench(
        BenchSpec.from_json(order["spec"]), order["speed"], order["seed"], serial, SupplySpec(**order["supply"])
    )
    if order["speed"] == 1:  # real instruments do not wait for a busy computer either
        raise_priority()
    return Servers(bench, DaqSpec(**order["daq"]))


def _serve() -> None:
    servers = start_servers(sys.stdin.readline())
    print(json.dumps(servers.ports), flush=True)
    sys.stdin.read()
    deadline = time.monotonic() + LAST_WORDS
    while servers.control.clients and time.monotonic() < deadline:
        time.sleep(0.05)


if __name__ == "__main__":
    _serve()
