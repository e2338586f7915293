"""Everything that a run has to tell goes two ways: to its file, and to whoever is watching."""

from pathlib import Path

from heater_rig.engine.acquisition import Acquisition, Block
from heater_rig.engine.link import Link
from heater_rig.runfile.writer import RunWriter


class Recorder:
    def __init__(
        self, out: Path, meta: dict[str, str], units: dict[str, str], least_free: float, clock: Acquisition, link: Link
    ) -> None:
        self._clock, self._link = clock, link
        self._said: set[str] = set()
        self.writer = RunWriter(out, meta, units, least_free)
        link.report("began", names=list(units), rate=clock.rate, first_time=float(meta["first_time_s"]))

    @property
    def now(self) -> float:
        return self._clock.now

    def samples(self, block: Block, marks: int) -> None:
        self.writer.add_samples(block.first, block.raw, marks)
        self._link.report("block", block.raw, first=block.first, marks=marks, committed=self.writer.committed)

    def command(self, quantity: str, value: float, time: float | None = None) -> None:
        self.writer.add_command(self.now if time is None else time, quantity, value)

    def event(self, kind: str, name: str, text: str = "") -> None:
        now = self.now
        self.writer.add_event(now, kind, name, text)
        self._link.report("event", event=[now, kind, name, text])
        if kind == "alarm":
            self._link.shout_if_alone(text)

    def warn(self, name: str, text: str) -> None:
        """Once for each name."""
        if name not in self._said:
            self._said.add(name)
            self.event("warning", name, text)
