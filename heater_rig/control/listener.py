"""The parent's reading of what the engine reports."""

import math
import queue
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from heater_rig.control.supervisor import Supervisor
from heater_rig.control.updates import SampleBlock, Watcher
from heater_rig.engine import alarm
from heater_rig.engine.wire import Message
from heater_rig.runfile import Event
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.scaling import Scaling


class Listener:
    """Turns the engine's messages into a watcher's updates."""

    def __init__(self, rig: Rig, watcher: Watcher | None, on_event: Callable[[Event], None] | None = None) -> None:
        self._on_event = on_event
        self._rig = rig
        self._watcher = watcher
        self.began: Message = {}
        self.events: list[Event] = []
        self._newest: Message | None = None

    def __call__(self, message: Message) -> None:
        if message["kind"] == "began":
            self.began = message
            self._scaling = Scaling(self._rig, message["names"])
        elif message["kind"] == "event":
            self._pass_on(Event(**message["event"]))
        elif self.began:
            self._newest = message
            if self._watcher:
                self._watcher(self._block(message))

    def heater_temperature(self) -> float | None:
        newest = self._newest
        kelvin = float(self._block(newest).values["heater"][-1]) if newest else math.nan
        return kelvin if math.isfinite(kelvin) else None

    def _pass_on(self, event: Event) -> None:
        self.events.append(event)
        receivers = [receiver for receiver in (self._on_event, self._watcher) if receiver]
        for receiver in receivers:
            receiver(event)
        if event.kind == "alarm" and not receivers:  # an operator must still learn that the output may be on
            alarm.sound(event.text)

    def _block(self, message: Message) -> SampleBlock:
        numbers = message["first"] + np.arange(message["raw"].shape[1])
        values = {
            "time": self.began["first_time"] + numbers / self.began["rate"],
            **self._scaling(message["raw"]),
            "marks": np.full(len(numbers), float(message["marks"])),
        }
        return SampleBlock(values, self._scaling.units, message["committed"])


def await_reply(engine: Supervisor, listener: Listener) -> Message:
    while True:
        with suppress(queue.Empty):  # Windows delivers Ctrl-C only between waits
            message = engine.inbox.get(timeout=0.2)
            if message["kind"] in ("done", "failed", "died"):
                return message
            listener(message)
