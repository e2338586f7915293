"""Paints a plot's curves, bands, limits and marks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from calibration.samples import Samples
from gui.look.colours import colour_of
from gui.look.theme import look
from gui.plots.curve import Curve, Drawn, Limit, Points, extent

DENSE = 8
"""Pixels from point to point, on average, past which a long line is a block of noise and is not worth smoothing."""
FAR = 1e5
"""Pixels outside the view at which a point is held, since Qt's rasteriser overflows on more."""


@dataclass(frozen=True)
class Stroke:
    """A curve as far as it is in view."""

    drawn: Drawn
    reach: float
    """How far the curve went when this was made."""
    x: Samples
    y: Samples
    band: tuple[Samples, Samples, Samples] | None = None
    """x, lower edge and upper edge."""

    @cached_property
    def jitter(self) -> float:
        return float(np.nansum(np.abs(self.y[1:] - self.y[:-1]))) / max(len(self.y), 300)

    @cached_property
    def heights(self) -> tuple[float, float]:
        return extent(self.y, *(self.band[1:] if self.band else ()))


def reach_of(drawn: Drawn, until: float) -> float:
    if isinstance(drawn, Points) or drawn.guide:
        return np.inf
    return min(until, drawn.source.span[1]) if len(drawn.source) else -np.inf


def stroke_of(drawn: Drawn, start: float, end: float, pixels: float, until: float) -> Stroke:
    reach = reach_of(drawn, until)  # which holds both columns to one length, though the source grows meanwhile
    if isinstance(drawn, Points):
        bars = None if drawn.bars is None else (drawn.x, drawn.y - drawn.bars, drawn.y + drawn.bars)
        return Stroke(drawn, reach, drawn.x, drawn.y, bars)
    per_pixel = (end - start) / pixels
    line = drawn.source.outline(drawn.column, start, end, per_pixel, reach)
    band = None
    if drawn.band:
        half = drawn.source.outline(drawn.band, start, end, per_pixel, reach).high
        band = (line.time, line.low - half, line.high + half)
    if line.low is line.high:
        return Stroke(drawn, reach, line.time, line.low, band)
    falling = np.concatenate([line.low[1:] < line.low[:-1], [False]])
    ends = np.where(falling, line.high, line.low), np.where(falling, line.low, line.high)
    return Stroke(drawn, reach, np.repeat(line.time, 2), np.column_stack(ends).ravel(), band)


def pen_for(drawn: Drawn, width: float) -> QPen:
    colour = colour_of(drawn.colour)
    colour.setAlphaF(0.55 if drawn.guide else 1.0)
    pen = QPen(colour, width, c=Qt.PenCapStyle.FlatCap, j=Qt.PenJoinStyle.RoundJoin)
    if drawn.dashes:
        pen.setDashPattern([length / (width or 1) for length in drawn.dashes])
    return pen


class Strokes(pg.GraphicsObject):
    def __init__(self) -> None:
        super().__init__()
        self.strokes: list[Stroke] = []
        self.limits: list[Limit] = []
        self.spans: list[tuple[float, float]] = []
        self.simulated = False
        self._view = QRectF()

    def frame(self, view: QRectF) -> None:
        if view != self._view:
            self.prepareGeometryChange()
            self._view = view
        self.update()

    def boundingRect(self) -> QRectF:
        return self._view

    def paint(self, painter: QPainter, *_: object) -> None:
        # Drawn in pixels, so that widths and dashes are the same on screen and in an exported file.
        to_scene = self.sceneTransform()
        painter.setTransform(to_scene.inverted()[0], combine=True)
        self._scale = (to_scene.m11(), to_scene.dx(), to_scene.m22(), to_scene.dy())
        view = to_scene.mapRect(self._view)
        shade = QColor(look.theme.warning)
        shade.setAlphaF(0.14)
        for start, end in self.spans:
            painter.fillRect(to_scene.mapRect(QRectF(start, self._view.top(), end - start, self._view.height())), shade)
        for stroke in self.strokes:
            self._paint_band(painter, stroke)
        for stroke in sorted(self.strokes, key=lambda stroke: not (stroke.drawn.guide or stroke.drawn.behind)):
            self._paint_line(painter, stroke)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        for limit in self.limits:
            level = to_scene.map(QPointF(0, limit.level)).y()
            if view.top() <= level <= view.bottom():
                painter.setPen(QPen(QColor(look.theme.error), 1, Qt.PenStyle.DashLine))
                painter.drawLine(QPointF(view.left(), level), QPointF(view.right(), level))
                painter.drawText(QPointF(view.left() + 5, level + painter.fontMetrics().ascent() + 2), limit.label)
        if self.simulated:
            font = painter.font()
            font.setPointSizeF(0.8 * font.pointSizeF())
            painter.setFont(font)
            painter.setPen(QColor(look.theme.muted))
            painter.drawText(view.adjusted(0, 0, -4, 0), Qt.AlignmentFlag.AlignRight, "SIMULATED")

    def _paint_band(self, painter: QPainter, stroke: Stroke) -> None:
        if stroke.band is None:
            return
        x, low, high = stroke.band
        colour = colour_of(stroke.drawn.colour)
        if isinstance(stroke.drawn, Points):
            painter.setPen(QPen(colour, 1))
            for place, bottom, top in zip(x, low, high, strict=True):
                painter.drawPolyline(self._polygon(np.array([place, place]), np.array([bottom, top])))
            return
        colour.setAlphaF(0.22)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        for part in _unbroken(low + high):
            there_and_back = np.concatenate([x[part], x[part][::-1]])
            outline = np.concatenate([low[part], high[part][::-1]])
            painter.drawPolygon(self._polygon(there_and_back, outline))

    def _paint_line(self, painter: QPainter, stroke: Stroke) -> None:
        drawn = stroke.drawn
        dense = stroke.jitter * abs(self._scale[2]) > DENSE
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, not dense)
        lines = [self._polygon(stroke.x[part], stroke.y[part]) for part in _unbroken(stroke.x + stroke.y)]
        joined = isinstance(drawn, Curve) or drawn.joined
        if dots := [line for line in lines if not joined or line.size() == 1]:
            painter.setPen(QPen(colour_of(drawn.colour), 2.5 if joined else 7, c=Qt.PenCapStyle.RoundCap))
            for line in dots:
                painter.drawPoints(line)
        if not joined:
            return
        # Qt strokes a wide pen a hundred times more slowly than a hairline, so hairlines are laid side by side.
        ratio = painter.device().devicePixelRatioF()
        pen = pen_for(drawn, 0)
        pen.setDashPattern([length * ratio for length in drawn.dashes])
        if dense:
            pen.setStyle(Qt.PenStyle.SolidLine)
        reach = (1.0 if dense else 0.7) / ratio
        hairlines = round(ratio) if drawn.guide else round(ratio) + 1
        shifts = [(0.0, 0.0)]
        shifts += [shift for step in range(1, hairlines) for shift in ((step * reach, 0), (0, step * reach))]
        painter.setPen(pen)
        for dx, dy in shifts:
            painter.translate(dx, dy)
            for line in lines:
                painter.drawPolyline(line)
            painter.translate(-dx, -dy)

    def _polygon(self, x: Samples, y: Samples) -> QPolygonF:
        across, left, down, top = self._scale
        polygon = pg.functions.create_qpolygonf(len(x))
        points = pg.functions.ndarray_from_qpolygonf(polygon)
        points[:, 0] = across * x + left
        points[:, 1] = down * y + top
        points.clip(-FAR, FAR, out=points)
        return polygon


def _unbroken(values: Samples) -> list[slice]:
    """A missing value leaves a gap in the line."""
    finite = np.isfinite(values)
    if finite.all():
        return [slice(None)] if len(values) else []
    edges = np.flatnonzero(np.diff(finite, prepend=False, append=False))
    return [slice(start, end) for start, end in edges.reshape(-1, 2)]
