"""The folder's runs, searchable."""

from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QColor, QShowEvent
from PySide6.QtWidgets import QAbstractItemView, QLineEdit, QWidget

from gui.look.theme import look
from gui.state.places import own_folder
from gui.state.session import Session
from gui.state.tasks import Task
from gui.widgets.label import Label
from gui.widgets.layout import column
from gui.widgets.readout import figure
from gui.widgets.text_table import TextTable
from heater_rig.display.catalogue import Entry, Peaks, list_runs

PEAK = 2
OUTCOME = 3


class RunList(QWidget):
    chosen = Signal(list)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._peaks = Peaks(own_folder() / "peaks.json")
        self._entries: list[Entry] = []
        self.listed: list[Entry] = []
        self.search = QLineEdit(placeholderText="Search names, notes, dates and outcomes", clearButtonEnabled=True)
        self.table = TextTable(["Date", "Profile", "W/cm²", "Outcome"], 1)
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
            self._session.tasks.start("", lambda _: list_runs(folder), self._found, slot=self)

    def deselect(self) -> None:
        with QSignalBlocker(self):
            self.table.clearSelection()

    def showEvent(self, _event: QShowEvent) -> None:
        self.reload()

    def _found(self, entries: list[Entry]) -> None:
        self._entries = entries
        tasks = self._session.tasks
        self._list()
        unknown = [entry for entry in entries if self._peaks.known(entry) is None]

        def find(task: Task) -> None:
            for number, entry in enumerate(unknown):
                task.progress(number / len(unknown))
                self._peaks.find(entry, lambda _: task.progress(task.fraction))
                tasks.post(self._show_peaks)
            self._peaks.save()

        if unknown:
            tasks.start("Finding the peak fluxes", find, lambda _: None, slot=self)

    def _list(self) -> None:
        selected = set(self.selected)
        theme = look.theme
        self.listed = [entry for entry in self._entries if entry.matches(self.search.text())]
        rows = [[entry.started[:16], _title(entry), self._peak(entry), entry.outcome] for entry in self.listed]
        tips = [_tip(entry) for entry in self.listed]
        with QSignalBlocker(self):
            self.table.clearSelection()
            self.table.fill(rows, tips=tips)
            for row, entry in enumerate(self.listed):
                tone = {"completed": theme.text, "stopped": theme.warning, "recording": theme.accent}
                self.table.cell(row, OUTCOME).setForeground(QColor(tone.get(entry.outcome, theme.error)))
                for at in range(self.table.columnCount()) if entry.path in selected else ():
                    self.table.cell(row, at).setSelected(True)
        advice = "W/cm² is the peak flux. Ctrl-click to overlay." if rows else ""
        self.count.setText(
            f"{len(rows)} of {len(self._entries)} runs. {advice}" if self._entries else "This folder has no runs yet."
        )

    def _peak(self, entry: Entry) -> str:
        peak = self._peaks.known(entry)
        return "…" if peak is None else figure(peak, 2)

    def _show_peaks(self) -> None:
        for row, entry in enumerate(self.listed):
            self.table.cell(row, PEAK).setText(self._peak(entry))

    def _selected(self) -> None:
        if not self.signalsBlocked():
            self.chosen.emit(self.selected)


def _title(entry: Entry) -> str:
    title = entry.profile or entry.path.name
    return f"sim · {title}" if entry.simulated else title


def _tip(entry: Entry) -> str:
    mark = "Simulated" if entry.simulated else ""
    return "\n".join(filter(None, (entry.path.name, mark, entry.profile, entry.sample, entry.notes, entry.reason)))
