"""The parent's end: it starts the engine, and switches the output off itself if the engine dies or hangs."""

import math
import multiprocessing
import multiprocessing.util  # registers its wait for children now, so that at exit it comes after our closing
import queue
import sys
import threading
import types
from contextlib import suppress
from typing import Any

from drivers.clock import ComputerClock
from drivers.interfaces import InstrumentError, Supply
from drivers.priority import raise_priority
from heater_rig.engine.alarm import BY_HAND, CONFIRMED
from heater_rig.engine.wire import Message, decode, encode

IDLE_SILENCE = 120.0
"""Seconds in which a job with the output off must give some sign."""
POLL_SECONDS = 0.02
FROZEN_SECONDS = 0.15
"""A poll that takes this long means that this process was frozen, and so perhaps the engine with it."""
PROCESSES = multiprocessing.get_context("spawn")
_spawning = threading.Lock()


class Supervisor:
    def __init__(self, real_time: bool) -> None:
        orders, self._orders = PROCESSES.Pipe(duplex=False)
        self._reports, reports = PROCESSES.Pipe(duplex=False)
        self._process = PROCESSES.Process(target=_serve, args=(orders, reports, real_time), name="heater-rig engine")
        self._spawn()
        orders.close()
        reports.close()
        self.pid = self._process.pid
        self.inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.alive = True
        self._real_time = real_time
        self._clock = ComputerClock()
        self._sending = threading.RLock()
        self._fallback: Supply | None = None
        self._owns_the_rig = False
        self._closing = False
        self._allowed_silence = math.inf
        self._last_message_at = self._clock.now()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def guard(self, fallback: Supply) -> None:
        """`fallback` switches off if the engine is gone, or is silent for longer than it has promised."""
        self._fallback = fallback

    def order(self, kind: str, **fields: Any) -> None:
        if kind not in ("stop", "level"):
            self._last_message_at = self._clock.now()
            self._allowed_silence = IDLE_SILENCE
        with self._sending, suppress(OSError):
            self._orders.send_bytes(encode(kind, **fields))

    def close(self) -> None:
        self._closing = True
        with self._sending:
            self._orders.close()
        self._thread.join(15)

    def _spawn(self) -> None:
        """Spawning would run the user's script again in the child, unless it has no script to find."""
        with _spawning:
            script = sys.modules["__main__"]
            sys.modules["__main__"] = types.ModuleType("__main__")
            try:
                self._process.start()
            finally:
                sys.modules["__main__"] = script

    def _watch(self) -> None:
        if self._real_time and sys.platform == "linux":  # where a priority belongs to one thread
            raise_priority()
        try:
            self._listen_until_silent()
            cause = "The engine stopped answering, and was ended."
        except (EOFError, OSError):
            cause = "The engine was killed or crashed."
        self._process.kill()
        self._process.join(0.05)  # a serial port is free only once its holder has gone
        ended_in_order = self._closing and self._allowed_silence == math.inf
        if self._owns_the_rig and self._fallback and not ended_in_order:
            self._switch_off(self._fallback)
            cause += " The output was switched off."
        self._process.join()
        self._reports.close()
        self.alive = False
        self.inbox.put({"kind": "died", "reason": cause})

    def _listen_until_silent(self) -> None:
        looked_at = self._clock.now()
        while True:
            if self._reports.poll(POLL_SECONDS):
                message = decode(self._reports.recv_bytes())
                if message["kind"] == "stuck":
                    return
                self._receive(message)
            now = self._clock.now()
            if now - looked_at > FROZEN_SECONDS:  # the engine gets its time to wake, switch off and say what happened
                self._last_message_at += now - looked_at
            looked_at = now
            self._last_message_at = min(self._last_message_at, now)
            if now > self._last_message_at + self._allowed_silence and not self._reports.poll(0):
                return

    def _receive(self, message: Message) -> None:
        self._last_message_at = self._clock.now()
        kind = message["kind"]
        if kind == "owner":
            self._owns_the_rig = True
        elif kind == "promise":
            self._allowed_silence = message["seconds"] or IDLE_SILENCE
        elif kind != "beat":
            if kind in ("done", "failed"):
                self._allowed_silence = math.inf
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
                    self._alarm("by_hand", BY_HAND)
                self._clock.sleep(0.1)
        supply.close()
        if alarmed:
            self._alarm("confirmed", CONFIRMED)

    def _alarm(self, name: str, text: str) -> None:
        self.inbox.put({"kind": "event", "event": {"time": math.nan, "kind": "alarm", "name": name, "text": text}})


def _serve(orders: Any, reports: Any, real_time: bool) -> None:
    from heater_rig.engine.process import serve

    serve(orders, reports, real_time)
