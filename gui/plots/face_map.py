"""The flux over the heater's face, at one moment."""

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


class FaceMap(QWidget):
    """Its colours keep one scale for a whole run, so that moments can be compared."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: FluxMap | None = None
        self.title = Label(NOTHING, elide=True)
        self._canvas = pg.PlotWidget()
        self._image = pg.ImageItem(axisOrder="row-major")
        self._scale = pg.ColorBarItem(colorMap="viridis", interactive=False, label="W/cm²", width=14)
        self.gauge = QGraphicsEllipseItem()
        self.gauge.setPen(pg.mkPen(GAUGE_COLOUR, width=2))
        plot = self._canvas.getPlotItem()
        plot.setAspectLocked()
        plot.setMenuEnabled(False)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        plot.addItem(self._image)
        plot.addItem(self.gauge)
        self._scale.setImageItem(self._image, insert_in=plot)
        self.setLayout(column(self.title, (self._canvas, 1)))
        look.changed.connect(self._dress)
        self._dress()
        self.draw(None, 0.0, simulated=False)

    def draw(self, face: FluxMap | None, highest: float, simulated: bool) -> None:
        """`highest` is the flux at the top of the scale, in W/m²."""
        self.shown = face
        self._canvas.setVisible(face is not None)
        if face is None:
            self.title.setText(NOTHING)
            return
        title = f"The face at {face.time:.2f} s"
        if face.gauge:
            title += "; the circle is the gauge"
        self.title.setText(f"SIMULATED · {title}" if simulated else title)
        self._image.setImage(face.flux / W_CM2, autoLevels=False)
        self._image.setRect(QRectF(MM * face.x[0], MM * face.y[0], MM * np.ptp(face.x), MM * np.ptp(face.y)))
        self._scale.setLevels((min(face.flux.min(), 0.0) / W_CM2, max(face.flux.max(), highest, 1.0) / W_CM2))
        self.gauge.setVisible(face.gauge is not None)
        if gauge := face.gauge:
            x, y = gauge.centre
            radius = gauge.diameter / 2
            self.gauge.setRect(MM * (x - radius), MM * (y - radius), MM * gauge.diameter, MM * gauge.diameter)

    def _dress(self) -> None:
        theme = look.theme
        self._canvas.setBackground(theme.card)
        plot = self._canvas.getPlotItem()
        plot.setLabel("bottom", "x, mm", color=theme.muted)
        plot.setLabel("left", "y, mm", color=theme.muted)
        for axis in (plot.getAxis("bottom"), plot.getAxis("left"), self._scale.axis, self._scale.getAxis("left")):
            axis.setPen(theme.line)
            axis.setTextPen(theme.muted)
