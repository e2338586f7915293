"""Esc is Stop, whichever dialog, menu or field has the keyboard."""

from collections.abc import Callable

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent

KEY_EVENTS = (QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride)


class StopKey(QObject):
    """A shortcut would be deaf under a modal dialog or a menu, so this watches every event while the rig works."""

    def __init__(self, stop: Callable[[], None], parent: QObject) -> None:
        super().__init__(parent)
        self._stop = stop

    def arm(self, armed: bool) -> None:
        if application := QCoreApplication.instance():
            (application.installEventFilter if armed else application.removeEventFilter)(self)

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() in KEY_EVENTS and event.key() == Qt.Key.Key_Escape:
            self._stop()
        return False
