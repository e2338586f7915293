"""A VISA connection on which a reply is never taken for the answer to another query."""

import math
import select
import socket
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import pyvisa

from drivers.clock import Clock, ComputerClock
from drivers.interfaces import SupplyLost
from drivers.supplies.dialect import Dialect

STALE_REPLIES = 8
"""The most late replies that are passed over. A turn of the supply leaves two at most."""
USUAL_BAUD_RATE = 9600
PATIENCE = 8
"""Times the usual timeout, for the set-up commands that are sent with the output off."""


@dataclass(frozen=True)
class Connection:
    resource: str
    timeout: float
    """Seconds that the supply may take over one command."""
    library: str = "@py"
    baud_rate: int | None = None
    least_wait: float = 0.0
    """Seconds of the computer's time to wait for any reply. It is for a simulated supply on a clock of its own, whose
    replies are still held to `timeout` on that clock."""


class SupplyLink(Protocol):
    """The line to a supply. `VisaLink` says what each method does."""

    setting_time: float

    def write(self, command: str) -> None: ...

    def query(self, command: str, patient: bool = False) -> str: ...

    def lost(self, cause: object) -> SupplyLost: ...

    def close(self) -> None: ...


class VisaLink:
    """Any error closes the connection. The next call opens a fresh one, and drains it up to a known reply."""

    def __init__(self, connection: Connection, dialect: Dialect, clock: Clock | None = None) -> None:
        self._connection = connection
        self._dialect = dialect
        self._clock = clock or ComputerClock()
        self._session: Any = None
        self._in_step = False
        self._identity = ""
        self.setting_time = connection.timeout
        """What a query that follows a setting allows for that setting, on top of its own timeout."""
        self._busy_until = -math.inf
        """When the supply must have dealt with all that it was sent."""
        # Loading the backend takes a tenth of a second, which the first call may not have: it can be a switch-off.
        with suppress(Exception):
            self._backend = pyvisa.ResourceManager(connection.library)

    def write(self, command: str) -> None:
        try:
            self._open()
            self._send_setting(command)
        except Exception as error:  # pyvisa-py raises plain Exception, OSError and UnicodeError beside its own
            raise self.lost(error) from error

    def query(self, command: str, patient: bool = False) -> str:
        timeout = self._connection.timeout * (PATIENCE if patient else 1)
        try:
            self._open()
            if not self._in_step:
                self._catch_up(timeout)
                if command == "*IDN?":
                    return self._identity
            self._send(command, timeout)
            reply = self._read()
            while reply == self._identity and command != "*IDN?":  # left over from a catching up that timed out
                reply = self._read()
        except Exception as error:
            raise self.lost(error) from error
        self._busy_until = -math.inf
        return reply

    def lost(self, cause: object) -> SupplyLost:
        """Close the connection, and give the error to raise."""
        self.close()
        resource = self._connection.resource
        reason = str(cause).strip().rstrip(".") or type(cause).__name__
        remedy = "Check its cable and power, and supply.resource in the rig file."
        if not self._identity and resource.upper().endswith("SOCKET") and f"::{self._dialect.port}::" not in resource:
            remedy += f" Supplies of its family listen on port {self._dialect.port}."
        return SupplyLost(f"No valid answer from the supply at {resource} ({reason}). {remedy}")

    def close(self) -> None:
        # Never clear(): on a socket that the peer has closed, pyvisa-py spins in it for ever.
        session = self._session
        self._session = None
        self._in_step = False
        self._busy_until = -math.inf
        if session is not None:
            with suppress(Exception):
                session.close()

    def _open(self) -> None:
        if self._session is not None:
            return
        connection = self._connection
        dialect = self._dialect
        options: dict[str, Any] = {
            "write_termination": dialect.termination,
            "read_termination": dialect.termination[-1],
        }
        if connection.resource.upper().startswith(("ASRL", "COM")):
            options["write_termination"] = dialect.serial_termination or dialect.termination
            options["baud_rate"] = connection.baud_rate or dialect.baud_rate or USUAL_BAUD_RATE
        wait = max(connection.timeout * (1 if self._identity else PATIENCE), connection.least_wait)
        manager = pyvisa.ResourceManager(connection.library)
        self._session = manager.open_resource(connection.resource, open_timeout=round(1000 * wait), **options)
        self._session.timeout = 1000 * wait
        # Nagle's algorithm holds a query back for 40 ms after a write. pyvisa-py has no public switch for it.
        if lan := self._lan_session():
            lan.interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for command in self._dialect.greeting:
            self._send_setting(command)

    def _send(self, command: str, timeout: float) -> None:
        """Each command has its own timeout, which starts when that of the one before it ends."""
        self._busy_until = max(self._busy_until, self._clock.recent()) + timeout
        self._session.write(command)

    def _send_setting(self, command: str) -> None:
        self._send(command, min(self.setting_time, self._connection.timeout))
        if self._dialect.pause_s:
            self._clock.sleep(self._dialect.pause_s)

    def _read(self) -> str:
        left = self._busy_until - self._clock.recent()
        wait = max(left, self._connection.least_wait, 0.01)
        self._await_first_byte(wait)
        self._session.timeout = 1000 * wait
        reply = str(self._session.read()).strip()
        if self._connection.least_wait and self._clock.now() > self._busy_until:
            raise TimeoutError("its reply came after supply.timeout_s")
        return reply

    def _lan_session(self) -> Any:
        """pyvisa-py's own object behind a LAN socket, or None for any other connection."""
        with suppress(AttributeError, KeyError):
            session = self._session.visalib.sessions[self._session.session]
            if isinstance(session.interface, socket.socket) and hasattr(session, "_pending_buffer"):
                return session
        return None

    def _await_first_byte(self, seconds: float) -> None:
        """On a socket that the supply has closed, pyvisa-py would spin until its timeout, and starve the guards."""
        lan = self._lan_session()
        if lan is None or lan._pending_buffer:
            return
        if not select.select([lan.interface], [], [], seconds)[0]:
            raise TimeoutError("no reply came in time")
        if not lan.interface.recv(1, socket.MSG_PEEK):
            raise ConnectionError("it closed the connection")

    def _catch_up(self, timeout: float) -> None:
        """On a serial line or GPIB, a late reply survives reopening. The identity marks where fresh replies begin."""
        self._send("*IDN?", 2 * timeout)  # it is the slowest query, and nothing urgent waits behind it
        for _ in range(STALE_REPLIES):
            reply = self._read()
            if reply == self._identity or (not self._identity and reply.count(",") >= 2):
                self._identity = reply
                self._in_step = True
                self._busy_until = -math.inf
                return
        raise ValueError("it does not give its identity")
