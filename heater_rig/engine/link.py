"""The engine's end of the line to its parent. Neither direction can ever block the engine."""

import queue
import signal
import threading
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from calibration.samples import Samples
from drivers.clock import ComputerClock
from heater_rig.engine import alarm
from heater_rig.engine.wire import Message, decode, encode

BACKLOG = 20_000
"""Messages, about ten minutes' worth, past which a parent that does not listen gets no more live samples."""


@dataclass(frozen=True)
class Stop:
    outcome: str
    reason: str


class Link:
    def __init__(self, orders: Connection, reports: Connection) -> None:
        self._orders = orders
        self._reports = reports
        self._clock = ComputerClock()
        self.jobs: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self.stop: Stop | None = None
        """Set once the job must end."""
        self._promised: float | None = None
        self._alarm = ""
        self.level: Message | None = None
        """The operator's newest order in manual mode, with its height and its text."""
        self._orphaned_at: float | None = None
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
        if seconds != self._promised:
            self._promised = seconds
            self.report("promise", seconds=seconds)

    def orphaned_for(self) -> float:
        """Seconds since the engine was told to end, or lost its parent."""
        return 0.0 if self._orphaned_at is None else self._clock.now() - self._orphaned_at

    def sound_if_alone(self, text: str) -> None:
        """Sound an alarm from the engine itself, if it has no parent to show it."""
        self._alarm = text
        if self._orphaned_at is not None:
            alarm.sound(text)

    def keep_alarm_up(self) -> None:
        """An engine that has given up on the supply stays for as long as its alarm is shown."""
        if self._alarm == alarm.BY_HAND:
            alarm.await_operator()

    def flush(self) -> None:
        self._outbox.put(b"")
        self._sender.join(2)

    def _signalled(self, number: int, _frame: object) -> None:
        self._end(f"The engine got {signal.Signals(number).name}.")

    def _end(self, reason: str) -> None:
        self.stop = self.stop or Stop("interrupted", reason)
        if self._orphaned_at is None:
            self._orphaned_at = self._clock.now()
            if self._alarm == alarm.BY_HAND:  # the window that showed it has gone
                alarm.sound(self._alarm)
        self.jobs.put({"kind": "quit"})

    def _listen(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                order = decode(self._orders.recv_bytes())
                if order["kind"] == "stop":
                    self.stop = self.stop or Stop(order["outcome"], order["reason"])
                elif order["kind"] == "level":
                    self.level = order
                elif self._orphaned_at is None:
                    self.stop = None
                    self.level = None
                    self.jobs.put(order)
        self._end("Its window or terminal was closed or killed.")

    def _send(self) -> None:
        while frame := self._outbox.get():
            with suppress(OSError):
                self._reports.send_bytes(frame)
