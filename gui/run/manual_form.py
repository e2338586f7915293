"""Manual mode: the first level and the time limit, and the field that changes the level while it runs."""

from collections.abc import Callable

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from gui.widgets.controls import Choice, button, required_in
from gui.widgets.label import Label
from gui.widgets.layout import form, row
from heater_rig.control.manual import USUAL_SECONDS
from heater_rig.errors import InputError

UNITS = {"V": "V", "W": "W", "W/cm²": "W/cm2", "°C": "degC"}


class ManualForm(QWidget):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.height_field = QLineEdit("10")
        self.unit = Choice(UNITS)
        self.limit = QLineEdit(f"{USUAL_SECONDS:g}")
        self.setLayout(form(("Level", row((self.height_field, 1), self.unit)), ("Off after, s", self.limit)))
        for signal in (self.height_field.textEdited, self.unit.activated, self.limit.textEdited):
            signal.connect(self.edited)

    def level(self) -> str:
        return f"{required_in(self.height_field, 'level'):.12g}{self.unit.value}"

    def seconds(self) -> float:
        return required_in(self.limit, "time limit")


class LevelBar(QWidget):
    """Shown while a manual run goes on. A level acts only on Enter or Set, never while it is being typed."""

    def __init__(self, change: Callable[[str], None]) -> None:
        super().__init__()
        self._change = change
        self._unit = ""
        self.field = QLineEdit()
        self.field.setAccessibleName("Level")
        self.field.returnPressed.connect(self._set)
        self._unit_label = Label()
        self.set = button("Set", self._set, "primary")
        self.setLayout(row("Level", (self.field, 1), self._unit_label, self.set))

    def begin(self, chosen: ManualForm) -> None:
        self._unit = chosen.unit.value
        self._unit_label.setText(chosen.unit.currentText())
        self.field.setText(chosen.height_field.text())
        self.show()

    def _set(self) -> None:
        try:
            height = f"{required_in(self.field, 'level'):.12g}"
        except InputError:
            height = self.field.text()  # which is refused with the remedy
        self._change(f"{height}{self._unit}")
