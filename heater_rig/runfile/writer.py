"""Write a run as it happens, on a thread of its own, so that a slow disk never delays a guard."""

import math
import os
import shutil
import sqlite3
import tempfile
import threading
import uuid
from collections import deque
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np

from calibration.samples import Samples
from heater_rig.errors import InputError
from heater_rig.locks import try_lock
from heater_rig.runfile.schema import (
    APPLICATION_ID,
    RECORDING,
    TABLES,
    VERSION,
    block_checksum,
    connect,
    set_up_checksum,
)
from heater_rig.table_formats import WRITERS

COMMIT_SECONDS = 0.2
"""The most that a kill or a power cut takes from a run."""
RESERVE = 24_000
"""Bytes set aside in the file, so that a full disk leaves room to record why the run stopped."""
ROOM = 256_000
"""Bytes that are set aside on the disk, so that the last commit's journal fits."""
BUSY_SECONDS = 0.1
"""How long one commit waits for a program that is reading the file."""
LAST_WAIT_SECONDS = 5.0
"""How long the last one does."""
MOST_WAITING_BYTES = 500e6
"""The most samples, in bytes, that may wait in memory for a program that is reading the file."""
BUSY_CODES = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_IOERR_DELETE)
"""The last two are how Windows reports a virus scanner that holds the journal."""
INSERT_EVENT = "INSERT INTO events VALUES (?, ?, ?, ?)"
SET_META = "INSERT OR REPLACE INTO meta VALUES (?, ?)"


def refuse_to_replace(path: Path) -> None:
    if path.suffix.lower() in WRITERS:
        raise InputError(f"{path}: a run is recorded as a run file. End its name in .hrun, and export that afterwards.")
    if os.path.lexists(path):
        raise InputError(f"{path}: this file exists, and a run never replaces a file. Give another name.")
    if not path.resolve().parent.is_dir():
        raise InputError(f"{path}: its folder does not exist. Make the folder, or give another.")


class RunWriter:
    def __init__(self, path: Path, meta: dict[str, str], channels: dict[str, str], least_free: float) -> None:
        """`channels` gives the raw unit of each row; `least_free` is in bytes."""
        refuse_to_replace(path)
        identity = uuid.uuid4().hex
        self._path = path
        self._least_free = least_free
        self._lock = try_lock(identity)
        path.touch(exist_ok=False)
        try:
            self._database = connect(path)
            # With a rollback journal, the file alone is whole between commits. A write-ahead log would hold samples.
            self._database.executescript(
                f"PRAGMA synchronous = FULL; BEGIN; PRAGMA application_id = {APPLICATION_ID};"
                f"PRAGMA user_version = {VERSION}; {TABLES}"
            )
            rows = {key: _storable(text) for key, text in meta.items()}
            rows |= {"id": identity, "outcome": RECORDING, "set_up_crc32": set_up_checksum(rows, channels)}
            rows["reserve"] = " " * RESERVE
            self._database.executemany(SET_META, rows.items())
            self._database.executemany(
                "INSERT INTO channels VALUES (?, ?, ?)", [(k, *row) for k, row in enumerate(channels.items())]
            )
            self._database.commit()
        except sqlite3.Error as error:
            self._database.close()
            path.unlink()
            raise InputError(f"{path}: it cannot be written ({error}). Free some space, or use another disk.") from None
        self._wait_for_readers(BUSY_SECONDS)
        self._blocks: deque[tuple[int, Samples]] = deque()
        self._rows: deque[tuple[str, tuple[object, ...]]] = deque()
        self._closing = threading.Event()
        self._turn = threading.Lock()
        self.trouble = ""
        """Why the run must stop; empty while all is well."""
        self.failed = False
        """Whether samples can no longer be written."""
        self.incomplete = False
        """Once it is closed: whether samples are missing from it."""
        self.held_up = False
        """Whether another program is keeping samples from the file, so that they wait in memory."""
        self._last_event = 0.0
        self.committed = 0
        """Samples that are safe on the disk."""
        # Every commit needs a journal beside the file. Its room is held by a file that goes when this process does.
        self._room = ExitStack()
        with suppress(OSError):
            self._room.enter_context(tempfile.TemporaryFile(buffering=0, dir=path.parent)).write(os.urandom(ROOM))  # noqa: SIM115
        self._thread = threading.Thread(target=self._keep_committing, daemon=True)
        self._thread.start()

    def add_samples(self, first: int, raw: Samples, flags: int) -> None:
        # A commit takes the blocks and then the rows. So the mark is queued first, and no block lands without it.
        if flags:
            self._rows.append(("INSERT INTO marks VALUES (?, ?, ?)", (first, raw.shape[1], flags)))
        self._blocks.append((first, raw))

    def add_command(self, time: float, quantity: str, value: float) -> None:
        if not math.isnan(value):  # SQLite would refuse it, and the samples of that commit with it
            self._rows.append(("INSERT INTO commands VALUES (?, ?, ?)", (time, quantity, value)))

    def add_event(self, time: float, kind: str, name: str, text: str) -> None:
        self._rows.append((INSERT_EVENT, (time, kind, name, _storable(text))))
        self._last_event = time

    def simulate_full_disk(self) -> None:
        """Make SQLite itself refuse to grow the file."""
        with self._turn:
            self._database.execute("PRAGMA max_page_count = 1")  # which SQLite raises to the present size
            self._rows.append((SET_META, ("reserve", " " * 2 * RESERVE)))
            self._commit(self._database)
            self._rows.pop()

    def abandon(self) -> None:
        """Remove the file of a run that never began."""
        self.close("interrupted", "")
        self._path.unlink()

    def close(self, outcome: str, reason: str) -> Path | None:
        """Finish the file. If it could not take all the samples, return where the whole run was saved instead."""
        self._closing.set()
        self._thread.join()
        self._conclude(outcome, reason)
        rescued = None
        self._room.close()
        self._wait_for_readers(LAST_WAIT_SECONDS)
        with suppress(sqlite3.Error), self._database:
            self._database.execute("DELETE FROM meta WHERE key = 'reserve'")
        self._wait_for_readers(BUSY_SECONDS)
        if not self._commit(self._database):
            if self.held_up:
                self.trouble = "Another program kept the run file open, so its end could not be written."
            rescued = self._rescue(beside=self.held_up)
            self.incomplete = True
            lost = f"Samples after the first {self.committed} did not fit in this file."
            if rescued:
                lost += f" The whole run is in {rescued}."
            self._blocks.clear()
            self._rows = deque(row for row in self._rows if row[0] == INSERT_EVENT)
            self.add_event(self._last_event, "loss", "disk_full", lost)
            self._conclude("tripped", reason if outcome == "tripped" else self.trouble)
            self._commit(self._database)
        self._database.close()
        if self._lock:
            self._lock.discard()
        return rescued

    def _wait_for_readers(self, seconds: float) -> None:
        self._database.execute(f"PRAGMA busy_timeout = {round(1000 * seconds)}")

    def _conclude(self, outcome: str, reason: str) -> None:
        samples = self.committed + sum(raw.shape[1] for _, raw in self._blocks)
        rows = {"outcome": outcome, "reason": _storable(reason), "samples": str(samples)}
        self._rows.extend((SET_META, row) for row in rows.items())

    def _keep_committing(self) -> None:
        while not (self._closing.wait(COMMIT_SECONDS) or self.failed):
            with self._turn:
                self._commit(self._database)
            with suppress(OSError):
                if (free := shutil.disk_usage(self._path.resolve().parent).free) < self._least_free:
                    self.trouble = self.trouble or f"Only {free / 1e6:.0f} MB are free on its disk. Free some space."
            if self.held_up and sum(raw.nbytes for _, raw in self._blocks.copy()) > MOST_WAITING_BYTES:
                self.trouble = self.trouble or "Another program has kept the run file open for too long. Close it."

    def _commit(self, database: sqlite3.Connection) -> bool:
        """Nothing leaves the queues until it is on the disk."""
        blocks = list(self._blocks.copy())
        rows = list(self._rows.copy())
        try:
            with database:
                database.execute("BEGIN EXCLUSIVE")  # so that a reader is met before any work is done
                for first, raw in _joined(blocks):
                    data = raw.astype("<f8").tobytes()
                    database.execute(
                        "INSERT INTO blocks VALUES (?, ?, ?, ?)",
                        (first, raw.shape[1], block_checksum(first, data), data),
                    )
                for statement, values in rows:
                    database.execute(statement, values)
        except sqlite3.Error as error:
            database.rollback()  # a commit that was refused leaves its transaction open
            self.held_up = error.sqlite_errorcode in BUSY_CODES
            if not self.held_up:
                self.failed = True
                self.trouble = f"The run file cannot be written ({error}). Free some space."
            return False
        if database is self._database:
            self.held_up = False
            self.committed += sum(self._blocks.popleft()[1].shape[1] for _ in blocks)
            for _ in rows:
                self._rows.popleft()
        return True

    def _rescue(self, beside: bool) -> Path | None:
        """Save the whole run under another name: beside this file, or if its disk is full in the user's own folder."""
        from platformdirs import user_data_path

        with suppress(OSError):
            folder = self._path.parent if beside else user_data_path("heater-rig", ensure_exists=True)
            spare = folder / f"{self._path.stem}-{uuid.uuid4().hex[:6]}.hrun"
            with suppress(sqlite3.Error), closing(sqlite3.connect(spare)) as copy:
                self._database.backup(copy)
                if self._commit(copy):
                    return spare
            spare.unlink()
            os.unlink(f"{spare}-journal")
        return None


def mark_interrupted(path: Path, reason: str) -> None:
    """Close the file of an engine that died."""
    with suppress(sqlite3.Error), closing(connect(path)) as database, database:
        if database.execute("SELECT value FROM meta WHERE key = 'outcome'").fetchone() == (RECORDING,):
            database.executemany(SET_META, [("outcome", "interrupted"), ("reason", reason)])


def _storable(text: str) -> str:
    """A file name or a note from the command line may hold bytes that are no text."""
    return text.encode(errors="replace").decode()


def _joined(blocks: list[tuple[int, Samples]]) -> list[tuple[int, Samples]]:
    """Join blocks that follow one another."""
    runs: list[tuple[int, list[Samples]]] = []
    expected = -1
    for first, raw in blocks:
        if first != expected:
            runs.append((first, []))
        runs[-1][1].append(raw)
        expected = first + raw.shape[1]
    return [(first, np.hstack(parts)) for first, parts in runs]
