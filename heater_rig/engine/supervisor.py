"""The parent's end: it starts the engine, and switches the output off itself if the engine dies or hangs."""

import multiprocessing
import multiprocessing.util  # registers its wait for children now, so that at exit it comes after our closing
import queue
import sys
import threading
import time
import types
from contextlib import suppress
from typing import Any

from drivers.interfaces import InstrumentError, Supply
from heater_rig.engine.output import BY_HAND, CONFIRMED
from heater_rig.engine.wire import Message, decode, encode

IDLE_SILENCE = 120.0
"""Seconds in which a job with the output off must give some sign."""
_spawning = threading.Lock()


class Supervisor:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        orders, self._orders = context.Pipe(duplex=False)
        self._reports, reports = context.Pipe(duplex=False)
        self._process = context.Process(target=_serve, args=(orders, reports), name="heater-rig engine")
        # Spawning would run the user's script again in the child, unless it has no script to find.
        with _spawning:
            script, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
            try:
                self._process.start()
            finally:
                sys.modules["__main__"] = script
        orders.close()
        reports.close()
        self.pid = self._process.pid
        self.inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.alive = True
        self._sending = threading.RLock()
        self._fallback: Supply | None = None
        self._owner = self._closing = False
        self._silence, self._heard = float("inf"), time.monotonic()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def guard(self, fallback: Supply) -> None:
        """`fallback` switches off if the engine is gone, or is silent for longer than it has promised."""
        self._fallback = fallback

    def order(self, kind: str, **fields: Any) -> None:
        if kind != "stop":
            self._heard, self._silence = time.monotonic(), IDLE_SILENCE
        with self._sending, suppress(OSError):
            self._orders.send_bytes(encode(kind, **fields))

    def close(self) -> None:
        self._closing = True
        with self._sending:
            self._orders.close()
        self._thread.join(15)

    def _watch(self) -> None:
        cause = "The engine stopped answering, and was ended."
        try:
            # What is waiting is read before the time is judged, so a parent that was itself frozen kills nothing.
            while (
                self._reports.poll(0.02) or time.monotonic() < self._heard + self._silence or self._reports.poll(0.02)
            ):
                if self._reports.poll(0):
                    self._receive(decode(self._reports.recv_bytes()))
        except (EOFError, OSError):
            cause = "The engine was killed or crashed."
        self._process.kill()
        self._process.join(0.05)  # a serial port is free only once its holder has gone
        if self._owner and self._fallback and not (self._closing and self._silence == float("inf")):
            self._switch_off(self._fallback)
        self._process.join()
        self._reports.close()
        self.alive = False
        self.inbox.put({"kind": "died", "reason": f"{cause}{' The output was switched off.' * self._owner}"})

    def _receive(self, message: Message) -> None:
        kind, self._heard = message["kind"], time.monotonic()
        self._owner |= kind == "owner"
        if kind == "promise":
            self._silence = message["seconds"] or IDLE_SILENCE
        elif kind in ("done", "failed"):
            self._silence = float("inf")
        if kind not in ("beat", "owner", "promise"):
            self.inbox.put(message)

    def _switch_off(self, supply: Supply) -> None:
        alarmed = False
        while True:
            try:
                supply.switch_off()
                supply.switch_off()  # again, in case the engine's last word, on its own connection, was "on"
                break
            except InstrumentError:
                if not alarmed:
                    alarmed = True
                    self.inbox.put({"kind": "event", "event": [float("nan"), "alarm", "by_hand", BY_HAND]})
                time.sleep(0.1)
        supply.close()
        if alarmed:
            self.inbox.put({"kind": "event", "event": [float("nan"), "alarm", "confirmed", CONFIRMED]})


def _serve(orders: Any, reports: Any) -> None:
    from heater_rig.engine.process import serve

    serve(orders, reports)
