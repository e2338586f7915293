"""Flux as a map in colour: over the heater's face, or over a camera's frame."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QGraphicsEllipseItem, QWidget

from calibration.charts import W_CM2
from gui.look.theme import look
from gui.widgets.label import Label
from gui.widgets.layout import column

if TYPE_CHECKING:
    from calibration.reduction.face_flux import FluxMap

MM = 1e3
GAUGE_COLOUR = "#ff5a36"
NOTHING = "A map needs one run, and a calibration of the heater as a solid."


class ColourMap(pg.PlotWidget):
    """An `image` of flux in W/cm², beside its `colour_bar`."""

    def __init__(self, x_label: str, y_label: str, title: str) -> None:
        super().__init__(enableMenu=False)
        self._labels = {"bottom": x_label, "left": y_label}
        self.image = pg.ImageItem(axisOrder="row-major")
        self.colour_bar = pg.ColorBarItem(colorMap="viridis", interactive=False, label=title, width=14)
        self.setAspectLocked()
        self.addItem(self.image)
        self.colour_bar.setImageItem(self.image, insert_in=self.plotItem)
        look.changed.connect(self._restyle)
        self._restyle()

    def _restyle(self) -> None:
        self.setBackground(look.theme.card)
        for side, text in self._labels.items():
            self.setLabel(side, text, color=look.theme.muted)
        for axis in (*map(self.getAxis, self._labels), self.colour_bar.axis, self.colour_bar.getAxis("left")):
            axis.setPen(look.theme.line)
            axis.setTextPen(look.theme.muted)


class FaceMap(QWidget):
    """The face at one moment. Its colours keep one scale for a whole run, so that moments can be compared."""

    def __init__(self) -> None:
        super().__init__()
        self.title = Label(elide=True)
        self.gauge = QGraphicsEllipseItem()
        self.gauge.setPen(pg.mkPen(GAUGE_COLOUR, width=2))
        self._map = ColourMap("x, mm", "y, mm", "W/cm²")
        self._map.setMouseEnabled(False, False)
        self._map.hideButtons()
        self._map.addItem(self.gauge)
        self.setLayout(column(self.title, (self._map, 1)))
        self.draw(None, 0.0, simulated=False)

    def draw(self, face: FluxMap | None, highest: float, simulated: bool) -> None:
        """`highest` is the flux at the top of the scale, in W/m²."""
        self.shown = face
        self._map.setVisible(face is not None)
        if face is None:
            self.title.setText(NOTHING)
            return
        title = f"The face at {face.time:.2f} s"
        if face.gauge:
            title += "; the circle is the gauge"
        self.title.setText(f"SIMULATED · {title}" if simulated else title)
        self._map.image.setImage(face.flux / W_CM2, autoLevels=False)
        self._map.image.setRect(QRectF(MM * face.x[0], MM * face.y[0], MM * np.ptp(face.x), MM * np.ptp(face.y)))
        self._map.colour_bar.setLevels((min(face.flux.min(), 0.0) / W_CM2, max(face.flux.max(), highest, 1.0) / W_CM2))
        self.gauge.setVisible(face.gauge is not None)
        if gauge := face.gauge:
            x, y = gauge.centre
            radius = gauge.diameter / 2
            self.gauge.setRect(MM * (x - radius), MM * (y - radius), MM * gauge.diameter, MM * gauge.diameter)
