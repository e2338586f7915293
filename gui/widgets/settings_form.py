"""One table of a settings file as a form, with each error beside its field."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial

from pydantic import BaseModel
from PySide6.QtWidgets import QWidget

from gui.widgets.editing import Editing
from gui.widgets.key_field import KeyField
from gui.widgets.key_labels import label_of
from gui.widgets.label import Label
from gui.widgets.layout import column, form
from heater_rig.settings.draft import keys_of
from heater_rig.settings.toml_file import Place


class SettingsForm(QWidget):
    def __init__(
        self, editing: Editing, model: type[BaseModel], place: Place, offered: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        """`offered` lists the values of keys that are text to the file."""
        super().__init__()
        self._editing = editing
        self._place = place
        self.fields = {
            key.name: KeyField(key, (offered or {}).get(key.name, ()), lambda: editing.home)
            for key in keys_of(model)
            if key.name != "format"
        }
        self.problem = Label(look="problem", wrap=True)
        self._form = form(*((label_of(name), field) for name, field in self.fields.items()))
        self._form.setVerticalSpacing(4)
        self.setLayout(column(self.problem, self._form, spacing=4))
        for name, field in self.fields.items():
            field.edited.connect(partial(self._edited, name))
        editing.replaced.connect(self._read)
        editing.changed.connect(self._mark)
        self.move_to(place)

    def move_to(self, place: Place) -> None:
        self._place = place
        self._read()
        self._mark()

    def show_only(self, names: Collection[str] | None) -> None:
        """A key that has a value or an error is shown all the same, so that it can be mended."""
        for name, field in self.fields.items():
            held = self._editing.draft.get((*self._place, name)) is not None or bool(field.problem.text())
            self._form.setRowVisible(field, names is None or name in names or held or field.input.hasFocus())

    def _edited(self, name: str, value: object) -> None:
        self._editing.set((*self._place, name), value)

    def _read(self) -> None:
        for name, field in self.fields.items():
            field.display(self._editing.draft.get((*self._place, name)))

    def _mark(self) -> None:
        problems = self._editing.problems
        depth = len(self._place) + 1
        for name, field in self.fields.items():
            field.mark(next((cause for place, cause in problems.items() if place[:depth] == (*self._place, name)), ""))
            place = (*self._place, name)
            if self._editing.draft.get(place) is None and (value := self._editing.in_force(place)) is not None:
                field.show_default(value)
        whole = problems.get(self._place, "") if self._place else ""
        self.problem.setText(whole)
        self.problem.setVisible(bool(whole))
