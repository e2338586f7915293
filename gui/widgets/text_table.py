"""A table of text that is read and selected, but not typed into."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from gui.widgets.label import as_tooltip


class TextTable(QTableWidget):
    ticked = Signal()
    """The user ticked or cleared a row's box."""

    def __init__(self, headings: Sequence[str] = ("",), stretch: int = -1) -> None:
        """The column `stretch` takes the spare width."""
        super().__init__(0, len(headings))
        self._stretch = stretch % len(headings)
        self._filling = False
        self.setHorizontalHeaderLabels(list(headings))
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 10)
        header = self.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        header.setHighlightSections(False)
        header.setMaximumSectionSize(2000)
        self.fill([])
        self.itemChanged.connect(self._changed)

    @property
    def rows(self) -> list[list[str]]:
        return [[self.cell(row, at).text() for at in range(self.columnCount())] for row in range(self.rowCount())]

    @property
    def ticks(self) -> list[bool]:
        return [self.cell(row, 0).checkState() == Qt.CheckState.Checked for row in range(self.rowCount())]

    @property
    def selected(self) -> list[int]:
        return sorted(index.row() for index in self.selectionModel().selectedRows())

    def cell(self, row: int, at: int) -> QTableWidgetItem:
        if (item := self.item(row, at)) is None:
            self.setItem(row, at, item := QTableWidgetItem())
        return item

    def fill(self, rows: Sequence[Sequence[str]], ticks: Sequence[bool] = (), tips: Sequence[str] = ()) -> None:
        """With `ticks`, each row has a box. A cell's tooltip is its text, unless its row has a tip."""
        self._filling = True
        # Otherwise every cell that changes has its whole column measured again.
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.setRowCount(len(rows))
        for row, texts in enumerate(rows):
            for at, text in enumerate(texts):
                self.cell(row, at).setText(text)
                self.cell(row, at).setToolTip(as_tooltip(tips[row] if tips and tips[row] else text))
            if ticks:
                self.cell(row, 0).setCheckState(Qt.CheckState.Checked if ticks[row] else Qt.CheckState.Unchecked)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(self._stretch, QHeaderView.ResizeMode.Stretch)
        self._filling = False

    def present(self, headings: Sequence[str], rows: Sequence[Sequence[str]], ticks: Sequence[bool] = ()) -> None:
        """Show rows under new headings. The last column takes the spare width."""
        self.setColumnCount(len(headings))
        self.setHorizontalHeaderLabels(list(headings))
        self._stretch = len(headings) - 1
        self.fill(rows, ticks)

    def sizeHintForColumn(self, column: int) -> int:
        boxed = (first := self.item(0, column)) and first.data(Qt.ItemDataRole.CheckStateRole) is not None
        padding = 10 if boxed else 0  # Qt leaves out the padding beside a box
        return super().sizeHintForColumn(column) + padding

    def fit_height(self, rows: int) -> None:
        height = self.horizontalHeader().sizeHint().height() + rows * self.verticalHeader().defaultSectionSize()
        self.setFixedHeight(height + 6)

    def _changed(self) -> None:
        if not self._filling:
            self.ticked.emit()
