"""A campaign's steps, and where each stands."""

from PySide6.QtGui import QColor

from gui.look.theme import look
from gui.widgets.text_table import TextTable
from heater_rig.campaign import StepState

MARKS = {"pending": "○", "running": "▶", "done": "✓", "failed": "✗"}


class Checklist(TextTable):
    def __init__(self) -> None:
        super().__init__(["", "Step"])
        self.states: list[StepState] = []
        self.horizontalHeader().hide()
        self.horizontalHeader().setMinimumSectionSize(20)
        look.changed.connect(self._list)

    @property
    def chosen(self) -> StepState | None:
        return next((self.states[row] for row in self.selected if row < len(self.states)), None)

    @property
    def next(self) -> StepState | None:
        return next((state for state in self.states if state.state != "done"), None)

    def display(self, states: list[StepState]) -> None:
        self.states = states
        self._list()

    def advance(self, new: StepState) -> None:
        self.display([new if state.step.name == new.step.name else state for state in self.states])

    def _list(self) -> None:
        theme = look.theme
        colours = {"pending": theme.muted, "running": theme.accent, "done": theme.good, "failed": theme.error}
        rows = [[MARKS[state.state], state.step.title] for state in self.states]
        self.fill(rows, tips=[f"{s.step.title} ({s.state})\n{s.summary}".strip() for s in self.states])
        for row, state in enumerate(self.states):
            self.cell(row, 0).setForeground(QColor(colours[state.state]))
            if state.state == "running":
                self.scrollToItem(self.cell(row, 0))
