"""Read a run file, finished, interrupted or still being written. Reading never changes a sample."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from calibration.samples import Samples
from heater_rig.errors import InputError
from heater_rig.runfile.annotations import Annotation, read_annotations
from heater_rig.runfile.schema import APPLICATION_ID, RECORDING, VERSION, block_checksum, connect, set_up_checksum
from heater_rig.runfile.slow_inputs import Conversions
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig, parse_rig
from heater_rig.settings.rig.scaling import Scaling
from heater_rig.settings.sample import Sample
from heater_rig.settings.toml_file import parse_settings

BLOCK_SAMPLES = 1 << 16
NEEDED = ("id", "rig", "calibration", "profile", "sample", "rate_Hz", "first_time_s", "started", "simulated", "outcome")


@dataclass(frozen=True)
class Event:
    time: float
    kind: str
    """state, trip, warning, loss or alarm."""
    name: str
    text: str


@dataclass(frozen=True)
class StoredRun:
    path: Path
    meta: dict[str, str]
    """The file's own table of texts."""
    channels: tuple[str, ...]
    samples: int
    events: tuple[Event, ...]
    outcome: str
    """completed, stopped, tripped, interrupted, or recording while its engine lives."""

    @cached_property
    def rig(self) -> Rig:
        return parse_rig(self.meta["rig"], source=f"{self.path}, its rig")

    @cached_property
    def calibration(self) -> Calibration:
        """The one that was in force."""
        return parse_settings(Calibration, self.meta["calibration"], f"{self.path}, its calibration")

    @cached_property
    def annotations(self) -> tuple[Annotation, ...]:
        return read_annotations(self.path, self.meta["id"])

    @property
    def notes(self) -> str:
        """Its own, and then those that were added, one to a line."""
        return "\n".join(filter(None, [self.meta.get("notes", ""), *(added.notes for added in self.annotations)]))

    @property
    def tags(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(tag for added in self.annotations for tag in added.tags))

    @property
    def sample(self) -> Sample:
        return Sample(self.meta["sample"], self.meta.get("sample_stack", ""), float(self.meta.get("pad_m", 0)))

    @property
    def rate(self) -> float:
        return float(self.meta["rate_Hz"])

    @property
    def simulated(self) -> bool:
        return self.meta["simulated"] != "no"

    @property
    def reason(self) -> str:
        """Why it did not complete."""
        unclosed = "Its program ended without closing it." if self.outcome == "interrupted" else ""
        return self.meta.get("reason", unclosed)

    @property
    def units(self) -> dict[str, str]:
        return {"time": "s", **self._scaling.units, "marks": ""}

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(self.units)

    @property
    def warnings(self) -> tuple[str, ...]:
        ended = "is still recording" if self.outcome == RECORDING else f"was {self.outcome}"
        found = [f"The run {ended}. {self.reason}".strip()] if self.outcome != "completed" else []
        return (*found, *(event.text for event in self.events if event.kind == "loss"))

    def metadata(self) -> dict[str, str]:
        shown = {
            key: value
            for key, value in self.meta.items()
            if key not in ("reserve", "id", "set_up_crc32", "samples") and value
        }
        dated = [f"{added.time[:16].replace('T', ' ')}: {added.notes}" for added in self.annotations if added.notes]
        later = {"later_notes": "\n".join(dated), "tags": ", ".join(self.tags)}
        return {**shown, **{key: text for key, text in later.items() if text}, "outcome": self.outcome}

    def commands(self) -> list[tuple[float, str, float]]:
        """What was sent to the supply, and when."""
        with _opened(self.path) as database:
            return database.execute("SELECT time_s, quantity, value FROM commands ORDER BY rowid").fetchall()

    def raw_blocks(self, size: int = BLOCK_SAMPLES) -> Iterator[tuple[np.ndarray, Samples]]:
        """The samples' numbers, and their values as the DAQ gave them, in blocks of about this many."""
        after = -1
        left = self.samples
        while left > 0:
            numbers = []
            values = []
            # Each query is short, because a reader holds up the writer of a live run.
            with _opened(self.path) as database:
                rows = database.execute(
                    "SELECT first, count, crc32, data FROM blocks WHERE first > ? ORDER BY 1", (after,)
                )
                wanted = left - size
                for first, count, crc, data in rows:
                    if (
                        block_checksum(first, data) != crc
                        or len(data) != 8 * count * len(self.channels)
                        or first <= after
                    ):
                        raise ValueError(f"the samples from number {first} on fail their checksum")
                    numbers.append(np.arange(first, first + count))
                    values.append(np.frombuffer(data, "<f8").reshape(-1, count))
                    after = first + count - 1
                    left -= count
                    if left <= max(wanted, 0):
                        break
                rows.close()
                block = np.concatenate(numbers), np.hstack(values)
            yield block

    def blocks(self, size: int = BLOCK_SAMPLES) -> Iterator[dict[str, Samples]]:
        """Time, each channel in SI and kelvin, and the engine's marks."""
        marks = self._marks
        slow = self._slow_inputs
        for numbers, raw in self.raw_blocks(size):
            for row, conversions in slow.items():
                raw[row] = conversions.at(numbers)
            flags = np.zeros(len(numbers))
            for first, end, bits in marks[(marks[:, 0] <= numbers[-1]) & (marks[:, 1] > numbers[0])]:
                flags[slice(*np.searchsorted(numbers, [first, end]))] = bits
            time = numbers / self.rate
            time += float(self.meta["first_time_s"])
            yield {"time": time, **self._scaling(raw), "marks": flags}

    @cached_property
    def _slow_inputs(self) -> dict[int, Conversions]:
        """The conversions of each input that was on a slow module, by its row."""
        found = {}
        try:
            for name, (period, age) in json.loads(self.meta.get("slow_inputs", "{}") if self.samples else "{}").items():
                row = self.channels.index(name)
                blocks = ((numbers, raw[row]) for numbers, raw in self.raw_blocks())
                found[row] = Conversions(blocks, period * self.rate, age * self.rate)
        except (ValueError, TypeError, AttributeError) as error:
            raise _damaged(self.path, error) from None
        return found

    @cached_property
    def _marks(self) -> np.ndarray:
        with _opened(self.path) as database:
            return _joined_marks(database.execute("SELECT first, count, flags FROM marks"))

    @cached_property
    def _scaling(self) -> Scaling:
        try:
            return Scaling(self.rig, self.channels)
        except KeyError as error:
            raise _damaged(self.path, f"its rig has no channel {error}") from None


def open_run(path: str | PathLike[str]) -> StoredRun:
    """Open a run file. The samples are read only when they are asked for."""
    from heater_rig.locks import try_lock  # not at the top, since the window starts without it

    path = Path(path)
    path.stat()
    with _opened(path) as database:
        if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError(f"{path}: this is not a run file, or it is empty. Give a file that heater-rig recorded.")
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
            raise InputError(f"{path}: its format is version {version}, and this program reads 1. Upgrade heater-rig.")
        database.execute("BEGIN")
        meta = {str(key): str(value) for key, value in database.execute("SELECT key, value FROM meta")}
        if missing := [key for key in NEEDED if key not in meta]:
            raise ValueError(f"it has no {missing[0]}")
        if not 0 < float(meta["rate_Hz"]) < np.inf or not np.isfinite(float(meta["first_time_s"])):
            raise ValueError("its clock is not a number")
        channels = tuple(name for (name,) in database.execute("SELECT name FROM channels ORDER BY position"))
        samples = int(database.execute("SELECT total(count) FROM blocks").fetchone()[0])
        if meta.get("set_up_crc32") != set_up_checksum(meta, channels):
            raise ValueError("its set-up fails its checksum")
        if samples != int(meta.get("samples", samples)):
            raise ValueError(f"it holds {samples} of its {meta['samples']} samples")
        rows = database.execute("SELECT time_s, kind, name, text FROM events ORDER BY rowid")
        events = tuple(Event(float(time), str(kind), str(name), str(text)) for time, kind, name, text in rows)
    outcome = meta["outcome"]
    if outcome == RECORDING and (abandoned := try_lock(meta["id"])):
        outcome = "interrupted"
        abandoned.discard()
    if outcome != RECORDING:
        _remove_idle_journal(path)
    return StoredRun(path=path, meta=meta, channels=channels, samples=samples, events=events, outcome=outcome)


def _joined_marks(rows: Iterable[tuple[int, int, int]]) -> np.ndarray:
    """A row for each stretch that is marked alike: its first sample, the one after its last, and its flags."""
    stretches: list[list[int]] = []
    for first, count, bits in rows:
        if stretches and stretches[-1][1:] == [first, bits]:
            stretches[-1][1] = first + count
        else:
            stretches.append([first, first + count, bits])
    return np.array(stretches, int).reshape(-1, 3)


def _remove_idle_journal(path: Path) -> None:
    """SQLite has rolled back a journal that mattered, but leaves one that a killed writer had only begun."""
    journal = Path(f"{path}-journal")
    with suppress(OSError, sqlite3.Error):
        if not any(journal.read_bytes()[:8]):
            with closing(connect(path, timeout=0)) as database:
                database.execute("BEGIN IMMEDIATE")  # fails if a writer on another computer is using it
                os.unlink(journal)


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(connect(path)) as database:
            yield database
    except InputError:
        raise
    except (sqlite3.Error, ValueError, TypeError, MemoryError) as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path}: the run file is damaged or cannot be read ({cause}). Use another copy of it.")
