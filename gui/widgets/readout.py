"""One number, large enough to read from the bench."""

import math

from PySide6.QtWidgets import QFrame, QSizePolicy

from gui.widgets.label import Label
from gui.widgets.layout import column


def figure(value: float, decimals: int) -> str:
    """A dash for no value, and never a minus zero."""
    if not math.isfinite(value):
        return "—"
    return f"{value:.3g}" if abs(value) >= 1e6 else f"{value:z.{decimals}f}".replace("-", "−")


class Readout(QFrame):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.setObjectName("card")
        self.value = Label("—", "figure")
        self.note = Label(look="muted", elide=True)
        self.setLayout(column(Label(name, "muted", elide=True), self.value, self.note, margin=(10, 5, 6, 5), spacing=0))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def read(self, value: float, decimals: int, note: str = "") -> None:
        self.value.setText(figure(value, decimals))
        self.note.setText(note if math.isfinite(value) else "")
