"""A plot as a picture, or as the samples that are in view."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QBuffer, QRect, QRectF, QSize
from PySide6.QtGui import QColor, QImage, QPainter
from PySide6.QtSvg import QSvgGenerator

from calibration.samples import Samples
from gui.dialogs import choose_output
from gui.plots.curve import Curve
from gui.session import session_of
from gui.tasks import Task
from gui.theme import look
from heater_rig.files import replacing, write_table

if TYPE_CHECKING:
    from gui.plots.plot import Plot

FORMATS = {"PNG": ".png", "SVG": ".svg", "CSV": ".csv"}
MARGIN, PNG_SCALE, BLOCK = 10, 3, 1 << 16
SPELLED = {"°C": "degC", "Ω": "ohm", "²": "2", "%": "percent"}


def offer_export(plot: "Plot", kind: str) -> None:
    suggested = session_of(plot).folder / f"{_word(plot.title).lower()}{FORMATS[kind]}"
    choose_output(plot, "Export the plot", suggested, {kind: FORMATS[kind]}, lambda *chosen: export(plot, *chosen))


def export(plot: "Plot", path: Path, force: bool = False) -> None:
    """The format follows the extension."""
    session, title = session_of(plot), f"Writing {path.name}"
    if path.suffix.lower() == ".csv":
        columns, about = _columns(plot), {"plot": plot.title, "simulated": "yes" if plot.strokes.simulated else "no"}
        session.write(title, path, lambda task: write_table(path, _blocks(columns, task), about, force))
        return
    content = _svg(plot) if path.suffix.lower() == ".svg" else _png(plot)

    def write(_task: Task) -> None:
        with replacing(path, force) as temporary:
            temporary.write_bytes(content)

    session.write(title, path, write)


def _size(plot: "Plot") -> QSize:
    return QSize(plot.canvas.width() + 2 * MARGIN, plot.legend.height() + plot.canvas.height() + 2 * MARGIN)


def _paint(plot: "Plot", painter: QPainter) -> None:
    painter.fillRect(QRect(0, 0, *_size(plot).toTuple()), QColor(look.theme.card))  # type: ignore[misc]
    painter.translate(MARGIN, MARGIN)
    plot.legend.draw(painter, with_hidden=False)
    area = QRectF(plot.canvas.viewport().rect())
    plot.strokes.exporting = True
    try:
        plot.canvas.scene().render(painter, area.translated(0, plot.legend.height()), area)
    finally:
        plot.strokes.exporting = False


def _png(plot: "Plot") -> bytes:
    image, buffer = QImage(_size(plot) * PNG_SCALE, QImage.Format.Format_RGB32), QBuffer()
    image.setDevicePixelRatio(PNG_SCALE)
    with QPainter(image) as painter:
        _paint(plot, painter)
    image.save(buffer, "PNG")  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def _svg(plot: "Plot") -> bytes:
    picture, buffer = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11), QBuffer()  # the version that can clip
    picture.setOutputDevice(buffer)
    picture.setResolution(plot.logicalDpiX())
    picture.setSize(_size(plot))
    picture.setViewBox(QRect(0, 0, _size(plot).width(), _size(plot).height()))
    picture.setTitle(plot.title)
    picture.setDescription("Simulated data" if plot.strokes.simulated else "")
    with QPainter(picture) as painter:
        _paint(plot, painter)
    return bytes(buffer.data().data())


def _columns(plot: "Plot") -> dict[str, Samples]:
    """Curves that do not share their x each come after an x column of their own."""
    columns: dict[str, Samples] = {}
    last_x, (start, end) = None, plot.view.span

    def add(name: str, unit: str, values: Samples) -> None:
        stem, number = _word(name).lower(), 1
        while (heading := f"{stem}{f'_{number}' * (number > 1)}_{_word(unit)}".rstrip("_")) in columns:
            number += 1
        columns[heading] = values

    for curve in sorted(plot.visible_curves, key=lambda curve: curve.guide):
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


def _word(text: str) -> str:
    for sign, spelled in SPELLED.items():
        text = text.replace(sign, spelled)
    return re.sub(r"\W+", "_", text).strip("_")
