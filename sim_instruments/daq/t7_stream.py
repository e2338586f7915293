"""The simulated T7's converter and its stream socket."""

import socket
import struct
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from sim_instruments.bench import Bench
from sim_instruments.daq.logic import DaqFault, DaqLogic
from sim_instruments.face_grid import Array
from sim_instruments.sensors import Wire

CENTRE = 33_521.0
"""The count for 0 V, which is not the middle of the converter's span."""
TRUTHS = [Wire(name) for name in ("true_flux", "true_heater", "true_centre_flux", "true_gauge_flux")]
SKIPPED_SECONDS = 0.1
RECOVERED = 2941
TOO_FAST = 2942


def slopes(volts: float) -> tuple[float, float]:
    """Volts for a count above the centre and below it, in this range."""
    return 3.158e-5 * volts, -3.161e-5 * volts


def to_counts(volts: Array, range_volts: float) -> Array:
    above, below = slopes(range_volts)
    return np.clip(np.round(CENTRE + np.where(volts >= 0, volts / above, -volts / below)), 0, 65535)


class T7Stream:
    def __init__(self, bench: Bench, daq: DaqLogic, truths: list[Array]) -> None:
        self._bench = bench
        self._daq = daq
        self._truths = truths
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.port: int = self._listener.getsockname()[1]
        self._client: socket.socket | None = None
        self._unsent = bytearray()
        self._sending = False
        self.running = False

    def start(self, wires: list[Wire], rate: float, packet_scans: int, convert: Callable[[Array], Array]) -> None:
        """`convert` gives the counts of every channel in the list, from the volts of `wires`."""
        with suppress(BlockingIOError):
            while True:
                self._hang_up(self._listener.accept()[0])
        if self._client:
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._rate = rate
        self._packet_scans = packet_scans
        self._convert = convert
        self._unsent.clear()
        self._truths.clear()
        self._daq.start([*wires, *TRUTHS], rate)
        self.running = True

    def refuse(self) -> None:
        """It was started too fast for its inputs."""
        self._packet(b"", TOO_FAST)
        self._flush()
        self._daq.stop()

    def stop(self) -> None:
        self.running = False
        self._daq.stop()

    def send_what_is_due(self) -> None:
        if self._sending or not self.running or not self._bench.wires:
            return
        self._sending = True
        try:
            self._send()
        except DaqFault:
            self._hang_up(None)
            self.stop()
        finally:
            self._sending = False

    def close(self) -> None:
        self._hang_up(None)
        self._listener.close()

    def _send(self) -> None:
        if "daq_overflow" in self._bench.upsets:
            self._packet(b"", RECOVERED, detail=max(1, round(SKIPPED_SECONDS * self._rate)))
            self._daq.stop()
        elif scans := self._daq.available() // self._packet_scans * self._packet_scans:
            values = self._daq.read(scans, 0.0, exactly=True)
            self._truths.append(values[-len(TRUTHS) :])
            counts = self._convert(values[: -len(TRUTHS)]).T.astype(">u2")
            for first in range(0, scans, self._packet_scans):
                self._packet(counts[first : first + self._packet_scans].tobytes())
        self._flush()

    def _packet(self, samples: bytes, status: int = 0, detail: int = 0) -> None:
        backlog = min(len(self._unsent), 32768)
        self._unsent += struct.pack(">HHHBBBBHHH", 0, 0, 10 + len(samples), 1, 76, 16, 0, backlog, status, detail)
        self._unsent += samples

    def _flush(self) -> None:
        if self._client and self._unsent:
            try:
                del self._unsent[: self._client.send(self._unsent)]
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up(None)
        if self._client is None:
            self._unsent.clear()

    def _hang_up(self, successor: socket.socket | None) -> None:
        if self._client:
            self._client.close()
        self._client = successor
