"""Locks between programs on this computer. The operating system frees one when its holder dies."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout


def try_lock(name: str) -> BaseFileLock | None:
    """The lock, now held, or None if another program or another part of this one holds it."""
    # A folder that all users share: the usual temporary one is private on Windows and macOS.
    shared = Path(os.environ.get("PROGRAMDATA", "/tmp"))
    folder = shared if os.access(shared, os.W_OK) else Path(tempfile.gettempdir())
    digest = hashlib.sha256(name.encode()).hexdigest()[:24]
    lock = FileLock(folder / f"heater-rig-{digest}.lock", mode=0o666, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return None
    return lock


def discard(lock: BaseFileLock) -> None:
    """Release a lock whose name will not be used again, and leave no file behind."""
    lock.release()
    with suppress(OSError):
        os.unlink(lock.lock_file)
