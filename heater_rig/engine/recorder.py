"""Everything that a run has to tell goes two ways: to its file, and to whoever is watching."""

import threading

from heater_rig.engine.acquisition import Acquisition, Block
from heater_rig.engine.link import Link
from heater_rig.runfile.writer import RunWriter


class Recorder:
    """Any thread may use it."""

    def __init__(self, writer: RunWriter, samples: Acquisition, link: Link) -> None:
        self.writer = writer
        self._samples = samples
        self._link = link
        self._warned: set[str] = set()
        self._turn = threading.Lock()

    def samples(self, block: Block, marks: int) -> None:
        self.writer.add_samples(block.first, block.raw, marks)
        self._link.report("block", block.raw, first=block.first, marks=marks, committed=self.writer.committed)

    def command(self, quantity: str, value: float, time: float) -> None:
        self.writer.add_command(time, quantity, value)

    def event(self, kind: str, name: str, text: str = "", time: float | None = None) -> None:
        with self._turn:
            now = self._samples.now if time is None else time
            self.writer.add_event(now, kind, name, text)
            self._link.report("event", event={"time": now, "kind": kind, "name": name, "text": text})
        if kind == "alarm":
            self._link.sound_if_alone(text)

    def warn(self, name: str, text: str) -> None:
        """Once for each name."""
        if name not in self._warned:
            self._warned.add(name)
            self.event("warning", name, text)
