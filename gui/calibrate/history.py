"""A gauge's certificates, and its drift."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit

from calibration.charts import Axis
from gui.page import Panel
from gui.plots.plot import Plot
from gui.state.places import remembered
from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.layout import column, row
from gui.widgets.text_table import TextTable
from heater_rig.gauges.history import SENSITIVITY, GaugeHistory, gauge_history


class HistoryPanel(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.serial = QLineEdit()
        self.look_up = button("Look it up", self._look_up, "primary")
        self.table = TextTable(["Certificate"])
        self.plot = Plot("Sensitivity", SENSITIVITY, x=Axis("Time", "days"))
        top = row("Serial number", self.serial, self.look_up, None)
        self.setLayout(column(top, (self.table, 1), (self.plot, 2), self.notice))
        self.serial.returnPressed.connect(self._look_up)

    def showEvent(self, _event: QShowEvent) -> None:
        """Offer the gauge that was last certified."""
        if not self.serial.text():
            self.serial.setText(str(remembered().value("serial", "")))

    def _look_up(self) -> None:
        serial = self.serial.text()
        rig = self.session.rig
        self.table.fill([])
        self.plot.clear()
        self.compute("", lambda _: gauge_history(serial, rig), self._show)

    def _show(self, history: GaugeHistory) -> None:
        self.table.present(*history.table())
        self.plot.present(history.chart(), "gauge")
        self.notice.say("warning" if history.drifted else "info", history.summary)
