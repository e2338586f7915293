"""Everything that a run has to tell goes two ways: to its file, and to whoever is watching."""

import json
import threading
from datetime import datetime
from pathlib import Path

from heater_rig.engine.acquisition import AcquiredBlock, Acquisition
from heater_rig.engine.guards.trip import Trip
from heater_rig.engine.instruments import ConnectedDaq, raw_units
from heater_rig.engine.link import Link
from heater_rig.runfile.writer import RunWriter
from heater_rig.settings.rig import Rig
from heater_rig.version import __version__


def open_run_file(
    out: Path, rig: Rig, connected: ConnectedDaq, samples: Acquisition, meta: dict[str, str]
) -> RunWriter:
    """Create a run's file, with what only the connected instruments know added to `meta`."""
    known = {
        "simulated": "yes" if connected.simulated else "no",
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "software": f"heater-rig {__version__}",
        "instruments": connected.description,
        "rig": rig.text,
        "rate_Hz": repr(samples.rate),
        "first_time_s": repr(samples.first_time),
    }
    if slow := connected.daq.slow_inputs:
        known["slow_inputs"] = json.dumps({name: [each.period, each.age] for name, each in slow.items()})
    return RunWriter(out, known | meta, raw_units(samples.sampling.inputs), least_free=rig.limits.free_disk_MB * 1e6)


class Recorder:
    """The file and the watcher of a run that has begun. Any thread may use it."""

    def __init__(self, writer: RunWriter, samples: Acquisition, link: Link) -> None:
        self.writer = writer
        self._samples = samples
        self._link = link
        self._warned: set[str] = set()
        self._turn = threading.Lock()
        names = [wanted.name for wanted in samples.sampling.inputs]
        link.report("began", names=names, rate=samples.rate, first_time=samples.first_time)

    def samples(self, block: AcquiredBlock, marks: int) -> None:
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
        """Give a warning, unless one of this name has been given."""
        if name not in self._warned:
            self._warned.add(name)
            self.event("warning", name, text)

    def finish(self, trip: Trip | None) -> dict[str, object]:
        """Close the file, and return how the run ended."""
        writer = self.writer
        ending = {"outcome": "completed", "reason": "", "trip": ""}
        if trip:
            ending = {"outcome": "tripped", "reason": trip.text, "trip": trip.name}
        elif self._link.stop:
            ending |= {"outcome": self._link.stop.outcome, "reason": self._link.stop.reason}
        rescued = writer.close(ending["outcome"], ending["reason"])
        if writer.incomplete and not trip:
            ending = {"outcome": "tripped", "reason": writer.trouble, "trip": "disk_full"}
        if rescued:
            ending["reason"] += f" The whole run was saved as {rescued}."
        return {**ending, "samples": writer.committed}
