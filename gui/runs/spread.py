"""Two checks of a run's band: against the scatter of its repeats, and against Monte Carlo."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from calibration.charts import TIME, W_CM2, Axis, Chart, Series
from gui.plots.result_dialog import ResultDialog
from gui.runs.outputs import offer_reduction
from gui.state.session import session_of
from gui.state.tasks import Task
from gui.widgets.controls import button
from gui.widgets.dialogs import TABLES, offer_to_write
from heater_rig.analysis.flux_tables import ReduceJob
from heater_rig.analysis.monte_carlo import NOT_DRAWN, MonteCarlo, monte_carlo
from heater_rig.analysis.repeats import Average, average
from heater_rig.analysis.setup import CELL_ROLES
from heater_rig.files import open_record


def show_average(parent: QWidget, paths: Sequence[Path], job: ReduceJob) -> None:
    def work(task: Task) -> Average:
        records = [open_record(path, CELL_ROLES, job.columns) for path in paths]
        return average(records, job.calibration, job.rig, method=job.method, sample=job.sample, progress=task.progress)

    def show(mean: Average) -> None:
        heater = mean.fluxes["heater"]
        spreads = [
            Series("Standard deviation between runs", mean.time, heater.sd / W_CM2),
            Series("Each run's 95 % band", mean.time, heater.claimed_u95 / W_CM2),
        ]
        scatter = Chart(TIME, Axis("The heater's scatter and claim", "W/cm²"), spreads, mean.simulated)
        suggested = paths[0].with_name("average")
        save = partial(mean.save, inputs=paths)
        export = button("Export the table…", lambda: offer_to_write(parent, "Export the mean", suggested, TABLES, save))
        dialog = ResultDialog(parent, f"The mean of {len(paths)} runs", mean.chart(), scatter, actions=[export])
        dialog.notice.conclude("The shade is ± 1 sd.", mean.warnings, *mean.summary)

    session_of(parent).tasks.start("Averaging the runs", work, show)


def show_monte_carlo(parent: QWidget, path: Path, job: ReduceJob) -> None:
    def work(task: Task) -> MonteCarlo:
        given = (open_record(path, CELL_ROLES, job.columns), job.calibration, job.rig)
        return monte_carlo(
            *given, method=job.method, slug_loss=job.slug_loss, sample=job.sample, progress=task.progress
        )

    def show(found: MonteCarlo) -> None:
        export = button("Export the table…", lambda: offer_reduction(parent, [path], replace(job, draws=found.draws)))
        dialog = ResultDialog(parent, f"Monte Carlo check of {path.name}", found.chart(), actions=[export])
        dialog.notice.say("warning" if found.warnings else "info", "", [*found.summary, NOT_DRAWN, *found.warnings])

    session_of(parent).tasks.start("Drawing the band", work, show)
