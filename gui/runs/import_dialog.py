"""Preview a lab's own file, and say which column is which."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QDialog, QWidget

from gui.runs.column_grid import MOST_COLUMNS, ColumnGrid
from gui.state.session import session_of
from gui.widgets.choice import Choice
from gui.widgets.controls import button, menu_button, short_field
from gui.widgets.dialogs import TOML, choose_file, choose_output, present
from gui.widgets.label import Label
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from heater_rig.analysis.setup import CELL_ROLES
from heater_rig.errors import InputError
from heater_rig.files import Inspection, inspect_file, load_columns, save_columns
from heater_rig.settings.places import own_folder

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


class ImportDialog(QDialog):
    def __init__(
        self, parent: QWidget, path: Path, then: Callable[[Needs, list[str]], object], needs: Needs = ()
    ) -> None:
        """`then` is given what the file is and its `--column` options. Without `needs`, the user says what it is."""
        super().__init__(parent.window())
        self.setWindowTitle(f"Import {path.name}")
        self._session = session_of(parent)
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
        self.notice = Notice()
        self.reading = Label(look="muted", wrap=True)
        self.remember = QCheckBox("Remember this for files with the same headings")
        self.remember.setChecked(True)
        self.proceed = button("Import", self._import, "primary")
        self.assignment = menu_button(
            "Assignment", {"Load from a file…": self._choose_saved, "Save to a file…": self._choose_name}
        )
        top = row(Label("This is"), self.kind, Label("Decimal mark"), self.decimal, self.sheet, None)
        foot = row(self.assignment, self.remember, None, button("Cancel", self.reject), self.proceed)
        self.setLayout(column(top, (self.grid, 1), self.reading, self.notice, foot, margin=12))
        self.sheet.setVisible(path.suffix.lower() in (".xlsx", ".xlsm"))
        self.resize(880, 540)
        for signal in (self.kind.activated, self.decimal.activated, self.sheet.editingFinished, self.grid.assigned):
            signal.connect(self._inspect)
        self.finished.connect(lambda: self._session.tasks.drop(self))
        self._inspect()
        present(self)

    def options(self, whole: bool = False) -> list[str]:
        mark = self.decimal.value
        sheet = self.sheet.text().strip()
        assigned = self.grid.everything() if whole or mark else self.grid.chosen
        options = []
        for role, name in assigned.items():
            has_mark = name.endswith((":point", ":comma"))
            options.append(f"{role}={name}" if has_mark else f"{role}={name}{mark}")
        if sheet:
            options.append(f"sheet={sheet}")
        return options

    def _inspect(self) -> None:
        path = self._path
        options = self.options()
        needs = self.kind.value
        self.proceed.setEnabled(False)
        self._session.tasks.start(
            f"Reading {path.name}",
            lambda _: inspect_file(path, options, needs, quick=True),
            self._inspected,
            self.notice.refuse,
            slot=self,
        )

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
            self.notice.say(
                "error", "Choose the roles and units above.", [_without_options(inspection.problem, self._path)]
            )
        else:
            ready = "It can be read."
            if inspection.simulated:
                ready += " It is marked as simulated."
            self.notice.say("warning" if inspection.warnings else "good", ready, inspection.warnings)
        self.proceed.setEnabled(not inspection.problem)

    def _adopt(self, options: Sequence[str]) -> None:
        self.grid.chosen = dict(option.split("=", 1) for option in options)
        self.sheet.setText(self.grid.chosen.pop("sheet", ""))
        self._inspect()

    def _choose_saved(self) -> None:
        def load(path: Path) -> None:
            self._session.tasks.start("", lambda _: load_columns(path), self._adopt, self.notice.refuse, slot=self)

        choose_file(self, "A saved assignment", self._path.parent, TOML, load)

    def _choose_name(self) -> None:
        options = self.options(whole=True)
        session = self._session

        def save(path: Path, force: bool) -> None:
            session.write(f"Writing {path.name}", path, lambda _: save_columns(path, options, force))

        choose_output(self, "Save the assignment", self._path.with_name("columns.toml"), {"TOML": ".toml"}, save)

    def _import(self) -> None:
        assert self._inspection
        needs = self.kind.value
        options = self.options()
        if options and self.remember.isChecked():
            try:
                (kept := _kept_at(self._inspection)).parent.mkdir(parents=True, exist_ok=True)
                save_columns(kept, options, force=True)
            except (InputError, OSError) as error:
                self._session.fail(error)
        self.accept()
        self._then(needs, options)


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

    session_of(parent).tasks.start(
        f"Reading {path.name}", lambda _: inspect_file(path, (), needs, quick=True), inspected
    )


def _without_options(problem: str, path: Path) -> str:
    """The cause alone, where the remedy is an option of the command line that this dialog stands for."""
    sentences = problem.replace(str(path), path.name).split(". ")
    return ". ".join([sentences[0], *(each for each in sentences[1:] if "--column" not in each)]).rstrip(".") + "."


def _kept_at(inspection: Inspection) -> Path:
    headings = "\n".join(column.name for column in inspection.columns).encode(errors="replace")
    return own_folder() / "columns" / f"{hashlib.sha256(headings).hexdigest()[:20]}.toml"
