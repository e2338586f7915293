"""One term of a profile, as a few fields."""

import re
from dataclasses import astuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QLineEdit, QPlainTextEdit, QWidget

from gui.widgets.controls import button, number_in
from gui.widgets.label import Label
from heater_rig.errors import InputError
from heater_rig.planning.profiles import Table
from heater_rig.planning.profiles.terms import Term

HEIGHT = ""
FIELDS = {
    "gauss": {"Height": HEIGHT, "Centre": "s", "σ": "s"},
    "step": {"Height": HEIGHT, "On": "s", "Off": "s"},
    "ramp": {"From": HEIGHT, "To": HEIGHT, "On": "s", "Off": "s"},
    "flat": {"Height": HEIGHT, "On": "s", "Off": "s", "Ramp": "s"},
    "sine": {"Mean": HEIGHT, "Swing": HEIGHT, "At": "Hz", "On": "s", "Off": "s"},
    "chirp": {"Mean": HEIGHT, "Swing": HEIGHT, "From": "Hz", "To": "Hz", "On": "s", "Off": "s"},
    "prbs": {"Low": HEIGHT, "High": HEIGHT, "Bit": "s", "On": "s", "Off": "s"},
    "table": {},
}
TITLES = {
    "gauss": "Gauss",
    "step": "Step",
    "ramp": "Ramp",
    "flat": "Flat top",
    "sine": "Sine",
    "chirp": "Chirp",
    "prbs": "Pseudo-random",
    "table": "Table",
}
MOST_ACROSS = 4


class TermEditor(QWidget):
    edited = Signal()
    removed = Signal()

    def __init__(self, term: Term, size: float) -> None:
        """`size` is that of the unit in which heights are shown."""
        super().__init__()
        self.kind = type(term).__name__.lower()
        self.fields: dict[str, QLineEdit] = {}
        self._names: dict[str, Label] = {}
        grid = QGridLayout(self)
        count = len(FIELDS[self.kind])
        across = max(1, count) if count <= MOST_ACROSS else 3
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(1)
        grid.setHorizontalSpacing(4)
        self.remove = button("✕", self.removed.emit, "flat", "Remove this term")
        grid.addWidget(Label(TITLES[self.kind], "heading"), 0, 0, 1, across)
        grid.addWidget(self.remove, 2, across)
        if isinstance(term, Table):
            lines = (f"{t:.12g}  {h / size:.12g}" for t, h in zip(term.times, term.heights, strict=True))
            self.points = QPlainTextEdit("\n".join(lines), tabChangesFocus=True)
            self.points.setMaximumHeight(110)
            self.points.textChanged.connect(self.edited)
            self._names[""] = Label(look="muted")
            grid.addWidget(self._names[""], 1, 0)
            grid.addWidget(self.points, 2, 0)
            return
        for at, ((name, unit), value) in enumerate(zip(FIELDS[self.kind].items(), astuple(term), strict=True)):
            self._names[name] = Label(look="muted", elide=True)
            self.fields[name] = field = QLineEdit(f"{value / (size if unit == HEIGHT else 1):.12g}")
            field.setMinimumWidth(30)
            field.setAccessibleName(name)
            field.textEdited.connect(self.edited)
            line, place = divmod(at, across)
            grid.addWidget(self._names[name], 1 + 2 * line, place)
            grid.addWidget(field, 2 + 2 * line, place)

    def name_unit(self, unit: str) -> None:
        for name, label in self._names.items():
            own = FIELDS[self.kind].get(name) or unit
            crowded = len(self._names) == MOST_ACROSS and len(own) > 1
            label.setText(f"On each line: s, then {unit}" if not name else own if crowded else f"{name}, {own}")

    def spelled(self, unit: str) -> str:
        """Return the term as the command line takes it."""
        if self.kind == "table":
            return f"table:{','.join(_points(self.points.toPlainText(), unit))}"
        values = []
        for name, own in FIELDS[self.kind].items():
            if (value := number_in(self.fields[name], f"{TITLES[self.kind]} term's “{name}”")) is None:
                raise InputError(f"The {TITLES[self.kind]} term's “{name}” is empty. Give a number.")
            values.append(f"{value:.12g}{own or unit}")
        return f"{self.kind}:{','.join(values)}"


def _points(text: str, unit: str) -> list[str]:
    points = []
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip():
            try:
                time, height = map(float, re.split(r"\s*[,;]\s+|\s+|;", line.strip()))
            except ValueError:
                raise InputError(f"Line {number} of the table is not two numbers. Write them as 2.5  30.") from None
            points.append(f"{time:.12g}s {height:.12g}{unit}")
    return points
