"""The clock that timeouts and guards are measured on."""

import sys
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds from an arbitrary start."""

    def recent(self) -> float:
        """The same, for a caller that knows that no instrument has been waited for since the last `now` or `sleep`.
        A simulated clock then need not be asked."""

    def sleep(self, seconds: float) -> None:
        """Let time pass on this clock."""


class ComputerClock:
    """Finer than a microsecond, and it keeps counting while the computer sleeps.

    `time.monotonic` is neither: it steps by 15.6 ms on Windows, and stands still during a suspend elsewhere.
    """

    def now(self) -> float:
        if sys.platform == "win32":
            return time.perf_counter()
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_BOOTTIME)
        return time.clock_gettime(time.CLOCK_MONOTONIC)

    def recent(self) -> float:
        return self.now()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))
