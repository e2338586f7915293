"""What the heater found out about a gauge or a plug."""

import numpy as np

from calibration.charts import HEAT_FLUX
from calibration.samples import ZERO_CELSIUS
from gui.page import Panel
from gui.plots.curve import Curve, Points
from gui.plots.plot import Plot
from gui.runs.certificates import offer_certificates
from gui.runs.spread import show_average
from gui.state.session import Session
from gui.widgets.controls import Choice, button
from gui.widgets.dialogs import offer_to_write
from gui.widgets.layout import column, row
from gui.widgets.notice import UntilFilled
from gui.widgets.text_table import TextTable
from heater_rig.analysis.flux_tables import ReduceJob
from heater_rig.gauge_calibration.plug import GaugeResults, PlugCalibration
from heater_rig.gauge_calibration.result import Calibrated, GaugeCalibration, GaugeRun

NOTHING = "The gauge's sensitivity, linearity and time constant, or the plug's check, appear here after the last step."
MOST_ROWS = 5
GAUGE_FILE = {"Gauge file": ".toml"}


class GaugeResult(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.found: Calibrated | PlugCalibration | None = None
        self._results: GaugeResults = {}
        self.run = Choice(least=20)
        self.flux = Plot()
        self.answer = Plot("Plug's sensor", "°C")
        self.linearity = Plot("Departure from a straight line", "% of full scale", x=HEAT_FLUX)
        self.channel = Choice(least=8)
        self.levels = TextTable(["Level"])
        self.average = button("Mean of this level", self._average, tip="The selected level's runs, with their spread")
        self.certify = button("Certificate…", self._certify, "primary")
        self.save = button("Gauge file…", self._save, tip="For the Gauges page, without a certificate")
        plots = column((self.flux, 1), (self.linearity, 1), (self.answer, 1))
        top = row(self.channel, "Run", self.run, None, self.average, self.save, self.certify)
        self.content = UntilFilled(column(top, self.levels, (plots, 1)), "No result yet", NOTHING)
        self.setLayout(column((self.content, 1), self.notice))
        self.run.activated.connect(self._draw)
        self.channel.activated.connect(self._show)
        self.levels.itemSelectionChanged.connect(self._enable)

    def display(self, results: GaugeResults) -> None:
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
        show_average(self, paths, ReduceJob(rig=setup.rig, calibration=setup.calibration))

    def _certify(self) -> None:
        offer_certificates(self, {name: each for name, each in self._results.items() if isinstance(each, Calibrated)})

    def _save(self) -> None:
        assert isinstance(self.found, Calibrated)
        save = self.found.save_gauge
        suggested = self.session.folder / "gauge"
        offer_to_write(self, "Write the gauge file", suggested, GAUGE_FILE, lambda out, force: save(out, force=force))

    def _draw(self) -> None:
        found = self.found
        assert found
        run = found.runs[self.run.value]
        self.flux.present(run.chart(found.simulated), "heater", "gauge")
        chart = found.linearity() if isinstance(found, GaugeCalibration) else None
        self.linearity.setVisible(chart is not None)
        if chart:
            own = chart.series[self.run.value]
            order = np.argsort(own.x)
            self.linearity.draw([Points(own.label, "gauge", own.x[order], own.y[order], joined=True)], found.simulated)
        if "sensor" in run.record:
            sensor = Curve.of("Plug's sensor", "sensor", run.record["time"], run.record["sensor"] - ZERO_CELSIUS)
            self.answer.draw([sensor], found.simulated)
