"""A message in place: a headline, and the details below it."""

from collections.abc import Iterable

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtWidgets import QFrame, QSizePolicy

from gui.widgets.controls import button
from gui.widgets.label import Label, restyle
from gui.widgets.layout import column, row, scrolling

MOST_LINES = 7
"""Of the details, as they are wrapped. More of them scroll."""
LONGEST_HEADLINE = 600
LONGEST_DETAILS = 20_000
LONG_MESSAGE = 240
"""Letters, past which a refusal's remedy could be overlooked at its end."""


class Notice(QFrame):
    """Its tone is info, good, warning or error. It is hidden while it has nothing to say."""

    def __init__(self, dismissable: bool = False) -> None:
        super().__init__()
        self.tone = ""
        self.text = ""
        self._headline = Label(wrap=True)
        self._details = Label(wrap=True)
        self._scrolled = scrolling(column(self._details, None, spacing=0))
        self._scrolled.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._scrolled.installEventFilter(self)
        self._scrolled.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        layout = row((column(self._headline, self._scrolled, spacing=2), 1))
        layout.setContentsMargins(10, 7, 8, 7)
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
        restyle(self, "tone", tone)
        restyle(self._headline, "look", tone)
        self._headline.setText(headline[:LONGEST_HEADLINE])
        self._headline.setVisible(bool(headline))
        self._details.setText("\n".join(lines)[:LONGEST_DETAILS])
        self._scrolled.setVisible(bool(lines))
        self._fit_details()
        self.setVisible(bool(text))

    def refuse(self, message: str) -> None:
        """Show an error. A long one is headed by its remedy, which is the last sentence of its first line."""
        _, found, remedy = message.partition("\n")[0].rpartition(". ")
        self.say("error", remedy if found and len(message) > LONG_MESSAGE else "", [message])

    def clear(self) -> None:
        self.say("", "")

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._fit_details()
        return False

    def _fit_details(self) -> None:
        needed = self._details.heightForWidth(self._scrolled.width())
        self._scrolled.setFixedHeight(max(0, min(needed, MOST_LINES * self.fontMetrics().lineSpacing())))
        self._scrolled.setVerticalScrollBarPolicy(
            Qt.ScrollBarPolicy.ScrollBarAlwaysOn
            if needed > self._scrolled.height()
            else Qt.ScrollBarPolicy.ScrollBarAlwaysOff
        )
