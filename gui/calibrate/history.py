"""A gauge's certificates, and its drift."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from gui.plots.curve import Points
from gui.plots.plot import Plot
from gui.state.places import remembered
from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.label import Label
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from gui.widgets.text_table import TextTable
from heater_rig.gauges.history import SENSITIVITY, GaugeHistory, gauge_history


class HistoryPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.serial = QLineEdit()
        self.look_up = button("Look it up", self._look_up, "primary")
        self.table = TextTable(["Certificate"])
        self.plot = Plot("Sensitivity", SENSITIVITY, x=("Time", "days"), plane=True)
        self.notice = Notice()
        top = row(Label("Serial number"), self.serial, self.look_up, None)
        self.setLayout(column(top, (self.table, 1), (self.plot, 2), self.notice))
        self.serial.returnPressed.connect(self._look_up)

    def showEvent(self, _event: QShowEvent) -> None:
        """Offer the gauge that was last certified."""
        if not self.serial.text():
            self.serial.setText(str(remembered().value("serial", "")))

    def _look_up(self) -> None:
        serial = self.serial.text()
        rig = self._session.rig
        self.table.fill([])
        self.plot.draw([], False)
        self._session.tasks.start("", lambda _: gauge_history(serial, rig), self._show, self.notice.refuse, slot=self)

    def _show(self, history: GaugeHistory) -> None:
        chart = history.chart()
        (series,) = chart.series
        self.table.present(*history.table())
        self.plot.rename_x((chart.x_axis.name, chart.x_axis.unit))
        self.plot.draw([Points(series.label, "gauge", series.x, series.y, bars=series.band)], chart.simulated)
        self.notice.say("warning" if history.drifted else "info", history.summary)
