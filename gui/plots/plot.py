"""One plot, on a card."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QSizePolicy

from calibration.charts import Axis
from gui.look.theme import look
from gui.plots.canvas import Canvas
from gui.plots.curve import Curve, Drawn, Limit, Points, extent
from gui.plots.export import FORMATS, WIDTHS_MM, ask_style, chart_of, choose_figure_width, figure_width, write_plot
from gui.plots.legend import Legend
from gui.plots.strokes import Strokes, reach_of, stroke_of
from gui.plots.view import View
from gui.state.session import session_of
from gui.widgets.controls import menu_button
from gui.widgets.dialogs import choose_output
from gui.widgets.entries import EntriesDialog
from gui.widgets.label import Label, as_tooltip
from gui.widgets.layout import column, row
from heater_rig.files.figures import PICTURES, FigureStyle
from heater_rig.rounding import plus_minus
from heater_rig.units import suffix_for

TIME = ("Time", "s")
LIMIT_REACH = 0.5
"""A limit is brought into view once a curve passes this part of it."""
HELP = "Export, or see it all. Scroll to zoom, drag to pan, double-click to see it all."


class Plot(QFrame):
    def __init__(
        self, title: str, unit: str, view: View | None = None, x: tuple[str, str] = TIME, *, plane: bool = False
    ) -> None:
        """Plots with one `view` are linked. On a `plane` the wheel zooms both axes."""
        super().__init__()
        self.setObjectName("card")
        self.unit = unit
        self.x_axis = x
        self.view = view or View()
        self._own_view = view is None
        self.curves: list[Drawn] = []
        self.growing = False
        """While it is, the y axis moves only when it must."""
        self._heights: tuple[float, float] | None = None
        self._y_by_hand = False
        self.legend = Legend(title)
        self.canvas = Canvas(Axis(name=x[0], unit=x[1]).label, unit, not plane)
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
        exports = {f"Export as {name}…": partial(self._offer_export, name) for name in FORMATS}
        self.menu = menu_button("⋯", {**exports, "See it all": self.see_all}, "flat")
        self.figure_style: FigureStyle | None = None
        self.menu.menu().addAction("Figure's labels, limits and unit…", lambda: ask_style(self, self._use_style))
        self._widths = self.menu.menu().addMenu("Figure width")
        self._widths.aboutToShow.connect(self._offer_widths)
        self.menu.setToolTip(as_tooltip(HELP))
        self.menu.setAccessibleName(f"Export {title}")
        top = row((self.legend, 1), spacing=0)
        top.addWidget(self.menu, alignment=Qt.AlignmentFlag.AlignTop)
        layout = column(top, (self.canvas, 1), spacing=0)
        layout.setContentsMargins(9, 6, 4, 4)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(130, 110)
        for signal in (self.view.moved, self.legend.toggled, self.canvas.box.sigResized):
            signal.connect(self.refresh)
        self.view.pointed.connect(self._move_cursor)
        self.canvas.box.sigRangeChangedManually.connect(self._zoomed)
        self.canvas.hovered.connect(self._hovered)
        self.canvas.reset.connect(self.see_all)
        look.changed.connect(self._dress)
        self._dress()

    @property
    def title(self) -> str:
        return self.legend.title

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

    def rename(self, title: str, unit: str) -> None:
        self.legend.title = title
        self.unit = unit
        self.canvas.labels["left"] = unit
        self.canvas.dress()

    def rename_x(self, axis: tuple[str, str]) -> None:
        self.x_axis = axis
        self.canvas.labels["bottom"] = Axis(name=axis[0], unit=axis[1]).label
        self.canvas.dress()

    def export(self, path: Path, force: bool = False) -> None:
        """Write the plot as it is on show, in the format that the extension names."""
        x_axis = Axis(name=self.x_axis[0], unit=self.x_axis[1])
        chart = chart_of(self.visible_curves, self.view, x_axis, Axis(self.title, self.unit), self.strokes.simulated)
        write_plot(session_of(self), chart, path, force, self.figure_style)

    def _use_style(self, style: FigureStyle) -> None:
        self.figure_style = style

    def _offer_widths(self) -> None:
        self._widths.clear()
        for width in WIDTHS_MM:
            action = self._widths.addAction(f"{width} mm", partial(choose_figure_width, width))
            action.setCheckable(True)
            action.setChecked(width == figure_width())
        self._widths.addAction("Another…", self._ask_width)

    def _ask_width(self) -> None:
        def typed(texts: dict[str, str]) -> None:
            try:
                choose_figure_width(float(texts["Width, mm"].replace(",", ".")))
            except ValueError:
                session_of(self).refuse("The width is not a number. Give millimetres, such as 85.")

        EntriesDialog(self, "Use", "For every figure that is exported.", {"Width, mm": f"{figure_width():g}"}, typed)

    def offer_figure(self) -> None:
        suggested = session_of(self).folder / suffix_for(self.title).lower()
        pictures = {name: suffix for name, suffix in FORMATS.items() if suffix in PICTURES}
        choose_output(self, f"Save the figure, {figure_width():g} mm wide", suggested, pictures, self.export)

    def _offer_export(self, kind: str) -> None:
        suggested = session_of(self).folder / f"{suffix_for(self.title).lower()}{FORMATS[kind]}"
        choose_output(self, "Export the plot", suggested, {kind: FORMATS[kind]}, self.export)

    def see_all(self) -> None:
        self._y_by_hand = False
        self._heights = None
        self.view.zoom_to(None)

    def refresh(self, *_: object) -> None:
        if self.isVisible():
            self.strokes.strokes = []
            self._lay()
            self.strokes.frame(self.canvas.box.viewRect())

    def extend(self) -> None:
        """The curves have grown. Only their ends are painted again, so a frame costs the same all through a run."""
        before = self.strokes.strokes
        frame = self.canvas.box.viewRect()
        if not (self.isVisible() and self._lay()):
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
        """What the cursor reads."""
        x = point.x()
        lines = []
        digits = max(0, 3 - math.floor(math.log10(self.view.span[1] - self.view.span[0])))
        for curve in self.visible_curves:
            if isinstance(curve, Curve) and x <= min(
                curve.source.span[1], math.inf if curve.guide else self.view.until
            ):
                value, half = (curve.source.at(name, x) if name else math.nan for name in (curve.column, curve.band))
                if math.isfinite(value):
                    lines.append(f"{curve.label}: {plus_minus(value, half)} {self.unit}")
        return "\n".join([f"{x:.{digits}f} {self.x_axis[1]}", *(lines or [f"Cursor: {point.y():.4g} {self.unit}"])])

    def showEvent(self, _event: QShowEvent) -> None:
        self.refresh()

    def _lay(self) -> bool:
        """Bring the strokes and the axes up to date. Whether any stroke changed."""
        box = self.canvas.box
        (start, end) = self.view.span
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
        heights = tuple(box.viewRange()[1]) if self._y_by_hand else self._fitted()
        if [[start, end], list(heights)] != box.viewRange():
            box.setRange(xRange=(start, end), yRange=heights, padding=0)
        return changed

    def _fitted(self) -> tuple[float, float]:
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

    def _dress(self) -> None:
        self.canvas.dress()
        self._cursor.setPen(look.theme.muted)
        self.legend.update()
