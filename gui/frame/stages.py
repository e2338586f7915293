"""Where the bench stands on the way to its first run, and a button for what comes next."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.label import Label, as_tooltip, restyle
from gui.widgets.layout import column

if TYPE_CHECKING:
    from heater_rig.campaign.status import BenchStatus

STAGES = ("describe", "wire", "check", "calibrate", "validate", "accept", "run")
FIRST_LOOK_MS = 900
"""The campaigns' code is loaded only once the first page works."""


class Stages(QWidget):
    def __init__(self, session: Session, go_to: Callable[[str], Any]) -> None:
        super().__init__()
        self._session = session
        self._go_to = go_to
        self.marks = {stage: Label() for stage in STAGES}
        self.advice = Label(look="muted", wrap=True)
        self.next = button("Next", self._proceed, "primary")
        self.wire = button("Wire it…", lambda: go_to("Rig").show_instruments(), tip="Choose the real instruments")
        parts = (Label("This bench", "heading"), *self.marks.values(), self.advice, self.next, self.wire)
        self.setLayout(column(*parts, margin=6, spacing=5))
        self.hide()
        self._soon = QTimer(self, singleShot=True, interval=FIRST_LOOK_MS)
        self._soon.timeout.connect(self._look)
        session.rig_changed.connect(self._forget)
        session.files_changed.connect(self._forget)
        session.step_done.connect(self._find)
        session.state_changed.connect(self._enable)

    def _forget(self) -> None:
        self._session.tasks.drop(self)
        self._session.status = None
        self._session.status_changed.emit()
        self._enable()
        self._soon.start()

    def _look(self) -> None:
        if self._soon.interval() and self._session.tasks.running:
            self._soon.start()
            return
        self._soon.setInterval(0)
        if not self._session.activity:  # its end asks again
            self._find()

    def _find(self) -> None:
        rig = self._session.rig

        def find(_task: object) -> "BenchStatus":
            from heater_rig.campaign.status import bench_status

            return bench_status(rig)

        self._session.tasks.start("", find, self._show, self._failed, slot=self)

    def _failed(self, message: str) -> None:
        self.advice.setText("Its files cannot all be read.")
        self.advice.setToolTip(as_tooltip(message))

    def _show(self, status: "BenchStatus") -> None:
        session = self._session
        rehearsing = session.rig.simulated and session.rig.path is not None
        for stage, label in self.marks.items():
            mark, look = (
                ("✓", "good") if stage in status.done else ("▶", "") if stage == status.next else ("○", "muted")
            )
            label.setText("–  Wire (later)" if stage == "wire" and rehearsing else f"{mark}  {stage.capitalize()}")
            restyle(label, "look", look)
        self.advice.setText(status.advice)
        self.advice.setToolTip("")
        self.wire.setVisible(rehearsing)
        self.setVisible(session.rig.has_instruments)
        session.status = status
        session.status_changed.emit()
        self._enable()

    def _enable(self) -> None:
        for each in (self.next, self.wire):
            each.setEnabled(self._session.status is not None and not self._session.activity)

    def _proceed(self) -> None:
        """Go to where it is done. Nothing is switched on from here."""
        status = self._session.status
        assert status
        if status.next == "describe":
            self._go_to("Rig").show_guide()
        elif status.next == "run":
            self._go_to("Run")
        else:
            self._go_to("Calibrate").take_up(status)
