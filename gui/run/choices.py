"""What is chosen both for a run and for a campaign: the sample, the operator and the simulated speed."""

import math
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit

from gui.state.session import Session
from gui.widgets.controls import Choice
from gui.widgets.dialogs import TOML, choose_file
from heater_rig.settings.sample import SAMPLES

BROWSE = "a gauge file…"
SPEEDS = {"real time": 1.0, "5 times faster": 5.0, "20 times faster": 20.0, "as fast as it can": math.inf}


class SampleChoice(Choice):
    """What is on the heater's face. Its value is a sample's name, or the path of a gauge file."""

    chosen = Signal()

    def __init__(self, session: Session, names: tuple[str, ...] = SAMPLES) -> None:
        super().__init__([*names, BROWSE])
        self._session = session
        self._last = names[0]
        self.activated.connect(self._activated)

    def select(self, sample: str) -> None:
        self._last = sample
        self.choose(sample, Path(sample).name)

    def select_rigs_own(self) -> None:
        rig = self._session.rig
        self.select(rig.cell.sample if rig.cell.sample in SAMPLES else str(rig.beside(rig.cell.sample)))

    def _activated(self) -> None:
        if self.value == BROWSE:
            self.select(self._last)
            choose_file(self, "The sample's gauge file", self._session.folder, TOML, self._take)
        else:
            self._take(self.value)

    def _take(self, sample: str | Path) -> None:
        self.select(str(sample))
        self.chosen.emit()


class SpeedChoice(Choice):
    """How fast the simulated rig runs. Every page's shows the session's one speed."""

    def __init__(self, session: Session) -> None:
        super().__init__(SPEEDS)
        self._session = session
        self.activated.connect(self._chosen)
        session.state_changed.connect(self._show)
        self._show()

    def _chosen(self) -> None:
        self._session.speed = self.value
        self._session.state_changed.emit()

    def _show(self) -> None:
        self.choose(self._session.speed)


class OperatorField(QLineEdit):
    """The name that runs are signed with. Every page's shows the session's one name."""

    def __init__(self, session: Session) -> None:
        super().__init__(session.operator, placeholderText="your login name")
        self._session = session
        self.textChanged.connect(session.name_operator)
        session.operator_named.connect(self._show)

    def _show(self) -> None:
        if self.text().strip() != self._session.operator:
            self.setText(self._session.operator)
