"""Put a process that keeps time with instruments ahead of the computer's other work."""

import ctypes
import os
import sys
from contextlib import suppress

HIGH_PRIORITY_CLASS = 0x80


def raise_priority() -> None:
    """As far as this account may. It holds for the calling thread, and for threads that start later."""
    if sys.platform == "win32":
        kernel = ctypes.windll.kernel32
        kernel.SetPriorityClass(ctypes.c_void_p(kernel.GetCurrentProcess()), HIGH_PRIORITY_CLASS)
    else:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, 0, min(-15, os.getpriority(os.PRIO_PROCESS, 0)))
