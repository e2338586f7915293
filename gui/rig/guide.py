"""A short guide from a heater's data sheet to a rig and a campaign."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QDialog, QLineEdit, QWidget

from gui.rig.cell_drawing import CellDrawing
from gui.state.places import unused
from gui.widgets.choice import Choice
from gui.widgets.controls import button, required_in, short_field
from gui.widgets.dialogs import choose_folder, present
from gui.widgets.label import Label
from gui.widgets.layout import card, column, form, row
from gui.widgets.notice import Notice
from heater_rig.errors import InputError, explain
from heater_rig.settings.ceramics import CERAMICS
from heater_rig.settings.rig.data_sheet import DataSheet, read_data_sheet

INTRODUCTION = (
    "A few facts from your heater's data sheet are enough for a rig and a calibration campaign that fit it. "
    "They run on a simulation of your bench at once, so you can rehearse before you wire anything."
)


class HeaterGuide(QDialog):
    def __init__(self, parent: QWidget, folder: Path, open_rig: Callable[[Path], object]) -> None:
        super().__init__(parent.window())
        self.setWindowTitle("Describe your heater")
        self._open_rig = open_rig
        self.sides = [short_field(text, letters=5) for text in ("25", "25", "2.5")]
        self.ohms = short_field("56.5", letters=5)
        self.volts = short_field("300", letters=5)
        self.amperes = short_field("5", letters=5)
        self.material = Choice(list(CERAMICS))
        self.labjack = Choice({"NI": False, "LabJack T7": True})
        self.folder = QLineEdit(str(unused(folder / "my-heater")))
        self.drawing = CellDrawing()
        self.notice = Notice()
        self.write = button("Write and open", self._write, "primary")
        length, width, thickness = self.sides
        facts = form(
            ("Size, mm", row(length, Label("×"), width, Label("×"), thickness, None)),
            ("Material", self.material),
            ("Resistance", row(self.ohms, Label("Ω, at room temperature"), None)),
            ("Supply", row(self.volts, Label("V"), self.amperes, Label("A"), None)),
            ("Data logger (DAQ)", self.labjack),
            ("Folder", row((self.folder, 1), button("Choose…", self._choose))),
        )
        foot = row(button("Try the published heater first", self.reject), None, self.write)
        middle = row((card(facts, None), 1), (card((self.drawing, 1)), 1))
        self.setLayout(column(Label(INTRODUCTION, wrap=True), (middle, 1), self.notice, foot, margin=14))
        for field in (*self.sides, self.ohms, self.volts, self.amperes):
            field.textEdited.connect(self._show)
        self.material.activated.connect(self._show)
        self._show()
        self.resize(860, 440)
        present(self)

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
        choose_folder(self, "A folder for this heater", Path(self.folder.text()), self._chosen)

    def _chosen(self, folder: Path) -> None:
        self.folder.setText(str(folder))

    def _write(self) -> None:
        from heater_rig.campaign.templates import write_templates

        folder = Path(self.folder.text()).expanduser()
        try:
            write_templates(folder, heater=self._sheet(), labjack=self.labjack.value)
        except (InputError, OSError) as error:
            self.notice.refuse(str(explain(error)).replace(", or replace it with --force", ""))
            return
        self._open_rig(folder / "rig.toml")
        self.accept()
