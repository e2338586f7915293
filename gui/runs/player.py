"""Play, pause, speed and a scrubber."""

import math
import time

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QSlider, QWidget

from gui.widgets.controls import Choice, button
from gui.widgets.label import Label
from gui.widgets.layout import row

STEPS = 10_000
FRAME_MS = 30


class Player(QWidget):
    moved = Signal(float)
    """The time up to which the run is shown; infinite at its end."""

    def __init__(self) -> None:
        super().__init__()
        self._span = (0.0, 1.0)
        self._now = 1.0
        self._ticked = 0.0
        self.play = button("Play", self._toggle)
        self.clock = Label(look="muted")
        self.play.setMinimumWidth(70)
        self.scrubber = QSlider(Qt.Orientation.Horizontal)
        self.scrubber.setMaximum(STEPS)
        self.scrubber.setSingleStep(STEPS // 500)
        self.scrubber.setPageStep(STEPS // 20)
        self.scrubber.setAccessibleName("Time")
        self.speed = Choice({f"{speed:g} ×": speed for speed in (0.1, 0.5, 1.0, 2.0, 5.0, 20.0, 100.0)}, 4)
        self.speed.choose(1.0)
        self.setLayout(row(self.play, (self.scrubber, 1), self.clock, self.speed))
        self._timer = QTimer(self, interval=FRAME_MS)
        self._timer.timeout.connect(self._tick)
        self.scrubber.valueChanged.connect(self._scrubbed)

    def cover(self, start: float, end: float) -> None:
        self._span = (start, end)
        self.clock.setMinimumWidth(self.fontMetrics().horizontalAdvance(f"{end:.1f} of {end:.1f} s") + 6)
        self.seek(end)

    def seek(self, now: float) -> None:
        start, end = self._span
        self._now = min(now, end)
        if now >= end:
            self.pause()
        with QSignalBlocker(self.scrubber):
            self.scrubber.setValue(round(STEPS * (self._now - start) / (end - start)) if end > start else STEPS)
        self.clock.setText(f"{self._now:.1f} of {end:.1f} s")
        self.moved.emit(now if now < end else math.inf)

    def pause(self) -> None:
        self._timer.stop()
        self.play.setText("Play")

    def hideEvent(self, _event: QHideEvent) -> None:
        self.pause()

    def _toggle(self) -> None:
        if self._timer.isActive():
            self.pause()
            return
        if self._now >= self._span[1]:
            self.seek(self._span[0])
        self._ticked = time.monotonic()
        self._timer.start()
        self.play.setText("Pause")

    def _tick(self) -> None:
        before = self._ticked
        self._ticked = time.monotonic()
        self.seek(self._now + self.speed.value * (self._ticked - before))

    def _scrubbed(self, step: int) -> None:
        start, end = self._span
        self.seek(end if step == STEPS else start + (end - start) * step / STEPS)
