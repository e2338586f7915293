"""A profile as a preset, or as terms that are added up."""

import re
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QLineEdit, QPlainTextEdit, QWidget

from calibration.model.cell import Aim
from gui.state.session import Session
from gui.widgets.controls import Choice, button, menu_button, required_in
from gui.widgets.dialogs import RECORDS, choose_file
from gui.widgets.label import Label
from gui.widgets.layout import column, form, holder, row
from gui.widgets.notice import errors_to
from heater_rig.errors import InputError
from heater_rig.planning.profiles import (
    Chirp,
    Flat,
    Gauss,
    Prbs,
    Profile,
    Ramp,
    Sine,
    Step,
    Table,
    parse_profile,
    preset_names,
)
from heater_rig.planning.profiles.terms import SHOWN_UNITS, Term

QUANTITIES = {
    "Voltage, V": "voltage",
    "Current, A": "current",
    "Power, W": "power",
    "Heat flux, W/cm²": "flux",
    "Temperature, °C": "temperature",
}
AIMS = {"the face's mean": "mean", "its centre": "centre", "the gauge": "gauge"}
MILD = {"voltage": 30.0, "current": 1.5, "power": 50.0, "flux": 5e4, "temperature": 80.0}
"""The height of a new term."""
EXAMPLES = {
    "flux: Gauss, 20 W/cm²": Profile("flux", (Gauss(20e4, 15, 3),), sample="slug"),
    "flux: flat top, 15 W/cm²": Profile("flux", (Flat(15e4, 3, 10, 1),), sample="slug"),
    "hold: 150 °C for a minute": Profile("temperature", (Step(150, 1, 60),)),
}
OWN = "your own"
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
TITLES = {kind: kind.capitalize() for kind in FIELDS} | {"flat": "Flat top", "prbs": "Pseudo-random"}
MOST_ACROSS = 4


def first_guess(kind: str, height: float) -> Term:
    """Return a new term of this kind, for the user to change."""
    terms: dict[str, Term] = {
        "gauss": Gauss(height, 12, 3),
        "step": Step(height, 3, 8),
        "ramp": Ramp(0, height, 3, 10),
        "flat": Flat(height, 3, 10, 1),
        "sine": Sine(mean=height, amplitude=height / 3, frequency=1, on=3, off=13),
        "chirp": Chirp(mean=height, amplitude=height / 3, first_frequency=0.2, last_frequency=1.5, on=3, off=18),
        "prbs": Prbs(low=height / 2, high=height, bit=0.4, on=3, off=18),
        "table": Table((2, 5, 9), (0, height, 0)),
    }
    return terms[kind]


class TermEditor(QWidget):
    """One term of a profile, as a few fields."""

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
            value = required_in(self.fields[name], f"{TITLES[self.kind]} term's “{name}”")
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


class ProfileEditor(QWidget):
    edited = Signal()
    loaded = Signal(object)
    """A whole profile was chosen, perhaps with a sample, a rate and a duration of its own."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._name = ""
        self.terms: list[TermEditor] = []
        self._loaded = Profile("voltage", ())
        self.preset = Choice()
        self.offer_presets()
        self.quantity = Choice(QUANTITIES)
        adding = {title: partial(self.add, kind) for kind, title in TITLES.items()}
        self.add_term = menu_button("Add a term", {**adding, "Table from a file…": self._choose_table})
        self._list = column(spacing=6)
        self.buttons = row(self.add_term, None)
        self.aim = Choice(AIMS)
        self._aiming = holder(form(("Flux at", self.aim)))
        choices = form(("Preset", self.preset), ("Control", self.quantity))
        self.setLayout(column(choices, self._aiming, self._list, self.buttons))
        self.aim.activated.connect(self._edited)
        self.preset.activated.connect(self._preset_chosen)
        self.quantity.activated.connect(self._edited)

    def profile(self) -> Profile:
        """Return the profile that is entered, or raise an `InputError` that says what is wrong with it."""
        if not self.terms:
            raise InputError("The profile has no terms. Add one, or choose a preset.")
        unit = SHOWN_UNITS[self.quantity.value][0]
        aim: Aim = self.aim.value if self.quantity.value == "flux" else "mean"
        typed = parse_profile("+".join(term.spelled(unit) for term in self.terms))
        if (held := self._loaded).sample_stack:  # a gauge file that only a run or a preset still holds
            typed = replace(typed, sample=held.sample, sample_stack=held.sample_stack, pad_m=held.pad_m)
        return replace(typed, name=self._name, aim=aim)

    def offer_presets(self) -> None:
        self.preset.offer([*preset_names(self._session.rig.folder), *EXAMPLES, OWN])

    def load(self, profile: Profile) -> None:
        for term in list(self.terms):
            self._drop(term)
        self.quantity.choose(profile.quantity)
        self.aim.choose(profile.aim)
        for each in profile.terms:
            self._append(each)
        self._name = profile.name
        self._loaded = profile
        otherwise = profile.name if profile.name in preset_names(self._session.rig.folder) else OWN
        self.preset.choose(next((name for name, known in EXAMPLES.items() if known == profile), otherwise))
        self._name_units()
        self.loaded.emit(profile)

    def add(self, kind: str) -> None:
        self._append(first_guess(kind, MILD[self.quantity.value]))
        self._edited()

    def open_table(self, path: Path) -> None:
        self._session.tasks.start(f"Reading {path.name}", lambda _: parse_profile(path.resolve()), self.load, slot=self)

    def _append(self, term: Term) -> None:
        editor = TermEditor(term, SHOWN_UNITS[self.quantity.value][1])
        editor.edited.connect(self._edited)
        editor.removed.connect(lambda: self._remove(editor))
        self.terms.append(editor)
        self._list.addWidget(editor)

    def _drop(self, editor: TermEditor) -> None:
        self.terms.remove(editor)
        editor.hide()
        editor.deleteLater()

    def _remove(self, editor: TermEditor) -> None:
        self._drop(editor)
        self._edited()

    def _choose_table(self) -> None:
        choose_file(self, "A table of time and value", self._session.folder, RECORDS, self.open_table)

    def _preset_chosen(self) -> None:
        name = self.preset.value
        if name != OWN:
            with errors_to(self._session.refuse):
                self.load(EXAMPLES.get(name) or parse_profile(name, bench=self._session.rig.folder))

    def _name_units(self) -> None:
        self._aiming.setVisible(self.quantity.value == "flux")
        for term in self.terms:
            term.name_unit(self.quantity.currentText().partition(", ")[2])

    def _edited(self) -> None:
        self._name = ""
        self.preset.choose(OWN)
        self._name_units()
        self.edited.emit()
