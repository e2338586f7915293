"""Live readings while the rig is idle, and its check."""

import math
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QCheckBox

from calibration.charts import marked
from gui.look.colours import colour_of
from gui.look.theme import look
from gui.page import Panel
from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.label import Label
from gui.widgets.layout import card, column, row
from gui.widgets.readout import figure
from gui.widgets.text_table import TextTable
from heater_rig.control.check import CheckReport, check_rig
from heater_rig.display.traces import SHOWN, shown

if TYPE_CHECKING:
    from heater_rig.control.bench import Readings

READ_SECONDS = 0.3
PAUSE_MS = 300
DECIMALS = {"°C": 2, "Ω": 3, "V": 4, "A": 4}


class LiveReadings(Panel):
    delay_measured = Signal(float)
    """A pulse has found another delay than the rig file states."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._reading = False
        self.table = TextTable(["Channel", "Reading", "Noise"], stretch=1)
        self.live = QCheckBox("Live")
        self.pulse = QCheckBox("with a small pulse")
        self.pulse.setToolTip("A few watts, to verify the divider, the shunt and the thermocouple's sign")
        self.check = button("Check", self._check, "primary")
        top = row(Label("Readings, with the output off", "heading"), None, self.live)
        self.setLayout(column((card(top, (self.table, 1), row(self.check, self.pulse, None)), 1), self.notice))
        timer = QTimer(self)
        timer.timeout.connect(self._read)
        timer.start(PAUSE_MS)
        session.rig_changed.connect(self._rig_changed)
        self.live.clicked.connect(self._blank)
        look.changed.connect(self._colour)
        self._rig_changed()

    def _rig_changed(self) -> None:
        # Connecting resets a real supply, so that waits until it is asked for.
        self.live.setChecked(self.session.rig.simulated)
        self.notice.clear()
        self._blank()

    def _blank(self) -> None:
        self._list([[channel.key, "—", ""] for channel in self.session.rig.channels])

    def _list(self, rows: list[list[str]], tips: tuple[str, ...] = ()) -> None:
        self.table.fill(rows, tips=tips)
        self._colour()

    def _colour(self) -> None:
        for index, (name, *_) in enumerate(self.table.rows):
            swatch = QPixmap(9, 9)
            swatch.fill(colour_of(name))
            self.table.cell(index, 0).setIcon(swatch)

    def _read(self) -> None:
        session = self.session
        rig = self.session.rig
        if self._reading or not (self.isVisible() and self.live.isChecked()):
            return
        if session.activity:
            self._blank()
            return
        self._reading = True
        session.glance(
            lambda bench: bench.read(READ_SECONDS, every=True),
            lambda readings: self._show(readings if session.rig is rig else None),
            self._lost,
        )

    def _show(self, readings: "Readings | None") -> None:
        self._reading = False
        if readings and self.live.isChecked():
            rows = []
            for channel in self.session.rig.channels:
                values = shown(readings.values[channel.key], channel.unit)
                rows.append(_row(channel.key, SHOWN.get(channel.unit, channel.unit), values.mean(), values.std()))
            self._list(rows)

    def _lost(self, message: str) -> None:
        self._reading = False
        self.live.setChecked(False)
        self._blank()
        self.notice.refuse(message)

    def _check(self) -> None:
        pulse = self.pulse.isChecked()
        if self.session.operate("a check", lambda bench: check_rig(bench, pulse), self._checked, self.notice.refuse):
            self.session.enter("testing" if pulse else "checking")
            self.notice.clear()

    def _checked(self, report: CheckReport) -> None:
        rows = [_row(each.name, each.unit, each.mean, each.noise) for each in report.channels]
        self._list(rows, tuple(each.problem for each in report.channels))
        headline = marked("The check passed" if report.passed else "The check failed", report.simulated)
        found = [f"Supply: {report.instruments['supply']}", f"DAQ: {report.instruments['daq']}"]
        self.notice.say("good" if report.passed else "error", headline, [*report.problems, *found, *report.notes])
        if report.passed and not report.supply.delay_is_stated:
            self.delay_measured.emit(report.supply.delay_s)


def _row(name: str, unit: str, mean: float, noise: float) -> list[str]:
    if math.isnan(mean):
        return [name, "open", ""]
    return [name, f"{figure(mean, DECIMALS.get(unit, 3))} {unit}", f"{noise:.2g}"]
