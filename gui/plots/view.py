"""What linked plots share."""

import math

from PySide6.QtCore import QObject, Signal

MARGIN = 0.025
NARROWEST = 1e-9
"""The narrowest zoom, as a part of the largest x."""


class View(QObject):
    """The stretch of x in view, the cursor, and how far a replay has come."""

    moved = Signal()
    pointed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.whole = (0.0, 1.0)
        self.zoom: tuple[float, float] | None = None
        self.cursor: float | None = None
        self.until = math.inf

    @property
    def span(self) -> tuple[float, float]:
        return self.zoom or (self.whole[0] - MARGIN * self._width, self.whole[1] + MARGIN * self._width)

    def cover(self, start: float, end: float) -> None:
        """Set the whole range of x, which is in view until the user zooms."""
        if math.isfinite(start + end):
            self.whole = (start, end) if end > start else (start - 0.5, start + 0.5)
            self.moved.emit()

    def zoom_to(self, span: tuple[float, float] | None) -> None:
        sensible = span is None or NARROWEST * max(map(abs, self.whole)) < span[1] - span[0] < 1e3 * self._width
        self.zoom = span if sensible else self.zoom
        self.moved.emit()

    def point(self, x: float | None) -> None:
        self.cursor = x
        self.pointed.emit()

    @property
    def _width(self) -> float:
        return self.whole[1] - self.whole[0]
