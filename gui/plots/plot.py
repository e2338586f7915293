"""One plot, on a card."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QSizePolicy

from calibration.charts import TIME, Axis, Chart
from gui.look.theme import look
from gui.plots.canvas import Canvas
from gui.plots.curve import Curve, Drawn, Limit, Points, drawn_from, extent
from gui.plots.export import Exporter, series_in_view
from gui.plots.legend import Legend
from gui.plots.strokes import Strokes, reach_of, stroke_of
from gui.plots.view import View
from gui.widgets.label import Label, as_tooltip
from gui.widgets.layout import column, row
from heater_rig.rounding import plus_minus

LIMIT_REACH = 0.5
"""A limit is brought into view once a curve passes this part of it."""
HELP = "Export, or see it all. Scroll to zoom, drag to pan, double-click to see it all."


class Plot(QFrame):
    def __init__(self, title: str = "Heat flux", unit: str = "W/cm²", view: View | None = None, x: Axis = TIME) -> None:
        """Plots with one `view` are linked. Unless `x` is time, the wheel zooms both axes."""
        super().__init__()
        self.setObjectName("card")
        self.x_axis = x
        self.y_axis = Axis(title, unit)
        self.view = view or View()
        self._own_view = view is None
        self.curves: list[Drawn] = []
        self.growing = False
        """While it is, the y axis moves only when it must."""
        self._heights: tuple[float, float] | None = None
        self._y_by_hand = False
        self.legend = Legend(title)
        self.canvas = Canvas(only_x=x == TIME)
        self.strokes = Strokes()
        self._cursor = pg.InfiniteLine()
        self._cursor.hide()
        for item in (self.strokes, self._cursor):
            self.canvas.box.addItem(item, ignoreBounds=True)
        self.readout = Label()
        self.readout.setObjectName("cursor")
        self.readout.setParent(self.canvas)
        self.readout.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.readout.hide()
        self.export = Exporter(self, self.chart, self.see_all)
        self.export.button.setToolTip(as_tooltip(HELP))
        self.export.button.setAccessibleName(f"Export {title}")
        top = row((self.legend, 1), spacing=0)
        top.addWidget(self.export.button, alignment=Qt.AlignmentFlag.AlignTop)
        self.setLayout(column(top, (self.canvas, 1), margin=(9, 6, 4, 4), spacing=0))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(130, 110)
        for signal in (self.view.moved, self.legend.toggled, self.canvas.box.sigResized):
            signal.connect(self.refresh)
        self.view.pointed.connect(self._move_cursor)
        self.canvas.box.sigRangeChangedManually.connect(self._zoomed)
        self.canvas.hovered.connect(self._hovered)
        self.canvas.reset.connect(self.see_all)
        look.changed.connect(self._restyle)
        self._restyle()

    @property
    def visible_curves(self) -> list[Drawn]:
        return [curve for curve in self.curves if curve.label not in self.legend.hidden]

    def draw(
        self,
        curves: Sequence[Drawn],
        simulated: bool,
        limits: Sequence[Limit] = (),
        spans: Sequence[tuple[float, float]] = (),
    ) -> None:
        """`spans` are stretches of x to shade."""
        self.curves = list(curves)
        self._heights = None
        self._y_by_hand = False
        self.strokes.simulated = simulated
        self.strokes.limits = list(limits)
        self.strokes.spans = list(spans)
        self.legend.name(self.curves)
        if self._own_view:
            start, end = extent(*(c.x if isinstance(c, Points) else np.array(c.source.span) for c in curves))
            self.view.zoom = None
            self.view.cover(start, end)
        self.refresh()

    def present(self, chart: Chart, *colours: str | int) -> None:
        """Draw a result's chart, under its own axes. The first series may be given the colours of channels."""
        self.x_axis = chart.x_axis
        self.rename(chart.y_axis.name, chart.y_axis.unit)
        if any(series.band is not None and series.band_name == "u95" for series in chart.series):
            self.legend.title += ", 95 %"
        every_colour = [*colours, *range(len(colours), len(chart.series))]
        self.draw(list(map(drawn_from, chart.series, every_colour)), chart.simulated)

    def clear(self) -> None:
        self.draw([], simulated=False)

    def rename(self, title: str, unit: str) -> None:
        self.y_axis = Axis(title, unit)
        self.legend.title = title
        self._restyle()

    def chart(self) -> Chart:
        """Return the plot as it is on show, for a figure or a table."""
        series = [series_in_view(curve, self.view) for curve in sorted(self.visible_curves, key=lambda c: c.guide)]
        return Chart(self.x_axis, self.y_axis, series, self.strokes.simulated)

    def see_all(self) -> None:
        self._y_by_hand = False
        self._heights = None
        self.view.zoom_to(None)

    def refresh(self, *_: object) -> None:
        if self.isVisible():
            self.strokes.strokes = []
            self._update_strokes()
            self.strokes.frame(self.canvas.box.viewRect())

    def extend(self) -> None:
        """The curves have grown. Only their ends are painted again, so a frame costs the same all through a run."""
        before = self.strokes.strokes
        frame = self.canvas.box.viewRect()
        if not (self.isVisible() and self._update_strokes()):
            return
        if frame != self.canvas.box.viewRect() or len(before) != len(self.strokes.strokes):
            self.strokes.frame(self.canvas.box.viewRect())
            return
        changed = [(old, new) for old, new in zip(before, self.strokes.strokes, strict=True) if old is not new]
        start = min(old.x[-6:][0] if len(old.x) else frame.left() for old, _ in changed)
        end = max(new.x[-1] if len(new.x) else frame.left() for _, new in changed)
        slack = 4 * frame.width() / max(self.canvas.box.width(), 1.0)
        self.strokes.update(QRectF(start - slack, frame.top(), end - start + 2 * slack, frame.height()))

    def describe(self, point: QPointF) -> str:
        """Return what the cursor reads at this point."""
        x = point.x()
        unit = self.y_axis.unit
        lines = []
        digits = max(0, 3 - math.floor(math.log10(self.view.span[1] - self.view.span[0])))
        for curve in self.visible_curves:
            if isinstance(curve, Curve) and x <= min(curve.source.span[1], reach_of(curve, self.view.until)):
                value, half = (curve.source.at(name, x) if name else math.nan for name in (curve.column, curve.band))
                if math.isfinite(value):
                    lines.append(f"{curve.label}: {plus_minus(value, half)} {unit}")
        return "\n".join([f"{x:.{digits}f} {self.x_axis.unit}", *(lines or [f"Cursor: {point.y():.4g} {unit}"])])

    def showEvent(self, _event: QShowEvent) -> None:
        self.refresh()

    def _update_strokes(self) -> bool:
        """Bring the strokes and the axes up to date, and return whether any stroke changed."""
        box = self.canvas.box
        start, end = self.view.span
        until = self.view.until
        known = {id(stroke.drawn): stroke for stroke in self.strokes.strokes}
        strokes = []
        changed = False
        for curve in self.visible_curves:
            stroke = known.get(id(curve))
            if stroke is None or stroke.reach != reach_of(curve, until):
                stroke = stroke_of(curve, start, end, max(box.width(), 50.0), until)
                changed = True
            strokes.append(stroke)
        self.strokes.strokes = strokes
        heights = tuple(box.viewRange()[1]) if self._y_by_hand else self._heights_that_fit()
        if [[start, end], list(heights)] != box.viewRange():
            box.setRange(xRange=(start, end), yRange=heights, padding=0)
        return changed

    def _heights_that_fit(self) -> tuple[float, float]:
        low, high = extent(np.array([stroke.heights for stroke in self.strokes.strokes]))
        if low > high:
            return 0.0, 1.0
        high = max([high, *(limit.level for limit in self.strokes.limits if high > LIMIT_REACH * limit.level)])
        if self.growing and self._heights and self._heights[0] <= low and high <= self._heights[1]:
            return self._heights
        span = high - low or abs(high) or 1.0
        letters = self.fontMetrics().height()
        line_of_text = span * letters / max(self.canvas.box.height() - 2 * letters, 2 * letters)
        margin = max((0.15 if self.growing else 0.08) * span, 0.6 * line_of_text)  # for the outermost tick's number
        mark = 0.6 * line_of_text if self.strokes.simulated else 0.0
        self._heights = (low - margin, high + margin + mark)
        return self._heights

    def _zoomed(self, axes: Sequence[bool]) -> None:
        self._y_by_hand |= bool(axes[1])
        self._heights = None
        self.view.zoom_to(tuple(self.canvas.box.viewRange()[0]))

    def _hovered(self, point: QPointF | None) -> None:
        self.readout.setVisible(point is not None)
        self.view.point(None if point is None else point.x())
        if point is not None:
            self.readout.setText(self.describe(point))
            self.readout.adjustSize()
            frame = self.canvas.box.sceneBoundingRect()
            on_left = 2 * point.x() > sum(self.view.span)
            left = frame.left() + 6 if on_left else frame.right() - self.readout.width() - 6
            self.readout.move(max(0, min(round(left), self.canvas.width() - self.readout.width())), 8)

    def _move_cursor(self) -> None:
        self._cursor.setVisible(self.view.cursor is not None)
        self._cursor.setPos(self.view.cursor or 0.0)

    def _restyle(self) -> None:
        self.canvas.label_axes(self.x_axis.label, self.y_axis.unit)
        self._cursor.setPen(look.theme.muted)
        self.legend.update()
