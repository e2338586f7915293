"""A drop-down list of values."""

from collections.abc import Iterable, Mapping
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QComboBox


class Choice(QComboBox):
    """`activated` tells of the user's choices only."""

    def __init__(self, options: Mapping[str, Any] | Iterable[str] = (), least: int = 6) -> None:
        super().__init__()
        self._values: list[Any] = []
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(least)
        self.setMaxVisibleItems(20)
        self.offer(options)

    @property
    def value(self) -> Any:
        return self._values[self.currentIndex()] if self._values else None

    def offer(self, options: Mapping[str, Any] | Iterable[str]) -> None:
        """Values by their labels. What is chosen stays so, if it is still among them."""
        chosen = self.value
        named = options if isinstance(options, Mapping) else {name: name for name in options}
        self.clear()
        self._values = list(named.values())
        self.addItems(list(named))
        if chosen in self._values:
            self.choose(chosen)

    def choose(self, value: Any, label: str = "") -> None:
        """A value that is not on offer is added."""
        if value not in self._values:
            self._values.append(value)
            self.addItem(label or str(value))
        self.setCurrentIndex(self._values.index(value))

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        super().showPopup()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling past a form must not change a limit or a thermocouple's type
