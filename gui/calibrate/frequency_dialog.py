"""A gauge's gain and phase against frequency."""

from pathlib import Path

from PySide6.QtWidgets import QDialog, QWidget

from gui.plots.curve import Curve
from gui.plots.plot import Plot
from gui.state.session import Session
from gui.widgets.choice import Choice
from gui.widgets.dialogs import present
from gui.widgets.label import Label
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from heater_rig.files import open_record
from heater_rig.gauge_calibration.frequency import GaugeFrequencies, frequencies_of
from heater_rig.gauge_calibration.job import calibrate_gauges
from heater_rig.gauges.history import MICROVOLTS_CM2_W, SENSITIVITY

HERTZ = ("Frequency", "Hz")


class FrequencyDialog(QDialog):
    def __init__(self, parent: QWidget, session: Session, run: Path) -> None:
        super().__init__(parent.window())
        self.setWindowTitle(f"Frequency response: {run.name}")
        self.gauge = Choice()
        self.gain = Plot("Gain", SENSITIVITY, x=HERTZ, plane=True)
        self.phase = Plot("Phase", "°", x=HERTZ, plane=True)
        self.notice = Notice()
        head = row(Label("Channel"), self.gauge, None)
        self.setLayout(column(head, (row((self.gain, 1), (self.phase, 1)), 1), self.notice, margin=12))
        self.gauge.activated.connect(self._draw)
        self.finished.connect(lambda: session.tasks.drop(self))
        self.resize(940, 460)

        def find(_task: object) -> dict[str, GaugeFrequencies]:
            return {name: frequencies_of(gauge) for name, gauge in calibrate_gauges([open_record(run)]).items()}

        session.tasks.start("Finding the frequency response", find, self._offer, self.notice.refuse, slot=self)
        present(self)

    def _offer(self, found: dict[str, GaugeFrequencies]) -> None:
        self.gauge.offer(found)
        self._draw()

    def _draw(self) -> None:
        found: GaugeFrequencies = self.gauge.value
        hertz, gain, gain_u95, phase, phase_u95 = found.columns().values()
        self.gain.draw(
            [Curve.of("Gain, 95 %", "gauge", hertz, MICROVOLTS_CM2_W * gain, MICROVOLTS_CM2_W * gain_u95)],
            found.simulated,
        )
        self.phase.draw([Curve.of("Phase, 95 %", "gauge", hertz, phase, phase_u95)], found.simulated)
        headline = f"Simulated. {found.summary}" if found.simulated else found.summary
        self.notice.say("warning" if found.warnings else "good", headline, list(found.warnings))
