"""What the heater found out about a gauge or a plug."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtWidgets import QWidget

from calibration.samples import ZERO_CELSIUS
from gui.plots.curve import DASHED, Curve, Drawn, Points
from gui.plots.plot import Plot
from gui.runs.average_dialog import offer_average
from gui.runs.certificates import offer_certificates
from gui.widgets.choice import Choice
from gui.widgets.controls import button
from gui.widgets.empty import UntilFilled
from gui.widgets.label import Label
from gui.widgets.layout import column, holder, row
from gui.widgets.notice import Notice
from gui.widgets.text_table import TextTable
from heater_rig.analysis.reduced_files import ReduceJob
from heater_rig.display.traces import W_CM2
from heater_rig.gauges.calibration import GaugeCalibration, PlugCalibration, Run

NOTHING = "The gauge's sensitivity, linearity and time constant, or the plug's check, appear here after the last step."
MOST_ROWS = 5
Found = Mapping[str, GaugeCalibration | PlugCalibration]
"""By channel."""


class GaugeResult(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.found: GaugeCalibration | PlugCalibration | None = None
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
        plots = column((self.flux, 1), (self.linearity, 1), (self.answer, 1))
        top = row(self.channel, Label("Run"), self.run, None, self.average, self.certify)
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
        runs = _runs(found)
        plug = isinstance(found, PlugCalibration)
        self.run.offer({record.source: number for number, (record, _) in enumerate(runs)})
        self.run.choose(len(runs) - 1)
        for widget in (self.linearity, self.levels, self.average, self.certify):
            widget.setHidden(plug)
        if isinstance(found, GaugeCalibration):
            headings, rows = found.table()
            self.levels.present(headings, rows)
            self.levels.fit_height(min(len(rows), MOST_ROWS))
            self.levels.selectRow(len(rows) - 1)
            self._enable()
        self.answer.setVisible(plug)
        failed = not found.passed
        simulated = any(rows.setup.simulated for _, rows in runs)
        headline = f"Simulated. {found.summary}" if simulated else found.summary
        usage = []
        if plug:
            usage.append(
                f"To reduce a test, open {runs[0][0].source} on the Gauges page as the plug's calibration run."
            )
        self.notice.say(
            "error" if failed else "warning" if found.warnings else "good", headline, [*found.warnings, *usage]
        )
        self._draw()

    @property
    def _repeats(self) -> list[Run]:
        """The runs of the selected level."""
        if not isinstance(self.found, GaugeCalibration):
            return []
        levels = [level for row, level in enumerate(self.found.levels) if row in self.levels.selected]
        sources = {reading.source for level in levels for reading in level.readings}
        return [run for run in self.found.runs if run[0].source in sources]

    def _enable(self) -> None:
        self.average.setEnabled(len(self._repeats) > 1)

    def _average(self) -> None:
        runs = self._repeats
        setup = runs[0][1].setup
        paths = [record.path for record, _ in runs if record.path]
        offer_average(self, paths, ReduceJob(rig=setup.rig, calibration=setup.calibration))

    def _certify(self) -> None:
        gauges = {channel: each for channel, each in self._results.items() if isinstance(each, GaugeCalibration)}
        offer_certificates(self, gauges)

    def _draw(self) -> None:
        found = self.found
        number = self.run.value
        assert found
        record, rows = _runs(found)[number]
        simulated = rows.setup.simulated
        curves: list[Drawn] = [
            Curve.of("Heater, 95 %", "heater", rows.time, rows.on_gauge.value / W_CM2, rows.on_gauge.u95 / W_CM2)
        ]
        if isinstance(found, GaugeCalibration):
            response = found.response
            read = response.outputs[number] / response.sensitivity
            felt = response.felt[number]
            curves.append(Curve.of("Gauge", "gauge", rows.time, read / W_CM2))
            calm = np.flatnonzero(found.calm[number])
            order = calm[np.argsort(felt[calm])]
            departure = 100 * (read - felt)[order] / response.full_scale
            self.linearity.draw(
                [Points(record.source, "gauge", felt[order] / W_CM2, departure, joined=True)], simulated
            )
        else:
            if number:
                own = found.checks[number - 1].recovered
                curves.append(
                    Curve.of(
                        "From the plug, 95 %", "sensor", own.time, own.flux / W_CM2, band=own.u95 / W_CM2, dashes=DASHED
                    )
                )
            self.answer.draw(
                [Curve.of("Plug's sensor", "sensor", record["time"], record["sensor"] - ZERO_CELSIUS)], simulated
            )
        self.flux.draw(curves, simulated)


def _runs(found: GaugeCalibration | PlugCalibration) -> list[Run]:
    return list(found.runs) if isinstance(found, GaugeCalibration) else [found.run, *(c.run for c in found.checks)]
