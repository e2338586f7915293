"""A small dialog that asks for some words."""

from collections.abc import Callable, Mapping, Sequence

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
        required: Sequence[str] = (),
    ) -> None:
        super().__init__(parent.window())
        self.setWindowTitle(title)
        self._then = then
        self.fields = {label: QLineEdit(placeholderText=hint) for label, hint in fields.items()}
        self.go = button(title, self._done, "primary")
        self.go.setDefault(True)
        self._required = [self.fields[label] for label in required]
        for field in self._required:
            field.textChanged.connect(self._enable)
        self._enable()
        buttons = row(None, button("Cancel", self.reject), self.go)
        layout = column(Label(about, "muted", wrap=True), form(*self.fields.items()), buttons)
        layout.setContentsMargins(14, 14, 14, 14)
        self.setLayout(layout)
        self.setMinimumWidth(460)
        present(self)

    def _enable(self) -> None:
        self.go.setEnabled(all(field.text().strip() for field in self._required))

    def _done(self) -> None:
        texts = {label: field.text().strip() for label, field in self.fields.items()}
        self.accept()
        self._then(texts)
