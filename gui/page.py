"""What the window asks of each page."""

from pathlib import Path
from typing import Any, Protocol, cast

from PySide6.QtWidgets import QWidget

from gui.state.session import Session


class MainWindow(Protocol):
    """What a page may ask of the window."""

    def go_to(self, name: str) -> Any: ...

    def open_rig(self, path: Path | None) -> None: ...


class Page(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session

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
