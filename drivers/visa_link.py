"""A VISA connection on which a reply is never taken for the answer to another query."""

import socket
from contextlib import suppress
from typing import Any

import pyvisa

from drivers.interfaces import SupplyLost

STALE_REPLIES = 8
PATIENCE = 8
"""Times the usual timeout, for the set-up commands that are sent with the output off."""


class VisaLink:
    """Any error closes the connection. The next call opens a fresh one, and drains it up to a known reply."""

    def __init__(self, resource: str, timeout: float, termination: str, library: str, baud_rate: int | None) -> None:
        self.resource = resource
        self._timeout, self._library = timeout, library
        self._options: dict[str, Any] = {"read_termination": termination, "write_termination": termination}
        if baud_rate:
            self._options["baud_rate"] = baud_rate
        self._session: Any = None
        self._in_step = False
        self.identity = ""
        # Loading the backend takes a tenth of a second, which the first call may not have: it can be a switch-off.
        with suppress(Exception):
            self._backend = pyvisa.ResourceManager(library)

    def write(self, line: str) -> None:
        try:
            self._open().write(line)
        except Exception as error:  # pyvisa-py raises plain Exception, OSError and UnicodeError beside its own
            raise self.lost(error) from error

    def query(self, line: str, patient: bool = False) -> str:
        try:
            session = self._open()
            session.timeout = 1000 * self._timeout * (PATIENCE if patient else 1)
            if not self._in_step:
                self._catch_up(session)
            reply = str(session.query(line)).strip()
            while reply == self.identity and line != "*IDN?":  # left over from a catching up that timed out
                reply = str(session.read()).strip()
            return reply
        except Exception as error:
            raise self.lost(error) from error

    def lost(self, cause: object) -> SupplyLost:
        self.close()
        reason = str(cause).strip().rstrip(".") or type(cause).__name__
        return SupplyLost(
            f"No valid answer from the supply at {self.resource} ({reason}). "
            "Check its cable and power, and supply.resource in the rig file."
        )

    def close(self) -> None:
        # Never clear(): on a socket that the peer has closed, pyvisa-py spins in it for ever.
        session, self._session, self._in_step = self._session, None, False
        if session is not None:
            with suppress(Exception):
                session.close()

    def _open(self) -> Any:
        if self._session is None:
            milliseconds = round(1000 * self._timeout)
            manager = pyvisa.ResourceManager(self._library)
            self._session = manager.open_resource(
                self.resource, open_timeout=milliseconds * (1 if self.identity else PATIENCE), **self._options
            )
            self._session.timeout = milliseconds
            # Nagle's algorithm holds a query back for 40 ms after a write. pyvisa-py has no public switch for it.
            with suppress(AttributeError, KeyError, OSError):
                raw = self._session.visalib.sessions[self._session.session].interface
                raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._session

    def _catch_up(self, session: Any) -> None:
        """On a serial line or GPIB, a late reply survives reopening. The identity marks where fresh replies begin."""
        session.write("*IDN?")
        for _ in range(STALE_REPLIES):
            reply = session.read().strip()
            if reply == self.identity or (not self.identity and reply.count(",") >= 2):
                self.identity, self._in_step = reply, True
                return
        raise ValueError("it does not give its identity")
