"""What the heater found out about a gauge or a plug."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtWidgets import QWidget

from calibration.charts import W_CM2
from calibration.samples import ZERO_CELSIUS
from gui.plots.curve import Curve, Drawn, Points
from gui.plots.plot import Plot
from gui.runs.average_dialog import offer_average
from gui.runs.certificates import offer_certificates, offer_gauge_file
from gui.widgets.choice import Choice
from gui.widgets.controls import button
from gui.widgets.empty import UntilFilled
from gui.widgets.label import Label
from gui.widgets.layout import column, holder, row
from gui.widgets.notice import Notice
from gui.widgets.text_table import TextTable
from heater_rig.analysis.flux_tables import ReduceJob
from heater_rig.gauge_calibration.plug import PlugCalibration
from heater_rig.gauge_calibration.result import Calibrated, GaugeCalibration, GaugeRun

NOTHING = "The gauge's sensitivity, linearity and time constant, or the plug's check, appear here after the last step."
MOST_ROWS = 5
Found = Mapping[str, Calibrated | PlugCalibration]
"""By channel."""


class GaugeResult(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.found: Calibrated | PlugCalibration | None = None
        self._results: Found = {}
        self.run = Choice(least=20)
        self.notice = Notice()
        self.flux = Plot("Heat flux", "W/cm²")
        self.answer = Plot("Plug's sensor", "°C")
        self.linearity = Plot("Departure from a straight line", "% of full scale", x=("Heat flux", "W/cm²"), plane=True)
        self.channel = Choice(least=8)
        self.levels = TextTable(["Level"])
        self.average = button("Mean of this level", self._average, tip="The selected level's runs, with their spread")
        self.certify = button("Certificate…", self._certify, "primary")
        self.save = button("Gauge file…", self._save, tip="For the Gauges page, without a certificate")
        plots = column((self.flux, 1), (self.linearity, 1), (self.answer, 1))
        top = row(self.channel, Label("Run"), self.run, None, self.average, self.save, self.certify)
        self.content = UntilFilled(holder(column(top, self.levels, (plots, 1))), "No result yet", NOTHING)
        self.setLayout(column((self.content, 1), self.notice))
        self.run.activated.connect(self._draw)
        self.channel.activated.connect(self._show)
        self.levels.itemSelectionChanged.connect(self._enable)

    def display(self, results: Found) -> None:
        self._results = results
        self.channel.offer(list(results))
        self.channel.setVisible(len(results) > 1)
        self._show()

    def _show(self) -> None:
        found = self.found = self._results.get(self.channel.value)
        self.content.fill(found is not None)
        if found is None:
            self.notice.clear()
            return
        plug = isinstance(found, PlugCalibration)
        runs = found.runs
        self.run.offer({run.record.source: number for number, run in enumerate(runs)})
        self.run.choose(len(runs) - 1)
        for widget in (self.levels, self.save, self.certify):
            widget.setHidden(plug)
        self.average.setVisible(isinstance(found, GaugeCalibration) and runs[0].rows is not None)
        self.answer.setVisible("sensor" in runs[0].record and not isinstance(found, GaugeCalibration))
        if isinstance(found, Calibrated):
            headings, rows = found.table()
            self.levels.present(headings, rows)
            self.levels.fit_height(min(len(rows), MOST_ROWS))
            self.levels.selectRow(len(rows) - 1)
            self._enable()
        headline = f"Simulated. {found.summary}" if found.simulated else found.summary
        usage = [f"To reduce a test, open {runs[0].record.source} on the Gauges page as the plug's calibration run."]
        kind = "error" if not found.passed else "warning" if found.notes else "good"
        self.notice.say(kind, headline, [*found.notes, *usage * plug])
        self._draw()

    @property
    def _repeats(self) -> list[GaugeRun]:
        """The runs of the selected level."""
        if not isinstance(self.found, GaugeCalibration):
            return []
        levels = [level for row, level in enumerate(self.found.levels) if row in self.levels.selected]
        sources = {reading.source for level in levels for reading in level.readings}
        return [run for run in self.found.runs if run.record.source in sources]

    def _enable(self) -> None:
        self.average.setEnabled(len(self._repeats) > 1)

    def _average(self) -> None:
        runs = self._repeats
        assert runs[0].rows
        setup = runs[0].rows.setup
        paths = [run.record.path for run in runs if run.record.path]
        offer_average(self, paths, ReduceJob(rig=setup.rig, calibration=setup.calibration))

    def _certify(self) -> None:
        offer_certificates(self, {name: each for name, each in self._results.items() if isinstance(each, Calibrated)})

    def _save(self) -> None:
        assert isinstance(self.found, Calibrated)
        offer_gauge_file(self, self.found)

    def _draw(self) -> None:
        found = self.found
        assert found
        run = found.runs[self.run.value]
        time = run.record["time"]
        known = "Heater, at the gauge, 95 %" if run.rows else "Reference, 95 %"
        curves: list[Drawn] = [Curve.of(known, "heater", time, run.flux / W_CM2, run.flux_u95 / W_CM2)]
        if np.isfinite(run.read).any():
            curves.append(Curve.of("Gauge", "gauge", time, run.read / W_CM2))
        self.flux.draw(curves, found.simulated)
        chart = found.linearity() if isinstance(found, GaugeCalibration) else None
        self.linearity.setVisible(chart is not None)
        if chart:
            own = chart.series[self.run.value]
            order = np.argsort(own.x)
            self.linearity.draw([Points(own.label, "gauge", own.x[order], own.y[order], joined=True)], found.simulated)
        if "sensor" in run.record:
            sensor = Curve.of("Plug's sensor", "sensor", time, run.record["sensor"] - ZERO_CELSIUS)
            self.answer.draw([sensor], found.simulated)
