"""One table of a settings file as a form, with each error beside its field."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from gui.state.places import relative
from gui.state.session import session_of
from gui.widgets.controls import Choice, button
from gui.widgets.dialogs import TOML, choose_file
from gui.widgets.editing import Editing
from gui.widgets.key_labels import HINTS, label_of
from gui.widgets.label import Label, as_tooltip, restyle
from gui.widgets.layout import column, form, row
from heater_rig.settings.draft import Key, keys_of
from heater_rig.settings.toml_file import Place

NAME_FILES = ("calibration", "gauge", "sample")


class KeyField(QWidget):
    """One key, with its error below it. An empty field leaves the key out, and shows the default that then holds."""

    edited = Signal(object)

    def __init__(self, key: Key, offered: Sequence[str], home: Callable[[], Path | None]) -> None:
        """`home` is the folder that the names of files are relative to."""
        super().__init__()
        self._key = key
        self._home = home
        self.problem = Label(look="problem", wrap=True)
        self.input: Choice | QLineEdit
        if choices := key.choices or offered:
            unset = "—" if key.default is None else f"{_spell(key.default)} (default)"
            self.input = choice = Choice({unset: None} | {_spell(each): each for each in choices})
            choice.activated.connect(lambda: self.edited.emit(choice.value))
        else:
            self.input = QLineEdit(placeholderText=Key.spell(key.default))
            self.input.textEdited.connect(lambda text: self.edited.emit(key.read(text)))
        self.input.setAccessibleName(label_of(key.name))
        self.input.setToolTip(as_tooltip(f"{HINTS.get(key.name, '')}\nIn the file: {key.name}".strip()))
        browse = [button("…", self._browse, tip="Choose a file")] if key.name in NAME_FILES else []
        self.setLayout(column(row((self.input, 1), *browse, spacing=4), self.problem, spacing=2))
        self.problem.hide()

    def display(self, value: Any) -> None:
        if isinstance(self.input, Choice):
            self.input.choose(value)
        else:
            self.input.setText(Key.spell(value))
            self.input.setCursorPosition(0)

    def show_default(self, value: Any) -> None:
        if isinstance(self.input, QLineEdit):
            self.input.setPlaceholderText(f"{value:.6g}" if isinstance(value, float) else Key.spell(value))

    def mark(self, problem: str) -> None:
        self.problem.setText(problem[:1].upper() + problem[1:])
        self.problem.setVisible(bool(problem))
        restyle(self.input, "look", "wrong" if problem else "")

    def _browse(self) -> None:
        def chosen(path: Path) -> None:
            self.display(name := relative(path, self._home()))
            self.edited.emit(name)

        choose_file(self, label_of(self._key.name), self._home() or session_of(self).folder, TOML, chosen)


def _spell(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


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
        for name, field in self.fields.items():
            place = (*self._place, name)
            field.mark(next((cause for at, cause in problems.items() if at[: len(place)] == place), ""))
            if self._editing.draft.get(place) is None and (value := self._editing.in_force(place)) is not None:
                field.show_default(value)
        whole = problems.get(self._place, "") if self._place else ""
        self.problem.setText(whole)
        self.problem.setVisible(bool(whole))
