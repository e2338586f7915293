"""Locks between programs on this computer. The operating system frees one when its holder dies."""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Protocol

ERROR_ACCESS_DENIED = 5
ERROR_ALREADY_EXISTS = 183


class Lock(Protocol):
    def release(self) -> None: ...

    def discard(self) -> None:
        """Release a lock whose name will not be used again, and leave nothing behind."""


def try_lock(name: str) -> Lock | None:
    """The lock, now held, or None if another program, of any account, or another part of this one holds it."""
    name = f"heater-rig-{hashlib.sha256(name.encode()).hexdigest()[:24]}"
    return _try_lock(name)


if sys.platform == "win32":
    import ctypes

    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateMutexW.restype = ctypes.c_void_p

    class _Mutex:
        """A name that exists while it is held. A file would not do: one account cannot write to another's."""

        def __init__(self, handle: int) -> None:
            self._handle = handle

        def release(self) -> None:
            if self._handle:
                _kernel.CloseHandle(ctypes.c_void_p(self._handle))
            self._handle = 0

        discard = release
        __del__ = release

    def _try_lock(name: str) -> Lock | None:
        ctypes.set_last_error(0)
        handle = _kernel.CreateMutexW(None, False, f"Global\\{name}")
        error = ctypes.get_last_error()
        if not handle and error != ERROR_ACCESS_DENIED:  # which is what another account's gives
            raise ctypes.WinError(error)
        mutex = _Mutex(handle or 0)
        if error in (ERROR_ACCESS_DENIED, ERROR_ALREADY_EXISTS):
            mutex.release()
            return None
        return mutex

else:
    from filelock import FileLock, Timeout

    class _LockFile(FileLock):
        def discard(self) -> None:
            self.release()
            with suppress(OSError):
                os.unlink(self.lock_file)

    def _try_lock(name: str) -> Lock | None:
        # A folder that all accounts share: the usual temporary one is private on macOS.
        folder = Path("/tmp") if os.access("/tmp", os.W_OK) else Path(tempfile.gettempdir())
        lock = _LockFile(folder / f"{name}.lock", mode=0o666, thread_local=False)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            return None
        return lock
