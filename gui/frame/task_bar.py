"""The work in progress, at the foot of the window."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QWidget

from gui.state.tasks import Task, Tasks
from gui.widgets.controls import button
from gui.widgets.label import Label
from gui.widgets.layout import row


class TaskBar(QWidget):
    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self._tasks = tasks
        self.title = Label(look="muted")
        self.bar = QProgressBar(textVisible=False)
        self.bar.setFixedWidth(180)
        self.cancel = button("Cancel", self._cancel, "flat")
        self.setLayout(row(self.title, self.bar, self.cancel))
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._show)
        tasks.changed.connect(self._show)
        self._show()

    def _shown(self) -> list[Task]:
        return [task for task in self._tasks.running if task.title]

    def _cancel(self) -> None:
        for task in self._shown()[-1:]:
            self._tasks.cancel(task)

    def _show(self) -> None:
        tasks = self._shown()
        self.setVisible(bool(tasks))
        if not tasks:
            self._timer.stop()
            return
        self._timer.start()
        self.title.setText(tasks[-1].title[:90] + (f" (and {len(tasks) - 1} more)" if tasks[1:] else ""))
        fraction = tasks[-1].fraction
        self.bar.setMaximum(0 if fraction is None else 1000)
        self.bar.setValue(round(1000 * (fraction or 0)))
