"""Long work, off the GUI thread, with progress and Cancel."""

import threading
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from gui.state.log import in_words


class Cancelled(Exception):
    """Raised in the work, at its next report of progress."""


class Task:
    def __init__(self, title: str, slot: object = None) -> None:
        self.title = title
        self.slot = slot
        self.fraction: float | None = None
        self.cancelled = False

    def progress(self, fraction: float | None = None) -> None:
        if self.cancelled:
            raise Cancelled
        self.fraction = fraction


class Tasks(QObject):
    """Results come back on the GUI thread. That of a cancelled task never comes."""

    changed = Signal()
    failed = Signal(str)
    _posted = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.running: list[Task] = []
        self._on_cancel: dict[Task, Callable[[], object]] = {}
        self._threads: list[threading.Thread] = []
        self._closed = False
        self._posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def post(self, call: Callable[[], object]) -> None:
        """From any thread, have this called on the GUI thread."""
        if not self._closed:
            self._posted.emit(call)

    def start(
        self,
        title: str,
        work: Callable[[Task], Any],
        done: Callable[[Any], object],
        failed: Callable[[str], object] | None = None,
        *,
        slot: object = None,
        cancelled: Callable[[], object] | None = None,
    ) -> Task:
        """A task replaces any other in the same `slot`. One with no title is not shown."""
        self.drop(slot)
        task = Task(title, slot)

        def perform() -> None:
            try:
                result = work(task)
            except Cancelled:
                return
            except Exception as error:
                message = in_words(error)
                self.post(lambda: self._end(task, failed or self.failed.emit, message))
            else:
                self.post(lambda: self._end(task, done, result))

        self.running.append(task)
        if cancelled:
            self._on_cancel[task] = cancelled
        self._threads = [*filter(threading.Thread.is_alive, self._threads)]
        self._threads.append(threading.Thread(target=perform, daemon=True))
        self._threads[-1].start()
        self.changed.emit()
        return task

    def drop(self, slot: object) -> None:
        """Forget the task in this slot, because its result is no longer wanted."""
        for task in [task for task in self.running if slot is not None and task.slot == slot]:
            self._on_cancel.pop(task, None)
            self.cancel(task)

    def cancel(self, task: Task) -> None:
        if task in self.running:
            task.cancelled = True
            self.running.remove(task)
            self._on_cancel.pop(task, lambda: None)()
            self.changed.emit()

    def close(self) -> None:
        """Work is given a moment to remove its temporary files."""
        self._closed = True
        for task in self.running:
            task.cancelled = True
        self.running.clear()
        for thread in self._threads:
            thread.join(2)

    def _call(self, call: Callable[[], object]) -> None:
        if not self._closed:
            call()

    def _end(self, task: Task, tell: Callable[[Any], object], outcome: object) -> None:
        if task in self.running:
            self.running.remove(task)
            self._on_cancel.pop(task, None)
            self.changed.emit()
            tell(outcome)
