"""What a page shows until it has something to show."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QPushButton, QStackedWidget, QWidget

from gui.widgets.label import Label
from gui.widgets.layout import column, row


class UntilFilled(QStackedWidget):
    """Says what to do next, in place of `content`."""

    def __init__(self, content: QWidget, title: str, advice: str, *actions: QPushButton) -> None:
        super().__init__()
        self.title = Label(title, "title")
        self.advice = Label(advice, "muted", wrap=True)
        for label in (self.title, self.advice):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
        empty = QFrame()
        empty.setObjectName("card")
        middle = row(None, (self.advice, 3), None)
        empty.setLayout(column(None, self.title, middle, row(None, *actions, None), None, margin=20, spacing=12))
        self.addWidget(empty)
        self.addWidget(content)

    @property
    def filled(self) -> bool:
        return self.currentIndex() == 1

    def fill(self, filled: bool = True) -> None:
        self.setCurrentIndex(int(filled))
