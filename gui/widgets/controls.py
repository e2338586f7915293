"""Buttons, drop-down lists and fields."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QComboBox, QLineEdit, QMenu, QPushButton, QSpinBox

from gui.widgets.label import as_tooltip


class Choice(QComboBox):
    """A drop-down list of values. `activated` tells of the user's choices only."""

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


def button(text: str, pressed: Callable[[], object], look: str = "", tip: str = "") -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    made.setToolTip(as_tooltip(tip))
    made.setProperty("look", look)
    made.clicked.connect(lambda: pressed())
    return made


def menu_button(text: str, actions: Mapping[str, Callable[[], object]], look: str = "menu") -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    made.setProperty("look", look)
    made.setMenu(QMenu(made))
    for name, chosen in actions.items():
        made.menu().addAction(name).triggered.connect(lambda _=False, chosen=chosen: chosen())
    return made


def count_field(value: int, most: int) -> QSpinBox:
    field = QSpinBox(minimum=1, maximum=most, value=value)
    field.setButtonSymbols(QSpinBox.ButtonSymbols.NoButtons)
    return field


def short_field(text: str = "", *, hint: str = "", letters: int) -> QLineEdit:
    field = QLineEdit(text, placeholderText=hint)
    field.setMaximumWidth(field.fontMetrics().horizontalAdvance("0" * letters) + 18)
    return field


def number_in(field: QLineEdit, name: str) -> float | None:
    """Return the number in a field, or None if it is empty."""
    from heater_rig.errors import InputError

    if not (text := field.text().strip()):
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"The {name} is {text[:40]}, which is not a number. Write one with a decimal point, and no unit."
        )
    return value


def required_in(field: QLineEdit, name: str) -> float:
    value = number_in(field, name)
    if value is None:
        from heater_rig.errors import InputError

        raise InputError(f"The {name} is empty. Give a number.")
    return value
