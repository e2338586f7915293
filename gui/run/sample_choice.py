"""What is on the heater's face."""

from pathlib import Path

from PySide6.QtCore import Signal

from gui.state.session import Session
from gui.widgets.choice import Choice
from gui.widgets.dialogs import TOML, choose_file
from heater_rig.settings.sample import SAMPLES

BROWSE = "a gauge file…"


class SampleChoice(Choice):
    """Its value is a sample's name, or the path of a gauge file."""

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
            choose_file(self, "The sample's gauge file", self._session.folder, TOML, self._browsed)
        else:
            self._last = self.value
            self.chosen.emit()

    def _browsed(self, path: Path) -> None:
        self.select(str(path))
        self.chosen.emit()
