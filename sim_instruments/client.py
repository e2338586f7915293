"""The near end of the bench's control socket, and the `Clock` and the `Daq` that work through it."""

import json
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.interfaces import (
    AnalogOutput,
    Daq,
    DaqOverflow,
    DaqTimeout,
    Input,
    InstrumentError,
    OutputRanDry,
    Reading,
    Sampling,
    SlowInput,
)

ERRORS = {
    -200279: (DaqOverflow, "The DAQ's buffer overflowed (-200279), and samples were overwritten."),
    -200284: (DaqTimeout, "The DAQ did not deliver the samples that were due (-200284)."),
    -200290: (OutputRanDry, "The analog output ran out of setpoints (-200290)."),
}


class BenchClient:
    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")
        self._turn = threading.Lock()

    def ask(self, do: str, **given: Any) -> dict[str, Any]:
        try:
            with self._turn:
                self._socket.sendall(json.dumps({"do": do, **given}).encode() + b"\n")
                reply = json.loads(self._replies.readline())
                reply["samples"] = self._replies.read(reply["bytes"])
        except (OSError, ValueError) as error:
            raise InstrumentError("The simulated bench has stopped. Start again.") from error
        if code := reply.get("error"):
            kind, message = ERRORS.get(code, (InstrumentError, f"The DAQ cannot be reached ({code}). Check its cable."))
            raise kind(message)
        return reply

    def close(self) -> None:
        self._replies.close()
        self._socket.close()


class BenchClock:
    """The clock of a bench that waits for the program."""

    def __init__(self, port: int) -> None:
        self._bench = BenchClient(port)
        self._time = 0.0

    def now(self) -> float:
        self._time = self._bench.ask("now")["now"]
        return self._time

    def recent(self) -> float:
        return self._time

    def sleep(self, seconds: float) -> None:
        self._time = self._bench.ask("wait", seconds=max(seconds, 0.0))["now"]


class SimulatedDaq:
    """`wiring` gives, for each input's name, the fields of its `Wire`."""

    def __init__(self, port: int, wiring: dict[str, dict[str, Any]]) -> None:
        self.slow_inputs: dict[str, SlowInput] = {}
        self._bench = BenchClient(port)
        self._line = BenchClient(port)
        """A connection of its own, so that the enable line never waits for a read."""
        self._wiring = wiring
        self._watchdog_timeout: float | None = None
        self._sampling = Sampling(inputs=(), rate=1.0)

    def describe(self, inputs: Sequence[Input]) -> str:
        return "Simulated DAQ"

    def prepare(self, sampling: Sampling) -> float:
        self.stop()
        self._sampling = sampling
        pulses = [
            {
                "counter": train.counter,
                "delay": train.delay,
                "width": train.width,
                "rate": train.rate,
                "after_tunnel": bool(train.started_by),
            }
            for train in sampling.pulses
        ]
        self._bench.ask("prepare", output_rate=sampling.output.rate if sampling.output else None, pulses=pulses)
        if sampling.watchdog:
            self._line.ask("enable")
            self._watchdog_timeout = sampling.watchdog.timeout
        return sampling.rate

    def start(self) -> None:
        wires = [self._wiring.get(wanted.name, {"source": wanted.name}) for wanted in self._sampling.inputs]
        self._bench.ask("start", wires=wires, rate=self._sampling.rate)

    def read(self, least: int, timeout: float) -> Reading:
        reply = self._bench.ask("read", least=least, timeout=timeout, watchdog=self._watchdog_timeout)
        return Reading(np.frombuffer(reply["samples"]).reshape(reply["rows"], -1))

    def write(self, volts: NDArray[np.float64]) -> None:
        self._bench.ask("write", volts=volts.tolist())

    def zero(self, output: AnalogOutput) -> None:
        self._bench.ask("zero")

    def inhibit(self) -> None:
        if self._watchdog_timeout:
            self._watchdog_timeout = None
            with suppress(InstrumentError):  # the watchdog then drops the line by itself
                self._line.ask("inhibit")

    def stop(self) -> None:
        self.inhibit()
        self._bench.ask("stop")
        if self._sampling.output:
            self.zero(self._sampling.output)

    def close(self) -> None:
        self._bench.close()
        self._line.close()


class WithTruth:
    """A real driver on the simulated bench, whose last inputs are true values that 16 bits cannot carry."""

    def __init__(self, daq: Daq, port: int, rows: int) -> None:
        self.slow_inputs: dict[str, SlowInput] = {}
        self._daq = daq
        self._bench = BenchClient(port)
        self._rows = rows
        self.start = daq.start
        self.write = daq.write
        self.zero = daq.zero
        self.inhibit = daq.inhibit
        self.stop = daq.stop

    def describe(self, inputs: Sequence[Input]) -> str:
        return f"Simulated {self._daq.describe(inputs)}"

    def prepare(self, sampling: Sampling) -> float:
        return self._daq.prepare(replace(sampling, inputs=sampling.inputs[: -self._rows]))

    def read(self, least: int, timeout: float) -> Reading:
        reading = self._daq.read(least, timeout)
        reply = self._bench.ask("truths", count=reading.values.shape[1])
        truths = np.frombuffer(reply["samples"]).reshape(reply["rows"], -1)[: self._rows]
        return replace(reading, values=np.vstack([reading.values, truths]))

    def close(self) -> None:
        self._daq.close()
        self._bench.close()
