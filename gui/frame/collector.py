"""Collect garbage on the GUI thread only. A Qt object that is freed on another thread crashes the process."""

import gc
from collections.abc import Callable

from PySide6.QtCore import QObject, QTimer

TICK_MS = 250
TICKS_TO_FULL = 240


class Collector(QObject):
    def __init__(self, busy: Callable[[], bool], parent: QObject) -> None:
        """A full collection can take a tenth of a second, so it waits until `busy` is false."""
        super().__init__(parent)
        self._busy = busy
        self._ticks = 0
        gc.disable()
        timer = QTimer(self)
        timer.timeout.connect(self._collect)
        timer.start(TICK_MS)

    def _collect(self) -> None:
        self._ticks += 1
        if self._ticks >= TICKS_TO_FULL and not self._busy():
            self._ticks = 0
            gc.collect()
        else:
            gc.collect(0 if self._ticks % 8 else 1)
