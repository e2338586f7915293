"""A run's stated band, beside the one that Monte Carlo draws."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QDialog, QWidget

from gui.plots.curve import Curve
from gui.plots.plot import Plot
from gui.runs.outputs import offer_reduction
from gui.state.session import session_of
from gui.state.tasks import Task
from gui.widgets.controls import button
from gui.widgets.dialogs import present
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from heater_rig.analysis.flux_tables import ReduceJob
from heater_rig.analysis.monte_carlo import NOT_DRAWN, MonteCarlo, monte_carlo
from heater_rig.analysis.setup import CELL_ROLES
from heater_rig.files import open_record


def offer_monte_carlo(parent: QWidget, path: Path, job: ReduceJob) -> None:
    def work(task: Task) -> MonteCarlo:
        record = open_record(path, CELL_ROLES, job.columns)
        return monte_carlo(
            record,
            job.calibration,
            job.rig,
            method=job.method,
            slug_loss=job.slug_loss,
            sample=job.sample,
            progress=task.progress,
        )

    session_of(parent).tasks.start("Drawing the band", work, lambda found: MonteCarloDialog(parent, found, path, job))


class MonteCarloDialog(QDialog):
    def __init__(self, parent: QWidget, found: MonteCarlo, path: Path, job: ReduceJob) -> None:
        super().__init__(parent.window())
        self.setWindowTitle(f"Monte Carlo check of {path.name}")
        chart = found.chart()
        self.bands = Plot(chart.y_axis.name, chart.y_axis.unit)
        self.notice = Notice()
        curves = [
            Curve.of(each.label, number // 2, each.x, each.y, dashes=each.dashes)
            for number, each in enumerate(chart.series)
        ]
        self.bands.draw(curves, chart.simulated)
        self.notice.say("warning" if found.warnings else "info", "", [*found.summary, NOT_DRAWN, *found.warnings])
        export = button("Export the table…", lambda: offer_reduction(self, [path], replace(job, draws=found.draws)))
        buttons = row(None, export, button("Close", self.reject))
        self.setLayout(column((self.bands, 1), self.notice, buttons, margin=12))
        self.resize(860, 520)
        present(self)
