"""A small dialog that asks for some words."""

from collections.abc import Callable, Mapping

from PySide6.QtWidgets import QDialog, QLineEdit, QWidget

from gui.widgets.controls import button
from gui.widgets.dialogs import present
from gui.widgets.label import Label
from gui.widgets.layout import column, form, row


class EntriesDialog(QDialog):
    """`fields` gives each one's label and its hint. `then` is told their texts, by label."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        about: str,
        fields: Mapping[str, str],
        then: Callable[[dict[str, str]], object],
    ) -> None:
        super().__init__(parent.window())
        self.setWindowTitle(title)
        self._then = then
        self.fields = {label: QLineEdit(placeholderText=hint) for label, hint in fields.items()}
        self.go = button(title, self._done, "primary")
        self.go.setDefault(True)
        buttons = row(None, button("Cancel", self.reject), self.go)
        layout = column(Label(about, "muted", wrap=True), form(*self.fields.items()), buttons)
        layout.setContentsMargins(14, 14, 14, 14)
        self.setLayout(layout)
        self.setMinimumWidth(460)
        present(self)

    def _done(self) -> None:
        texts = {label: field.text().strip() for label, field in self.fields.items()}
        self.accept()
        self._then(texts)
