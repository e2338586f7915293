"""One key of a settings file, with its error below it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from gui.state.places import relative
from gui.state.session import session_of
from gui.widgets.choice import Choice
from gui.widgets.controls import button
from gui.widgets.dialogs import TOML, choose_file
from gui.widgets.key_labels import HINTS, label_of
from gui.widgets.label import Label, as_tooltip, restyle
from gui.widgets.layout import column, row
from heater_rig.settings.draft import Key

NAME_FILES = ("calibration", "gauge", "sample")


class KeyField(QWidget):
    """An empty field leaves the key out, and shows the default that then holds."""

    edited = Signal(object)

    def __init__(self, key: Key, offered: Sequence[str], home: Callable[[], Path | None]) -> None:
        """`home` is the folder that the names of files are relative to."""
        super().__init__()
        self._key = key
        self._home = home
        self.problem = Label(look="problem", wrap=True)
        self.input: Choice | QLineEdit
        if choices := key.choices or offered:
            self.input = Choice(
                {_spell(key.default) + " (default)" if key.default is not None else "—": None}
                | {_spell(each): each for each in choices}
            )
            self.input.activated.connect(self._chosen)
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

    def _chosen(self) -> None:
        assert isinstance(self.input, Choice)
        self.edited.emit(self.input.value)

    def _browse(self) -> None:
        def chosen(path: Path) -> None:
            self.display(name := relative(path, self._home()))
            self.edited.emit(name)

        choose_file(self, label_of(self._key.name), self._home() or session_of(self).folder, TOML, chosen)


def _spell(value: Any) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)
