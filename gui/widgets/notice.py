"""Messages in place: a notice below some content, and the advice that stands for content that is not there yet."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtWidgets import QFrame, QPushButton, QSizePolicy, QStackedWidget

from gui.state.log import in_words
from gui.widgets.controls import button
from gui.widgets.label import Label, restyle
from gui.widgets.layout import Content, card, column, holder, row, scrolling

MOST_LINES = 7
"""So many wrapped lines of details are shown. More of them scroll."""
LONGEST_HEADLINE = 600
LONGEST_DETAILS = 20_000
LONG_MESSAGE = 240
"""Past so many letters, a refusal's remedy could be overlooked at its end."""


class Notice(QFrame):
    """A headline with details below it. Its tone is info, good, warning or error. While empty, it is hidden."""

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
        layout = row((column(self._headline, self._scrolled, spacing=2), 1), margin=(10, 7, 8, 7))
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

    def conclude(self, headline: str, warnings: Sequence[str], *remarks: str) -> None:
        """Show a result, which is good news unless it has warnings."""
        self.say("warning" if warnings else "good", headline, [*warnings, *remarks])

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
        bar = Qt.ScrollBarPolicy
        fits = needed <= self._scrolled.height()
        self._scrolled.setVerticalScrollBarPolicy(bar.ScrollBarAlwaysOff if fits else bar.ScrollBarAlwaysOn)


class UntilFilled(QStackedWidget):
    """Says what to do next, in place of `content`."""

    def __init__(self, content: Content, title: str, advice: str, *actions: QPushButton) -> None:
        super().__init__()
        heading = Label(title, "title")
        self.advice = Label(advice, "muted", wrap=True)
        for label in (heading, self.advice):
            label.setAlignment(Qt.AlignmentFlag.AlignCenter)
        middle = row(None, (self.advice, 3), None)
        self.addWidget(card(column(None, heading, middle, row(None, *actions, None), None, margin=10, spacing=12)))
        self.addWidget(holder(content))

    def fill(self, filled: bool = True) -> None:
        self.setCurrentIndex(int(filled))


@contextmanager
def errors_to(show: Callable[[str], object]) -> Iterator[None]:
    """End the block at an error that the user can mend, and show its message."""
    from calibration.samples import DataError
    from heater_rig.errors import InputError

    try:
        yield
    except (InputError, DataError, OSError) as error:
        show(in_words(error))
