"""A section through the cell, with the heater in its true proportions."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from heater_rig.settings.rig.data_sheet import SLUG_THICKNESS, DataSheet

INSULATION = QColor("#e9e2cf")
CERAMIC = QColor("#9aa3ab")
COPPER = QColor("#c87533")
TRACE = QColor("#b3261e")
INK = QColor("#202428")
THINNEST = 9.0
"""Pixels, so that a thin part can still be seen."""


class CellDrawing(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._sheet: DataSheet | None = None
        self.setMinimumSize(360, 220)
        self.setAccessibleName("A section through the cell")

    def draw(self, sheet: DataSheet) -> None:
        self._sheet = sheet
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        sheet = self._sheet
        if sheet is None:
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        whole = QRectF(self.rect())
        scale = min(0.5 * whole.width() / sheet.length, 0.3 * whole.height() / (sheet.thickness + SLUG_THICKNESS))
        width = scale * sheet.length
        left = 0.07 * whole.width()
        thickness = max(THINNEST, scale * sheet.thickness)
        heater = QRectF(left, whole.center().y() - thickness, width, thickness)
        slug = QRectF(left, whole.center().y() + 2, width, max(THINNEST, scale * SLUG_THICKNESS))
        painter.fillRect(whole, INSULATION)
        painter.fillRect(heater, CERAMIC)
        painter.fillRect(slug, COPPER)
        painter.setPen(QPen(TRACE, 2, Qt.PenStyle.DashLine))
        middle = heater.center().y()
        painter.drawLine(QPointF(left + 0.06 * width, middle), QPointF(left + 0.94 * width, middle))
        painter.setPen(INK)
        painter.setBrush(INK)
        painter.drawText(QPointF(8, 18), "insulation, 12.5 mm all round")
        column = heater.right() + 26
        size = f"heater, {1e3 * sheet.length:g} × {1e3 * sheet.thickness:g} mm"
        for start, drop, text in (
            (QPointF(heater.center().x(), heater.top()), -64, "thermocouple"),
            (QPointF(heater.right() - 4, middle), -32, size),
            (QPointF(heater.right() - 4, slug.top() - 1), 0, "paste"),
            (QPointF(slug.right() - 4, slug.center().y()), 32, "copper slug"),
            (QPointF(slug.center().x(), slug.bottom()), 64, "thermocouple"),
        ):
            end = QPointF(column, whole.center().y() + drop)
            painter.drawEllipse(start, 1.8, 1.8)
            painter.drawLine(start, end)
            painter.drawText(end + QPointF(4, 4), text)
