"""A file that a panel works on."""

from pathlib import Path

from PySide6.QtWidgets import QWidget

from gui.state.session import session_of
from gui.widgets.controls import button
from gui.widgets.dialogs import choose_file
from gui.widgets.label import Label
from gui.widgets.layout import row
from heater_rig.errors import InputError


class FileField(QWidget):
    def __init__(self, title: str, kinds: str) -> None:
        super().__init__()
        self.path: Path | None = None
        self._name = Label("none yet", "muted", elide=True)
        self.choose = button(f"{title}…", lambda: choose_file(self, title, self._folder(), kinds, self.use))
        self.setLayout(row(self.choose, (self._name, 1)))

    def use(self, path: Path) -> None:
        self.path = path
        self._name.setText(path.name)
        session_of(self).opened(path)

    def required_path(self) -> Path:
        if self.path is None:
            raise InputError(f"No file is chosen yet. Press “{self.choose.text()}”.")
        return self.path

    def _folder(self) -> Path:
        return self.path.parent if self.path else session_of(self).folder
