"""The socket on which a T7 sends its samples without being asked."""

import socket
import struct

import numpy as np
from numpy.typing import NDArray

from drivers.interfaces import DaqOverflow, InstrumentError

HEADER = struct.Struct(">4xHxB2x2xHH")
"""The length of what follows it, the function, the status and its detail."""
STREAM_DATA = 76
BUFFER_FULL = 2940
RECOVERED = 2941
TOO_FAST = 2942
CONNECT_SECONDS = 2.0


class Stream:
    def __init__(self, host: str, port: int, channels: int) -> None:
        self._channels = channels
        self._received = bytearray()
        self._samples = bytearray()
        self._error: InstrumentError | None = None
        try:
            self._socket = socket.create_connection((host, port), CONNECT_SECONDS)
        except OSError as error:
            raise InstrumentError(f"The T7's stream at {host}:{port} cannot be opened. Check daq.address.") from error
        self._socket.setblocking(False)

    def waiting(self) -> int:
        """How many whole scans have come. An error is raised only once the scans before it have been taken."""
        if self._error is None:
            self._receive()
        scans = len(self._samples) // (2 * self._channels)
        if self._error and not scans:
            raise self._error
        return scans

    @property
    def has_ended(self) -> bool:
        return self._error is not None

    def take(self, scans: int) -> NDArray[np.float64]:
        """The counts, with one row for each channel."""
        size = 2 * self._channels * scans
        counts = np.frombuffer(bytes(self._samples[:size]), ">u2")
        del self._samples[:size]
        return counts.reshape(scans, self._channels).T.astype(float)

    def close(self) -> None:
        self._socket.close()

    def _receive(self) -> None:
        closed = False
        try:
            while data := self._socket.recv(1 << 16):
                self._received += data
            closed = True
        except BlockingIOError:
            pass
        except OSError:
            closed = True
        while self._error is None and self._unpack():
            pass
        if closed and self._error is None:
            self._error = InstrumentError("The T7's stream has ended. Check its cable and power.")

    def _unpack(self) -> bool:
        """Take one packet, if a whole one is there."""
        if len(self._received) < HEADER.size:
            return False
        length, function, status, detail = HEADER.unpack_from(self._received)
        end = 6 + length
        if function != STREAM_DATA or end < HEADER.size:
            self._error = InstrumentError("The T7's stream is garbled. Check that daq.address is a T7's.")
            return False
        if len(self._received) < end:
            return False
        if status == RECOVERED:
            self._error = DaqOverflow(f"The T7's buffer was full ({status}), and it skipped {detail} scans.")
        elif status == TOO_FAST:
            self._error = InstrumentError(f"The T7 cannot scan these inputs so fast ({status}). Lower the rate.")
        elif status not in (0, BUFFER_FULL):  # while its buffer is full, it still sends what it had
            self._error = InstrumentError(f"The T7's stream failed ({status}). Switch it off and on.")
        else:
            self._samples += self._received[HEADER.size : end]
        del self._received[:end]
        return True
