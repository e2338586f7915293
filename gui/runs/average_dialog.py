"""The mean of the selected runs, with their scatter."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QDialog, QWidget

from calibration.charts import W_CM2
from gui.plots.curve import Curve
from gui.plots.plot import Plot
from gui.state.session import session_of
from gui.state.tasks import Task
from gui.widgets.controls import button
from gui.widgets.dialogs import TABLES, choose_output, present
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from heater_rig.analysis.flux_tables import ReduceJob
from heater_rig.analysis.repeats import Average, average
from heater_rig.analysis.setup import CELL_ROLES
from heater_rig.files import open_record


def offer_average(parent: QWidget, paths: Sequence[Path], job: ReduceJob) -> None:
    def work(task: Task) -> Average:
        records = [open_record(path, CELL_ROLES, job.columns) for path in paths]
        return average(records, job.calibration, job.rig, method=job.method, sample=job.sample, progress=task.progress)

    session_of(parent).tasks.start("Averaging the runs", work, lambda mean: AverageDialog(parent, mean, paths))


class AverageDialog(QDialog):
    def __init__(self, parent: QWidget, mean: Average, paths: Sequence[Path]) -> None:
        super().__init__(parent.window())
        self.setWindowTitle(f"The mean of {len(paths)} runs")
        self.mean = mean
        self._paths = paths
        self.flux = Plot("Heat flux", "W/cm²")
        self.scatter = Plot("The heater's scatter and claim", "W/cm²")
        self.notice = Notice()
        time = mean.time
        heater = mean.fluxes["heater"]
        curves = [
            Curve.of(each.label, number, time, each.y, each.band, each.dashes, band_name="sd")
            for number, each in enumerate(mean.chart().series)
        ]
        self.flux.draw([*curves], mean.simulated)
        spreads = [
            Curve.of("Standard deviation between runs", 0, time, heater.sd / W_CM2),
            Curve.of("Each run's 95 % band", "gauge", time, heater.claimed_u95 / W_CM2),
        ]
        self.scatter.draw([*spreads], mean.simulated)
        self.notice.say("warning" if mean.warnings else "good", "The shade is ± 1 sd.", [*mean.summary, *mean.warnings])
        figure = button("Save the figure…", self.flux.offer_figure, tip="The plot's ⋯ menu sets its width")
        buttons = row(None, figure, button("Export the table…", self._export), button("Close", self.reject))
        layout = column((self.flux, 3), (self.scatter, 2), self.notice, buttons)
        layout.setContentsMargins(12, 12, 12, 12)
        self.setLayout(layout)
        self.resize(860, 620)
        present(self)

    def _export(self) -> None:
        session = session_of(self)

        def chosen(out: Path, force: bool) -> None:
            session.write(f"Writing {out.name}", out, lambda _: self.mean.save(out, force, self._paths))

        choose_output(self, "Export the mean", self._paths[0].with_name("average"), TABLES, chosen)
