"""The engine's end of the line to its parent. Neither direction can ever block the engine."""

import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from calibration.samples import Samples
from heater_rig.engine.wire import Message, decode, encode

BACKLOG = 20_000
"""Messages, about ten minutes' worth, past which a parent that does not listen gets no more live samples."""


class Link:
    def __init__(self, orders: Connection, reports: Connection) -> None:
        self._orders, self._reports = orders, reports
        self.jobs: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self.stop: tuple[str, str] | None = None
        """The outcome and the reason, once the job must end."""
        self.promised: float | None = None
        self.orphaned_at: float | None = None
        """When the engine was told to end, or lost its parent."""
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), self._signalled)
        self._sender = threading.Thread(target=self._send, daemon=True)
        self._sender.start()
        threading.Thread(target=self._listen, daemon=True).start()

    def report(self, kind: str, raw: Samples | None = None, **fields: Any) -> None:
        if kind not in ("block", "beat") or self._outbox.qsize() < BACKLOG:
            self._outbox.put(encode(kind, raw, **fields))

    def promise(self, seconds: float | None) -> None:
        """From now on, the parent is to end an engine that is silent for this long. None lifts the promise."""
        self.promised = seconds
        self.report("promise", seconds=seconds)

    def shout_if_alone(self, text: str) -> None:
        """With no parent to show an alarm, the terminal is the last place where someone may see it."""
        if self.orphaned_at is not None and sys.stderr:
            with suppress(OSError, ValueError):
                print(f"\a{text}", file=sys.stderr, flush=True)

    def flush(self) -> None:
        self._outbox.put(b"")
        self._sender.join(2)

    def _signalled(self, number: int, _frame: object) -> None:
        self._end(f"The engine got {signal.Signals(number).name}.")

    def _end(self, reason: str) -> None:
        self.stop = self.stop or ("interrupted", reason)
        self.orphaned_at = self.orphaned_at or time.monotonic()
        self.jobs.put({"kind": "quit"})

    def _listen(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                order = decode(self._orders.recv_bytes())
                if order["kind"] == "stop":
                    self.stop = self.stop or (order["outcome"], order["reason"])
                elif self.orphaned_at is None:
                    self.stop = None
                    self.jobs.put(order)
        self._end("Its window or terminal was closed or killed.")

    def _send(self) -> None:
        while frame := self._outbox.get():
            with suppress(OSError):
                self._reports.send_bytes(frame)
