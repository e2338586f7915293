"""What is always in view: the rig, its state, the calibration in force, and Stop."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.label import Label, restyle
from gui.widgets.layout import column, row

STATES = {
    "idle": ("quiet", "The output is off."),
    "preparing": ("info", "Getting the rig ready."),
    "checking": ("info", "Reading every channel."),
    "testing": ("warning", "Checking the wiring, with a small pulse."),
    "waiting": ("info", "The output is off."),
    "armed": ("info", "Waiting for the trigger, with the output off."),
    "baseline": ("info", "Recording, with the output off."),
    "heating": ("warning", "The output is on."),
    "cooling": ("info", "Recording, with the output off."),
    "stopping": ("warning", "Turning the output off."),
    "stopped": ("quiet", ""),
    "tripped": ("error", ""),
    "danger": ("error", "The output may still be on."),
}


class Header(QFrame):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setObjectName("header")
        self._session = session
        self.in_danger = False
        self.rig = Label("Starting…", "title", elide=True)
        self.simulated = Label("SIMULATED", "badge")
        self.calibration = Label(look="muted", elide=True)
        self.reason = Label(elide=True)
        self.state = Label()
        self.state.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.state.setMinimumSize(130, 34)
        self.stop = button("Stop  (Esc)", session.stop, tip="Turn the output off now")
        self.stop.setObjectName("stop")
        self.simulated.hide()
        about = column(row(self.rig, self.simulated, None), self.calibration, spacing=1)
        layout = row((about, 3), self.state, (self.reason, 3), self.stop, margin=(14, 7, 10, 7), spacing=12)
        layout.setAlignment(self.state, Qt.AlignmentFlag.AlignVCenter)
        self.setLayout(layout)
        session.state_changed.connect(self._show)
        session.alarmed.connect(self._alarmed)

    def _alarmed(self, tone: str, _text: str) -> None:
        self.in_danger = tone == "error"
        self._show()

    def _show(self) -> None:
        session = self._session
        calibration = self._session.calibration
        self.rig.setText(session.rig.name)
        self.simulated.setVisible(session.simulated)
        borrowed = calibration is None or calibration.is_assumed
        self.calibration.setText(f"Calibration: {calibration.title if calibration else 'cannot be used'}")
        restyle(self.calibration, "look", "warning" if borrowed else "muted")
        state = "stopping" if session.stopping and session.state != "tripped" else session.state
        state = "danger" if self.in_danger else state
        tone, meaning = STATES.get(state, ("info", ""))
        if state == "idle" and not (session.connected or session.rig.simulated):
            meaning = "Not connected yet. Start or Check connects, and turns the output off."
        self.state.setText(state.capitalize())
        restyle(self.state, "tone", tone)
        self.reason.setText(session.reason if session.reason and state == session.state else meaning)
