"""What the window asks of each page."""

from pathlib import Path
from typing import TYPE_CHECKING, cast

from PySide6.QtWidgets import QWidget

from gui.session import Session

if TYPE_CHECKING:
    from gui.window import Window


class Page(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session

    @property
    def main(self) -> "Window":
        return cast("Window", self.window())

    @property
    def unsaved(self) -> str:
        """What would be lost if the window closed, such as "the rig"."""
        return ""

    def take(self, _paths: list[Path]) -> bool:
        """Files were dropped on this page. Whether it has a use of its own for them."""
        return False
