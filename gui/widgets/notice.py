"""A message in place: a headline, and the details below it."""

from collections.abc import Iterable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QSizePolicy

from gui.widgets.controls import button
from gui.widgets.label import Label, as_tooltip, restyle
from gui.widgets.layout import column, row

MOST_LINES = 4
LONGEST_LINE = 600


class Notice(QFrame):
    """Its tone is info, good, warning or error. It is hidden while it has nothing to say."""

    def __init__(self, dismissable: bool = False) -> None:
        super().__init__()
        self.tone = ""
        self.text = ""
        self._headline = Label(wrap=True)
        self._details = Label(wrap=True)
        self._more = button("", self._unfold, "flat")
        self._lines: list[str] = []
        self._unfolded = False
        layout = row((column(self._headline, self._details, spacing=2), 1))
        layout.setContentsMargins(10, 7, 8, 7)
        layout.addWidget(self._more, alignment=Qt.AlignmentFlag.AlignBottom)
        if dismissable:
            layout.addWidget(button("✕", self.clear, "flat", "Dismiss"), alignment=Qt.AlignmentFlag.AlignTop)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.hide()

    def say(self, tone: str, headline: str, details: Iterable[str] = ()) -> None:
        lines = list(dict.fromkeys(line for line in details if line))
        text = "\n".join(filter(None, [headline, *lines]))
        if (tone, text) == (self.tone, self.text):
            return
        self.tone = tone
        self.text = text
        self._lines = lines
        restyle(self, "tone", tone)
        restyle(self._headline, "look", tone)
        self._headline.setText(headline[:LONGEST_LINE])
        self._headline.setVisible(bool(headline))
        self._show_details()
        self.setVisible(bool(text))

    def refuse(self, message: str) -> None:
        self.say("error", "", [message])

    def clear(self) -> None:
        self.say("", "")

    def _unfold(self) -> None:
        self._unfolded = not self._unfolded
        self._show_details()

    def _show_details(self) -> None:
        shown = self._lines[: 4 * MOST_LINES if self._unfolded else MOST_LINES]
        self._details.setText("\n".join(line[:LONGEST_LINE] for line in shown))
        self._details.setVisible(bool(shown))
        self._more.setText("Fewer" if self._unfolded else f"{len(self._lines) - MOST_LINES} more")
        self._more.setToolTip(as_tooltip("\n".join(self._lines[len(shown) :])))
        self._more.setVisible(len(self._lines) > MOST_LINES)
