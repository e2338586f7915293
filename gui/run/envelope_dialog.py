"""How long the heater can hold each flux on a sample."""

from PySide6.QtWidgets import QDialog, QWidget

from calibration.charts import W_CM2
from gui.plots.curve import Points
from gui.plots.plot import Plot
from gui.widgets.controls import button
from gui.widgets.dialogs import present
from gui.widgets.label import Label
from gui.widgets.layout import column, row
from gui.widgets.text_table import TextTable
from heater_rig.planning.envelope import Envelope


class EnvelopeDialog(QDialog):
    def __init__(self, parent: QWidget, envelope: Envelope, simulated: bool) -> None:
        super().__init__(parent.window())
        self.setWindowTitle("What the heater can hold")
        headings, rows = envelope.table()
        self.table = TextTable(headings)
        plot = Plot("Heat flux", "W/cm²", x=("Held for", "s"), plane=True)
        self.table.fill(rows)
        reached = envelope.seconds > 0
        seconds = envelope.seconds[reached]
        flux = envelope.flux[reached] / W_CM2
        plot.draw([Points("Heat flux", "heater", seconds, flux, joined=joined) for joined in (True, False)], simulated)
        foot = row(
            (Label(f"{envelope.summary} Each is predicted from a cell at rest.", wrap=True), 1),
            button("Close", self.accept),
        )
        self.setLayout(column((row((plot, 1), (self.table, 1)), 1), foot, margin=12))
        self.resize(940, 480)
        present(self)
