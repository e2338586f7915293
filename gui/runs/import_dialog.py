"""Preview a lab's own file, and say which column is which."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QAbstractItemView, QCheckBox, QTableWidget, QTableWidgetItem, QWidget

from gui.state.session import session_of
from gui.widgets.controls import Choice, button, menu_button, short_field
from gui.widgets.dialogs import TOML, Dialog, choose_file, offer_to_write
from gui.widgets.label import Label
from gui.widgets.layout import row
from gui.widgets.notice import errors_to
from heater_rig.analysis.setup import CELL_ROLES
from heater_rig.errors import InputError
from heater_rig.files import ROLES, ColumnSummary, Inspection, inspect_file, load_columns, save_columns
from heater_rig.files.columns.roles import STAMP_FORMS
from heater_rig.settings.places import own_folder
from heater_rig.units import USUAL_UNITS

Needs = tuple[str, ...]
GAUGE = ("time", "sensor")
PLUG = ("time", "sensor", "flux")
HOT_PLATE = ("reference",)
ANYTHING = ("time",)
KINDS = {
    "a record of the heater cell": CELL_ROLES,
    "a gauge's temperature or signal": GAUGE,
    "a hot-plate table": HOT_PLATE,
    "other channels against time": ANYTHING,
}
DECIMALS = {"as found": "", "point": ":point", "comma": ":comma"}
MOST_COLUMNS = 300
MOST_ROWS = 12


class ColumnGrid(QTableWidget):
    """The first rows of a file, under a role and a unit for each column."""

    assigned = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.roles: list[Choice] = []
        self.units: list[Choice] = []
        self.chosen: dict[str, str] = {}
        """The user's own choices: `NAME[:UNIT]` by role."""
        self._columns: tuple[ColumnSummary, ...] = ()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.horizontalHeader().setDefaultSectionSize(130)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 12)

    def everything(self) -> dict[str, str]:
        """The role of every column that has one, whether it was chosen or found."""
        found = {c.role: c.reference + (f":{c.unit}" if c.unit else "") for c in reversed(self._columns) if c.role}
        return found | self.chosen

    def display(self, inspection: Inspection) -> None:
        self._columns = inspection.columns[:MOST_COLUMNS]
        rows = inspection.preview[:MOST_ROWS]
        self.setRowCount(0)
        self.setRowCount(2 + len(rows))
        self.setColumnCount(len(self._columns))
        self.setHorizontalHeaderLabels([column.name or column.reference for column in self._columns])
        self.setVerticalHeaderLabels(["Role", "Unit", *(str(number + 1) for number in range(len(rows)))])
        self.roles = []
        self.units = []
        for at, column in enumerate(self._columns):
            role = self._own_role(column) or column.role
            known = USUAL_UNITS.get(ROLES.get(role, "ohm"), ()) if role else ()
            if role == "signal":
                known += USUAL_UNITS["ohm"]
            stamped = role == "time" and column.kind in ("stamp", "date")
            self.roles.append(Choice({"—": None, **{name: name for name in ROLES}}))
            self.units.append(Choice({"—": None, **{unit: unit for unit in (STAMP_FORMS if stamped else known)}}))
            self.roles[at].choose(role)
            self.units[at].choose(column.unit)
            self.units[at].setEnabled(role is not None)
            for line, choice in enumerate((self.roles[at], self.units[at])):
                choice.activated.connect(partial(self._chosen, at, with_unit=bool(line)))
                self.setCellWidget(line, at, choice)
            for line, cells in enumerate(rows, 2):
                self.setItem(line, at, QTableWidgetItem(cells[at][:200] if at < len(cells) else ""))

    def _own_role(self, column: ColumnSummary) -> str | None:
        own = (role for role, name in self.chosen.items() if column.reference in (name, name.rpartition(":")[0]))
        return next(own, None)

    def _chosen(self, at: int, _index: int = 0, *, with_unit: bool) -> None:
        column = self._columns[at]
        role = self.roles[at].value
        unit = self.units[at].value
        self.chosen.pop(self._own_role(column) or "", None)
        if role:
            self.chosen[role] = column.reference + (f":{unit}" if unit and with_unit else "")
        self.assigned.emit()


class ImportDialog(Dialog):
    def __init__(
        self, parent: QWidget, path: Path, then: Callable[[Needs, list[str]], object], needs: Needs = ()
    ) -> None:
        """`then` is given what the file is and its `--column` options. Without `needs`, the user says what it is."""
        super().__init__(parent, f"Import {path.name}")
        self._path = path
        self._then = then
        self._inspection: Inspection | None = None
        self._guessing = not needs
        self.kind = Choice(KINDS, 24)
        self.decimal = Choice(DECIMALS, 8)
        self.kind.choose(needs or ANYTHING, "a plug's calibration")
        self.kind.setEnabled(not needs)
        self.sheet = short_field(hint="Sheet", letters=14)
        self.grid = ColumnGrid()
        self.reading = Label(look="muted", wrap=True)
        self.remember = QCheckBox("Remember this for files with the same headings")
        self.remember.setChecked(True)
        self.proceed = button("Import", self._import, "primary")
        saved = {"Load from a file…": self._choose_saved, "Save to a file…": self._choose_name}
        self.assignment = menu_button("Assignment", saved)
        for signal in (self.kind.activated, self.decimal.activated, self.sheet.editingFinished, self.grid.assigned):
            signal.connect(self._inspect)
        top = row("This is", self.kind, "Decimal mark", self.decimal, self.sheet, None)
        foot = (self.assignment, self.remember, None, button("Cancel", self.reject), self.proceed)
        self.open_with(top, (self.grid, 1), self.reading, foot=foot, size=(880, 540))
        self.sheet.setVisible(path.suffix.lower() in (".xlsx", ".xlsm"))
        self._inspect()

    def options(self, whole: bool = False) -> list[str]:
        mark = self.decimal.value
        sheet = self.sheet.text().strip()
        assigned = self.grid.everything() if whole or mark else self.grid.chosen
        marked = {role: name if name.endswith((":point", ":comma")) else name + mark for role, name in assigned.items()}
        return [f"{role}={name}" for role, name in (marked | ({"sheet": sheet} if sheet else {})).items()]

    def _inspect(self) -> None:
        inspect = partial(inspect_file, self._path, self.options(), self.kind.value, quick=True)
        self.proceed.setEnabled(False)
        self.compute(f"Reading {self._path.name}", lambda _: inspect(), self._inspected)

    def _inspected(self, inspection: Inspection) -> None:
        first = self._inspection is None
        self._inspection = inspection
        self.grid.display(inspection)
        if first and (saved := saved_for(inspection)):
            self._adopt(saved)
            return
        if self._guessing:
            self._guessing = False
            roles = {"sensor" if column.role == "signal" else column.role for column in inspection.columns}
            self.kind.choose(next((needs for needs in KINDS.values() if roles.issuperset(needs[-1:])), CELL_ROLES))
            if self.kind.value == ANYTHING:
                self.kind.choose(CELL_ROLES if len(inspection.columns) > 3 else GAUGE)
            self._inspect()
            return
        notes = list(inspection.notes)
        if len(inspection.columns) > MOST_COLUMNS:
            notes.append(f"Only the first {MOST_COLUMNS} columns are shown.")
        self.reading.setText(" ".join(notes))
        if inspection.problem:
            problem = _without_options(inspection.problem, self._path)
            self.notice.say("error", "Choose the roles and units above.", [problem])
        else:
            mark = " It is marked as simulated." if inspection.simulated else ""
            self.notice.conclude(f"It can be read.{mark}", inspection.warnings)
        self.proceed.setEnabled(not inspection.problem)

    def _adopt(self, options: Sequence[str]) -> None:
        self.grid.chosen = dict(option.split("=", 1) for option in options)
        self.sheet.setText(self.grid.chosen.pop("sheet", ""))
        self._inspect()

    def _choose_saved(self) -> None:
        def load(path: Path) -> None:
            self.compute("", lambda _: load_columns(path), self._adopt)

        choose_file(self, "A saved assignment", self._path.parent, TOML, load)

    def _choose_name(self) -> None:
        def save(path: Path, force: bool) -> None:
            save_columns(path, options, force)

        options = self.options(whole=True)
        offer_to_write(self, "Save the assignment", self._path.with_name("columns.toml"), {"TOML": ".toml"}, save)

    def _import(self) -> None:
        assert self._inspection
        options = self.options()
        if options and self.remember.isChecked():
            with errors_to(self.session.refuse):
                (kept := _kept_at(self._inspection)).parent.mkdir(parents=True, exist_ok=True)
                save_columns(kept, options, force=True)
        self.accept()
        self._then(self.kind.value, options)


def saved_for(inspection: Inspection) -> list[str]:
    """The assignment that was remembered for a file with these headings."""
    with suppress(InputError, OSError):
        return load_columns(_kept_at(inspection))
    return []


def with_columns(parent: QWidget, path: Path, needs: Needs, then: Callable[[list[str]], object]) -> None:
    """Go straight on if the file's headings say everything, and otherwise through the dialog."""

    def inspected(inspection: Inspection) -> None:
        if inspection.format == "run" or not (inspection.problem or saved_for(inspection)):
            then([])
        else:
            ImportDialog(parent, path, lambda _, options: then(options), needs)

    tasks = session_of(parent).tasks
    tasks.start(f"Reading {path.name}", lambda _: inspect_file(path, (), needs, quick=True), inspected)


def _without_options(problem: str, path: Path) -> str:
    """The cause alone, where the remedy is an option of the command line that this dialog stands for."""
    sentences = problem.replace(str(path), path.name).split(". ")
    return ". ".join([sentences[0], *(each for each in sentences[1:] if "--column" not in each)]).rstrip(".") + "."


def _kept_at(inspection: Inspection) -> Path:
    headings = "\n".join(column.name for column in inspection.columns).encode(errors="replace")
    return own_folder() / "columns" / f"{hashlib.sha256(headings).hexdigest()[:20]}.toml"
