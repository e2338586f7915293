"""The axes of a plot, and what the mouse does on them."""

from html import escape
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QMouseEvent

from gui.look.theme import look


class _Box(pg.ViewBox):
    """Over a time plot the wheel and a drag move time alone; on an axis they move that axis."""

    only_x = True

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        super().wheelEvent(event, 0 if axis is None and self.only_x else axis)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        super().mouseDragEvent(event, 0 if axis is None and self.only_x else axis)


class Canvas(pg.GraphicsView):
    hovered = Signal(object)
    """The point under the mouse in the plot's units, or None."""
    reset = Signal()

    def __init__(self, only_x: bool) -> None:
        super().__init__()
        self.box = _Box(enableMenu=False, defaultPadding=0)
        self.box.only_x = only_x
        self.box.disableAutoRange()
        self.item = pg.PlotItem(viewBox=self.box, enableMenu=False)
        self.item.hideButtons()
        self.item.layout.setContentsMargins(0, 6, 8, 0)
        self.setCentralItem(self.item)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAcceptDrops(False)
        self.viewport().setAcceptDrops(False)
        self.setMinimumSize(110, 70)
        for side in ("bottom", "left"):
            axis = self.item.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=0, tickTextOffset=4, hideOverlappingLabels=False, autoReduceTextSpace=False)
            axis.setTickDensity(1.35)
            axis.setGrid(130)
            axis.setZValue(-1000)

    def label_axes(self, x_label: str, y_label: str) -> None:
        """Name the axes, and give them the theme's colours."""
        self.setBackground(look.theme.card)
        for side, text in (("bottom", x_label), ("left", y_label)):
            axis = self.item.getAxis(side)
            axis.setPen(look.theme.line)
            axis.setTickPen(look.theme.line)
            axis.setTextPen(look.theme.muted)
            axis.setLabel(escape(text), color=look.theme.muted)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        place = self.mapToScene(event.position().toPoint())
        self.hovered.emit(self.box.mapSceneToView(place) if self.box.sceneBoundingRect().contains(place) else None)

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.hovered.emit(None)

    def mouseDoubleClickEvent(self, _event: QMouseEvent) -> None:
        self.reset.emit()
