"""The near end of the bench's control socket, and the `Daq` that reads through it."""

import json
import socket
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from drivers.interfaces import DaqOverflow, DaqTimeout, Input, InstrumentError, Reading, Watchdog

ERRORS = {
    -200279: (DaqOverflow, "The DAQ's buffer overflowed (-200279), and samples were overwritten."),
    -200284: (DaqTimeout, "The DAQ did not deliver the samples that were due (-200284)."),
}


class BenchClient:
    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")
        self._turn = threading.Lock()
        self.time = 0.0
        """The bench's clock at the last reply."""

    def ask(self, do: str, **given: Any) -> dict[str, Any]:
        try:
            with self._turn:
                self._socket.sendall(json.dumps({"do": do, **given}).encode() + b"\n")
                reply = json.loads(self._replies.readline())
                reply["samples"] = self._replies.read(reply["bytes"])
        except (OSError, ValueError) as error:
            raise InstrumentError("The simulated bench has stopped. Start again.") from error
        self.time = reply["now"]
        if code := reply.get("error"):
            kind, message = ERRORS.get(code, (InstrumentError, f"The DAQ cannot be reached ({code}). Check its cable."))
            raise kind(message)
        return reply

    def close(self) -> None:
        self._replies.close()
        self._socket.close()


class SimulatedDaq:
    """`wiring` gives, for each input's name, the fields of its `Wire`."""

    def __init__(self, port: int, wiring: dict[str, dict[str, Any]]) -> None:
        self._bench, self._wiring = BenchClient(port), wiring
        self._watching = False

    def describe(self, inputs: Sequence[Input]) -> str:
        return "Simulated DAQ"

    def start(self, inputs: Sequence[Input], rate: float, watchdog: Watchdog | None = None) -> float:
        wires = [self._wiring.get(wanted.name, {"source": wanted.name}) for wanted in inputs]
        self._bench.ask("start", wires=wires, rate=rate, watchdog=watchdog.timeout if watchdog else None)
        self._watching = watchdog is not None
        return rate

    def read(self, least: int, timeout: float) -> Reading:
        reply = self._bench.ask("read", least=least, timeout=timeout)
        return Reading(np.frombuffer(reply["samples"]).reshape(reply["rows"], -1))

    def inhibit(self) -> None:
        if self._watching:
            self._watching = False
            self._bench.ask("inhibit")

    def now(self) -> float:
        return self._bench.time

    def wait(self, seconds: float) -> None:
        self._bench.ask("wait", seconds=seconds)

    def stop(self) -> None:
        self.inhibit()
        self._bench.ask("stop")

    def close(self) -> None:
        self._bench.close()
