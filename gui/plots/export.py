"""A plot as a picture, or as the samples that are in view."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PySide6.QtCore import QBuffer, QPoint, QRect, QRectF, QSize
from PySide6.QtGui import QColor, QImage, QPainter
from PySide6.QtSvg import QSvgGenerator

from calibration.samples import Samples
from gui.look.theme import look
from gui.plots.canvas import Canvas
from gui.plots.curve import Curve, Drawn
from gui.plots.legend import Legend
from gui.plots.strokes import Strokes
from gui.plots.view import View
from gui.state.session import Session
from gui.state.tasks import Task
from heater_rig.files import replacing, write_table
from heater_rig.units import suffix_for

FORMATS = {"PNG": ".png", "SVG": ".svg", "CSV": ".csv"}
MARGIN = 10
PNG_SCALE = 3
BLOCK = 1 << 16


@dataclass(frozen=True)
class PlotParts:
    """What is on show in a plot."""

    legend: Legend
    canvas: Canvas
    strokes: Strokes
    view: View
    curves: list[Drawn]
    """Those that are not hidden."""
    x_axis: tuple[str, str]
    """Its name and its unit."""
    unit: str

    @property
    def title(self) -> str:
        return self.legend.title


def write_plot(session: Session, plot: PlotParts, path: Path, force: bool = False) -> None:
    """The format follows the extension."""
    title = f"Writing {path.name}"
    if path.suffix.lower() == ".csv":
        columns = _columns(plot)
        about = {"plot": plot.title, "simulated": "yes" if plot.strokes.simulated else "no"}
        session.write(title, path, lambda task: write_table(path, _blocks(columns, task), about, force))
        return
    content = _svg(plot) if path.suffix.lower() == ".svg" else _png(plot)

    def write(_task: Task) -> None:
        with replacing(path, force) as temporary:
            temporary.write_bytes(content)

    session.write(title, path, write)


def _size(plot: PlotParts) -> QSize:
    return QSize(plot.canvas.width() + 2 * MARGIN, plot.legend.height() + plot.canvas.height() + 2 * MARGIN)


def _paint(plot: PlotParts, painter: QPainter) -> None:
    painter.fillRect(QRect(QPoint(0, 0), _size(plot)), QColor(look.theme.card))
    painter.translate(MARGIN, MARGIN)
    plot.legend.draw(painter, with_hidden=False)
    area = QRectF(plot.canvas.viewport().rect())
    plot.strokes.exporting = True
    try:
        plot.canvas.scene().render(painter, area.translated(0, plot.legend.height()), area)
    finally:
        plot.strokes.exporting = False


def _png(plot: PlotParts) -> bytes:
    image = QImage(_size(plot) * PNG_SCALE, QImage.Format.Format_RGB32)
    buffer = QBuffer()
    image.setDevicePixelRatio(PNG_SCALE)
    with QPainter(image) as painter:
        _paint(plot, painter)
    image.save(buffer, "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def _svg(plot: PlotParts) -> bytes:
    picture = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)
    buffer = QBuffer()  # the version that can clip
    picture.setOutputDevice(buffer)
    picture.setResolution(plot.canvas.logicalDpiX())
    picture.setSize(_size(plot))
    picture.setViewBox(QRect(0, 0, _size(plot).width(), _size(plot).height()))
    picture.setTitle(plot.title)
    picture.setDescription("Simulated data" if plot.strokes.simulated else "")
    with QPainter(picture) as painter:
        _paint(plot, painter)
    return bytes(buffer.data().data())


def _columns(plot: PlotParts) -> dict[str, Samples]:
    """Curves that do not share their x each come after an x column of their own."""
    columns: dict[str, Samples] = {}
    last_x = None
    (start, end) = plot.view.span

    def add(name: str, unit: str, values: Samples) -> None:
        heading = f"{file_stem(name)}_{suffix_for(unit)}".rstrip("_")
        number = 1
        while heading in columns:
            number += 1
            heading = f"{file_stem(name)}_{number}_{suffix_for(unit)}".rstrip("_")
        columns[heading] = values

    for curve in sorted(plot.curves, key=lambda curve: curve.guide):
        stop = end if curve.guide else min(end, plot.view.until)
        x, y = curve.source.between(curve.column, start, stop) if isinstance(curve, Curve) else (curve.x, curve.y)
        if last_x is None or not np.array_equal(x, last_x):
            add(plot.x_axis[0] if last_x is None else f"{curve.label} {plot.x_axis[0]}", plot.x_axis[1], last_x := x)
        add(curve.label, plot.unit, y)
        if isinstance(curve, Curve) and curve.band:
            kind = "km" if curve.band.endswith("km") else "u95"
            add(f"{curve.label} {kind}", plot.unit, curve.source.between(curve.band, start, stop)[1][: len(x)])
    return columns


def _blocks(columns: dict[str, Samples], task: Task) -> Iterator[dict[str, Samples]]:
    rows = max(map(len, columns.values()), default=0)
    for first in range(0, rows, BLOCK):
        task.progress(first / rows)
        parts = {name: values[first : first + BLOCK] for name, values in columns.items()}
        count = min(BLOCK, rows - first)
        yield {name: np.pad(part, (0, count - len(part)), constant_values=np.nan) for name, part in parts.items()}


def file_stem(title: str) -> str:
    """A title as part of a file's or a column's name."""
    return suffix_for(title).lower()
