"""An array of tables, such as channels, layers or steps: a list of them, and a form for the one selected."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel
from PySide6.QtWidgets import QWidget

from gui.widgets.controls import button
from gui.widgets.editing import Editing
from gui.widgets.layout import column, row
from gui.widgets.settings_form import SettingsForm
from gui.widgets.text_table import TextTable
from heater_rig.settings.draft import Key

Row = dict[str, Any]


@dataclass(frozen=True)
class Rows:
    name: str
    """The array's name in the file, as in [[name]]."""
    model: type[BaseModel]
    columns: Mapping[str, str]
    """The key under each heading of the list."""
    fresh: Row
    relevant: Callable[[Row], Collection[str] | None] = lambda _: None
    """The keys that matter to a row; None for all."""
    offered: Mapping[str, Sequence[str]] = field(default_factory=dict)
    fewest: int = 1


class RowsEditor(QWidget):
    """A list of a file's repeated tables, with a `form` for the chosen one, which its owner places."""

    def __init__(self, editing: Editing, rows: Rows) -> None:
        super().__init__()
        self._editing = editing
        self._rows = rows
        self._index = 0
        self.table = TextTable(["", *rows.columns])
        self.form = SettingsForm(editing, rows.model, (rows.name, 0), rows.offered)
        article = "an" if rows.name[0] in "aeiou" else "a"
        self.add = button(f"Add {article} {rows.name}", self._add)
        self.remove = button("Remove", self._remove)
        self.setLayout(column((self.table, 1), row(self.add, self.remove, None)))
        self.table.itemSelectionChanged.connect(self._selected)
        editing.changed.connect(self._list)
        self._list()

    def _list(self) -> None:
        rows = self._editing.draft.rows(self._rows.name)
        problems = self._editing.problems
        wrong = {place[1]: cause for place, cause in problems.items() if place[:1] == (self._rows.name,) and place[1:]}
        texts = [
            [
                f"{index + 1} ✗" if index in wrong else f"{index + 1}",
                *(Key.spell(held.get(key)) for key in self._rows.columns.values()),
            ]
            for index, held in enumerate(rows)
        ]
        index = max(0, min(self._index, len(rows) - 1))
        self.table.fill(texts, tips=[wrong.get(number, "") for number in range(len(rows))])
        self.table.selectRow(index)
        self.remove.setEnabled(len(rows) > self._rows.fewest)
        self.form.setEnabled(bool(rows))
        self.form.show_only(self._rows.relevant(rows[index]) if rows else None)

    def _selected(self) -> None:
        if selected := self.table.selected:
            self._index = selected[0]
            self.form.move_to((self._rows.name, self._index))
            self.form.show_only(self._rows.relevant(self._editing.draft.rows(self._rows.name)[self._index]))

    def _add(self) -> None:
        index = min(self._index + 1, self.table.rowCount())
        self._editing.draft.add_row(self._rows.name, self._rows.fresh, index)
        self._editing.restructured()
        self.table.selectRow(index)

    def _remove(self) -> None:
        index = self._index
        self.table.selectRow(max(0, index - 1))
        self._editing.draft.remove_row(self._rows.name, index)
        self._editing.restructured()
