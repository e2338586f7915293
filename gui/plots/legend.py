"""A plot's title and legend. A click on an entry hides or shows its curve."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QFontMetrics, QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from gui.look.colours import colour_of
from gui.look.theme import look
from gui.plots.curve import Curve, Drawn, Points
from gui.plots.strokes import pen_for

SWATCH = 18
GAP = 10


class Legend(QWidget):
    toggled = Signal()

    def __init__(self, title: str) -> None:
        super().__init__()
        self.title = title
        self.hidden: set[str] = set()
        self._entries: list[Drawn] = []
        self._places: list[QRectF] = []
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._arrange()

    def name(self, entries: Sequence[Drawn]) -> None:
        """Curves that share a label share an entry. One curve that is called as the plot is needs none."""
        first = {entry.label: entry for entry in reversed(entries)}
        self._entries = [entry for entry in entries if first[entry.label] is entry]
        if len(self._entries) == 1 and self._entries[0].label == self.title:
            self._entries = []
        self._arrange()
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        middle = Qt.AlignmentFlag.AlignVCenter
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(look.theme.text))
            painter.setFont(self._bold())
            painter.drawText(QRectF(0, 0, self.width(), self._line), middle, self.title)
            painter.setFont(self.font())
            for entry, place in zip(self._entries, self._places, strict=True):
                painter.setOpacity(0.35 if entry.label in self.hidden else 1.0)
                _paint_swatch(painter, entry, place.left(), place.center().y())
                painter.setPen(QColor(look.theme.muted))
                room = self.width() - round(place.left()) - SWATCH - 2
                text = self.fontMetrics().elidedText(entry.label, Qt.TextElideMode.ElideLeft, room)
                painter.drawText(place.adjusted(SWATCH + 4, 0, GAP, 0), middle, text)

    def resizeEvent(self, _event: QResizeEvent) -> None:
        self._arrange()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for entry, place in zip(self._entries, self._places, strict=True):
            if place.contains(event.position()):
                self.hidden ^= {entry.label}
                self.update()
                self.toggled.emit()

    def _bold(self) -> QFont:
        font = QFont(self.font())
        font.setWeight(QFont.Weight.DemiBold)
        return font

    def _arrange(self) -> None:
        self._line = self.fontMetrics().height() + 3
        self._places = []
        x = QFontMetrics(self._bold()).horizontalAdvance(self.title) + GAP + 2
        y = 0
        for entry in self._entries:
            width = SWATCH + 4 + self.fontMetrics().horizontalAdvance(entry.label)
            if x and x + width > self.width():
                x = 0
                y = y + self._line
            self._places.append(QRectF(x, y, width, self._line))
            x += width + GAP
        self.setFixedHeight(y + self._line)


def _paint_swatch(painter: QPainter, entry: Drawn, left: float, y: float) -> None:
    colour = colour_of(entry.colour)
    if isinstance(entry, Points) and not entry.joined:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        painter.drawEllipse(QPointF(left + SWATCH - 5, y), 3.5, 3.5)
        return
    if isinstance(entry, Curve) and entry.band:
        colour.setAlphaF(0.22)
        painter.fillRect(QRectF(left, y - 5, SWATCH, 10), colour)
    painter.setPen(pen_for(entry, 2))
    painter.drawLine(QPointF(left, y), QPointF(left + SWATCH, y))
