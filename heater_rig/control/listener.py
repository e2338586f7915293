"""The parent's reading of what the engine reports."""

import queue
import sys
from contextlib import suppress

import numpy as np

from heater_rig.control.updates import SampleBlock, Watcher
from heater_rig.engine.supervisor import Supervisor
from heater_rig.engine.wire import Message
from heater_rig.runfile import Event
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.scaling import Scaling


class Listener:
    """Turns the engine's messages into a watcher's updates."""

    def __init__(self, rig: Rig, watcher: Watcher | None) -> None:
        self._rig, self._watcher = rig, watcher or _shout
        self.began: Message = {}
        self.events: list[Event] = []

    def __call__(self, message: Message) -> None:
        if message["kind"] == "began":
            self.began, self._scaling = message, Scaling(self._rig, message["names"])
        elif message["kind"] == "event":
            self.events.append(Event(*message["event"]))
            self._watcher(self.events[-1])
        elif self.began and self._watcher is not _shout:
            numbers = message["first"] + np.arange(message["raw"].shape[1])
            time, marks = self.began["first_time"] + numbers / self.began["rate"], 0.0 * numbers + message["marks"]
            values = {"time": time, **self._scaling(message["raw"]), "marks": marks}
            self._watcher(SampleBlock(values, self._scaling.units, message["committed"]))


def await_reply(engine: Supervisor, listener: Listener) -> Message:
    while True:
        with suppress(queue.Empty):  # Windows delivers Ctrl-C only between waits
            message = engine.inbox.get(timeout=0.2)
            if message["kind"] in ("done", "failed", "died"):
                return message
            listener(message)


def _shout(update: SampleBlock | Event) -> None:
    """Even with no watcher, an operator must hear that the output may be on."""
    if isinstance(update, Event) and update.kind == "alarm":
        print(f"\a{update.text}", file=sys.stderr, flush=True)
