"""A short guide from a heater's data sheet to a rig and a campaign."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QLineEdit, QWidget

from gui.state.places import unused
from gui.widgets.controls import Choice, button, required_in, short_field
from gui.widgets.dialogs import Dialog, choose_folder
from gui.widgets.label import Label
from gui.widgets.layout import card, form, row
from gui.widgets.notice import errors_to
from heater_rig.errors import InputError
from heater_rig.settings.ceramics import CERAMICS
from heater_rig.settings.rig.data_sheet import SLUG_THICKNESS, DataSheet, read_data_sheet

INTRODUCTION = (
    "A few facts from your heater's data sheet are enough for a rig and a calibration campaign that fit it. "
    "They run on a simulation of your bench at once, so you can rehearse before you wire anything."
)
INSULATION = QColor("#e9e2cf")
CERAMIC = QColor("#9aa3ab")
COPPER = QColor("#c87533")
TRACE = QColor("#b3261e")
INK = QColor("#202428")
THINNEST = 9.0
"""The fewest pixels that a part is drawn with, so that a thin one can still be seen."""


class CellDrawing(QWidget):
    """A section through the cell, with the heater in its true proportions."""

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
        labels_at = heater.right() + 26
        size = f"heater, {1e3 * sheet.length:g} × {1e3 * sheet.thickness:g} mm"
        for start, drop, text in (
            (QPointF(heater.center().x(), heater.top()), -64, "thermocouple"),
            (QPointF(heater.right() - 4, middle), -32, size),
            (QPointF(heater.right() - 4, slug.top() - 1), 0, "paste"),
            (QPointF(slug.right() - 4, slug.center().y()), 32, "copper slug"),
            (QPointF(slug.center().x(), slug.bottom()), 64, "thermocouple"),
        ):
            end = QPointF(labels_at, whole.center().y() + drop)
            painter.drawEllipse(start, 1.8, 1.8)
            painter.drawLine(start, end)
            painter.drawText(end + QPointF(4, 4), text)


class HeaterGuide(Dialog):
    def __init__(self, parent: QWidget, folder: Path, open_rig: Callable[[Path], object]) -> None:
        super().__init__(parent, "Describe your heater")
        self._open_rig = open_rig
        self.sides = [short_field(text, letters=5) for text in ("25", "25", "2.5")]
        self.ohms = short_field("56.5", letters=5)
        self.volts = short_field("300", letters=5)
        self.amperes = short_field("5", letters=5)
        self.material = Choice(list(CERAMICS))
        self.labjack = Choice({"NI": False, "LabJack T7": True})
        self.folder = QLineEdit(str(unused(folder / "my-heater")))
        self.drawing = CellDrawing()
        self.write = button("Write and open", self._write, "primary")
        length, width, thickness = self.sides
        facts = form(
            ("Size, mm", row(length, "×", width, "×", thickness, None)),
            ("Material", self.material),
            ("Resistance", row(self.ohms, "Ω, at room temperature", None)),
            ("Supply", row(self.volts, "V", self.amperes, "A", None)),
            ("Data logger (DAQ)", self.labjack),
            ("Folder", row((self.folder, 1), button("Choose…", self._choose))),
        )
        foot = (button("Try the published heater first", self.reject), None, self.write)
        middle = row((card(facts, None), 1), (card((self.drawing, 1)), 1))
        for field in (*self.sides, self.ohms, self.volts, self.amperes):
            field.textEdited.connect(self._show)
        self.material.activated.connect(self._show)
        self._show()
        self.open_with(Label(INTRODUCTION, wrap=True), (middle, 1), foot=foot, size=(860, 440))

    def _sheet(self) -> DataSheet:
        size = "x".join(f"{required_in(side, 'size'):f}" for side in self.sides)
        supply = f"{required_in(self.volts, 'voltage'):f}V,{required_in(self.amperes, 'current'):f}A"
        return read_data_sheet(f"{size}mm", required_in(self.ohms, "resistance"), supply, self.material.value)

    def _show(self) -> None:
        try:
            sheet = self._sheet()
        except InputError as error:
            # Its lines begin with an option of the command line, which means nothing here.
            lines = [line.partition(": ")[2] if line.startswith("--") else line for line in str(error).splitlines()]
            self.notice.say("error", "", [f"{line[0].upper()}{line[1:]}" for line in lines])
            self.write.setEnabled(False)
            return
        self.drawing.draw(sheet)
        self.notice.say("info", "", sheet.notes)
        self.write.setEnabled(True)

    def _choose(self) -> None:
        now = Path(self.folder.text())
        choose_folder(self, "A folder for this heater", now, lambda folder: self.folder.setText(str(folder)))

    def _write(self) -> None:
        from heater_rig.campaign import write_templates

        folder = Path(self.folder.text()).expanduser()
        with errors_to(lambda message: self.notice.refuse(message.replace(", or replace it with --force", ""))):
            write_templates(folder, heater=self._sheet(), labjack=self.labjack.value)
            self._open_rig(folder / "rig.toml")
            self.accept()
