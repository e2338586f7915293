"""The folder's runs, searchable."""

import math
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QColor, QShowEvent
from PySide6.QtWidgets import QAbstractItemView, QLineEdit, QWidget

from calibration.charts import W_CM2
from gui.look.theme import look
from gui.state.session import Session
from gui.state.tasks import Task
from gui.widgets.label import Label
from gui.widgets.layout import column
from gui.widgets.readout import figure
from gui.widgets.text_table import TextTable
from heater_rig.display.catalogue import Catalogue, Entry

HEADINGS = ("Date", "Verdict", "W/cm²", "Profile", "Sample", "Operator", "Notes")
PEAK = HEADINGS.index("W/cm²")
OUTCOME = HEADINGS.index("Verdict")


class RunList(QWidget):
    chosen = Signal(list)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._entries: list[Entry] = []
        self.listed: list[Entry] = []
        self.search = QLineEdit(placeholderText="Search names, notes, tags, dates and verdicts")
        self.search.setClearButtonEnabled(True)
        self.table = TextTable(HEADINGS)
        self.count = Label(look="muted", wrap=True)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setLayout(column(self.search, (self.table, 1), self.count))
        self.search.textChanged.connect(self._list)
        self.table.itemSelectionChanged.connect(self._selected)
        session.files_changed.connect(self.reload)
        look.changed.connect(self._list)

    @property
    def selected(self) -> list[Path]:
        return [self.listed[row].path for row in self.table.selected]

    def reload(self) -> None:
        folder = self._session.folder
        if self.isVisible():
            self._session.tasks.start("", lambda _: Catalogue(folder), self._found, slot=self)

    def deselect(self) -> None:
        with QSignalBlocker(self):
            self.table.clearSelection()

    def showEvent(self, _event: QShowEvent) -> None:
        self.reload()

    def _found(self, catalogue: Catalogue) -> None:
        tasks = self._session.tasks
        self._entries = catalogue.entries
        self._list()

        def find(task: Task) -> None:
            def show() -> None:
                if not task.cancelled:
                    self._show(catalogue)

            catalogue.reduce(task.progress, lambda _: tasks.post(show))

        known = all(entry.reduced for entry in self._entries)
        tasks.start("" if known else "Finding the peak fluxes", find, lambda _: None, slot=self)

    def _show(self, catalogue: Catalogue) -> None:
        """Put new peaks and verdicts into their cells, so that the selection and the scrolling stay."""
        self._entries = catalogue.entries
        newer = {entry.path: entry for entry in self._entries}
        for row, entry in enumerate(self.listed):
            if (now := newer.get(entry.path, entry)) != entry:
                self.listed[row] = now
                self.table.cell(row, PEAK).setText(_peak(now))
                self.table.cell(row, OUTCOME).setText(_verdict(now))
                self.table.cell(row, OUTCOME).setForeground(_tone(now))

    def _list(self) -> None:
        selected = set(self.selected)
        self.listed = [entry for entry in self._entries if entry.matches(self.search.text())]
        rows = [_cells(entry) for entry in self.listed]
        tips = [_tip(entry) for entry in self.listed]
        with QSignalBlocker(self):
            self.table.clearSelection()
            self.table.fill(rows, tips=tips)
            for row, entry in enumerate(self.listed):
                self.table.cell(row, OUTCOME).setForeground(_tone(entry))
                for at in range(self.table.columnCount()) if entry.path in selected else ():
                    self.table.cell(row, at).setSelected(True)
        advice = "W/cm² is the peak flux. Ctrl-click to overlay." if rows else ""
        self.count.setText(
            f"{len(rows)} of {len(self._entries)} runs. {advice}" if self._entries else "This folder has no runs yet."
        )

    def _selected(self) -> None:
        if not self.signalsBlocked():
            self.chosen.emit(self.selected)


def _cells(entry: Entry) -> list[str]:
    notes = " ".join([*entry.notes.split(), *(f"#{tag}" for tag in entry.tags)])
    title = ("sim · " if entry.simulated else "") + (entry.profile or entry.path.name)
    title = title if len(title) <= 30 else f"{title[:29]}…"
    return [entry.started[:16], _verdict(entry), _peak(entry), title, entry.sample, entry.operator, notes[:80]]


def _peak(entry: Entry) -> str:
    if not entry.reduced:
        return "…"
    return figure(math.nan if entry.peak_W_m2 is None else entry.peak_W_m2 / W_CM2, 2)


def _verdict(entry: Entry) -> str:
    return entry.verdict if entry.verdict and entry.outcome == "completed" else entry.outcome


def _tone(entry: Entry) -> QColor:
    tones = {"completed": "text", "passed": "text", "stopped": "warning", "in doubt": "warning", "recording": "accent"}
    return QColor(getattr(look.theme, tones.get(_verdict(entry), "error")))


def _tip(entry: Entry) -> str:
    mark = "Simulated" if entry.simulated else ""
    return "\n".join(filter(None, (entry.path.name, mark, entry.profile, entry.sample, entry.notes, entry.reason)))
