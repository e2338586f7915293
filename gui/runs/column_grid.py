"""The first rows of a file, under a role and a unit for each column."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

from gui.widgets.choice import Choice
from heater_rig.files import ROLES, ColumnSummary, Inspection
from heater_rig.files.columns.roles import STAMP_FORMS
from heater_rig.units import USUAL_UNITS

MOST_COLUMNS = 300
MOST_ROWS = 12


class ColumnGrid(QTableWidget):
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
