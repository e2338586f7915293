"""The settings file as it will be saved, for its comments and for what no form has, such as a supply's commands."""

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QPlainTextEdit

from gui.widgets.editing import Editing
from heater_rig.errors import InputError


class FileText(QPlainTextEdit):
    judged = Signal()

    def __init__(self, editing: Editing) -> None:
        super().__init__(lineWrapMode=QPlainTextEdit.LineWrapMode.NoWrap)
        self._editing = editing
        self._typing = False
        self.problem = ""
        """Why what is typed cannot be read. The forms then still hold the last text that could."""
        self.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.textChanged.connect(self._typed)
        editing.changed.connect(self._read)
        self._read()

    def _read(self) -> None:
        if not self._typing:
            self.problem = ""
            with QSignalBlocker(self):
                self.setPlainText(self._editing.draft.text)

    def _typed(self) -> None:
        self._typing = True
        self.problem = ""
        try:
            self._editing.load(self.toPlainText())
        except InputError as error:
            self.problem = str(error)
        finally:
            self._typing = False
        self.judged.emit()
