"""What the pages and their panels have in common."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, cast

from PySide6.QtWidgets import QWidget

from gui.state.session import Session
from gui.state.tasks import Task
from gui.widgets.notice import Notice


class MainWindow(Protocol):
    """What a page may ask of the window."""

    def go_to(self, name: str) -> Any: ...

    def open_rig(self, path: Path | None) -> None: ...


class Panel(QWidget):
    """A part of the window that does work of its own, and says in its `notice` how that went."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.notice = Notice()

    def compute(self, title: str, work: Callable[[Task], Any], done: Callable[[Any], object]) -> None:
        """Start a task in place of the panel's last one. If it fails, the notice says why."""
        self.session.tasks.start(title, work, done, self.notice.refuse, slot=self)


class Page(Panel):
    @property
    def main(self) -> MainWindow:
        return cast(MainWindow, self.window())

    @property
    def unsaved(self) -> str:
        """What would be lost if the window closed, such as "the rig"."""
        return ""

    def take(self, _paths: list[Path]) -> bool:
        """Files were dropped on this page. Whether it has a use of its own for them."""
        return False
