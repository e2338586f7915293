"""Buttons and fields in one line each."""

import math
from collections.abc import Callable, Mapping

from PySide6.QtWidgets import QLineEdit, QMenu, QPushButton

from gui.widgets.label import as_tooltip


def button(text: str, pressed: Callable[[], object], look: str = "", tip: str = "") -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    made.setToolTip(as_tooltip(tip))
    made.setProperty("look", look)
    made.clicked.connect(lambda: pressed())
    return made


def menu_button(text: str, actions: Mapping[str, Callable[[], object]], look: str = "menu") -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    made.setProperty("look", look)
    menu = QMenu(made)
    for name, chosen in actions.items():
        menu.addAction(name).triggered.connect(lambda _=False, chosen=chosen: chosen())
    made.setMenu(menu)
    return made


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
