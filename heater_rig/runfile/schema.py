"""The layout of a run file, which docs/formats.md describes. A change needs a new version, and a fixture of the old."""

import sqlite3
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from zlib_ng.zlib_ng import crc32  # the same sums as zlib's, some fifteen times as fast

APPLICATION_ID = 0x4852554E  # "HRUN"
VERSION = 1
RECORDING = "recording"
SET_UP = ("rig", "calibration", "profile", "sample", "sample_stack", "rate_Hz", "first_time_s", "simulated")
TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE channels (position INTEGER PRIMARY KEY, name TEXT NOT NULL, raw_unit TEXT NOT NULL);
CREATE TABLE blocks (first INTEGER PRIMARY KEY, count INTEGER NOT NULL, crc32 INTEGER NOT NULL, data BLOB NOT NULL);
CREATE TABLE marks (first INTEGER NOT NULL, count INTEGER NOT NULL, flags INTEGER NOT NULL);
CREATE TABLE commands (time_s REAL NOT NULL, quantity TEXT NOT NULL, value REAL NOT NULL);
CREATE TABLE events (time_s REAL NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL, text TEXT NOT NULL);
"""


def block_checksum(first: int, data: bytes) -> int:
    """It covers the block's place as well, since that is its samples' time."""
    return crc32(data, first & 0xFFFFFFFF)


def set_up_checksum(meta: dict[str, str], channels: Iterable[str]) -> str:
    """Return the checksum of all that turns raw samples into results."""
    return str(crc32("\0".join([*(meta.get(key, "") for key in SET_UP), *channels]).encode()))


def is_run_file(path: str | PathLike[str]) -> bool:
    """Return whether the extension or the content is a run file's."""
    path = Path(path)
    if path.suffix.lower() == ".hrun":
        return True
    try:
        with open(path, "rb") as file:
            head = file.read(72)
    except OSError:
        return False
    return head.startswith(b"SQLite format 3") and head[68:] == APPLICATION_ID.to_bytes(4, "big")


def connect(path: Path, timeout: float = 5.0) -> sqlite3.Connection:
    """Open a file that exists. SQLite rolls back here what a killed writer left half done."""
    uri = path.resolve().as_uri().replace("file://", "file:////", 1) if path.drive.startswith("\\\\") else None
    database = sqlite3.connect(
        f"{uri or path.resolve().as_uri()}?mode=rw", uri=True, timeout=timeout, check_same_thread=False
    )
    database.execute("PRAGMA trusted_schema = OFF")
    return database
