"""Every gauge of a model at once."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from calibration.charts import Axis
from gui.gauges.convection import FlowFields
from gui.gauges.file_field import FileField
from gui.gauges.stack_editor import StackEditor
from gui.page import Panel
from gui.plots.plot import Plot
from gui.state.session import Session
from gui.widgets.controls import button, menu_button, short_field
from gui.widgets.dialogs import RECORDS, TABLES, offer_to_write
from gui.widgets.layout import column, row
from gui.widgets.notice import errors_to
from gui.widgets.text_table import TextTable
from heater_rig.gauges.shot import Shot, parse_window, reduce_shot

ADVICE = (
    "Choose a shot's record, and a table with a row for each gauge: column, position_mm, and any constants of its own, "
    "such as ohm or per_K. The rows amend the stack on the left. Give the window to average over, and press Reduce."
)


class ShotPanel(Panel):
    def __init__(self, session: Session, stack: StackEditor) -> None:
        super().__init__(session)
        self._stack = stack
        self.shot: Shot | None = None
        self.record = FileField("Record", RECORDS)
        self.gauges = FileField("Table of gauges", RECORDS)
        self.times = short_field(hint="2ms,4.5ms", letters=14)
        self.flow = FlowFields()
        self.reduce = button("Reduce", self._reduce, "primary")
        exports = {
            "The means…": lambda: self._offer(Shot.save),
            "The histories…": lambda: self._offer(Shot.save_histories),
        }
        self.export = menu_button("Export", exports)
        self.plot = Plot("Mean flux", "W/cm²", x=Axis("Position", ""))
        self.table = TextTable()
        files = row((self.record, 1), (self.gauges, 1), self.export)
        choices = row("Window", self.times, (self.flow, 1), self.reduce)
        self.setLayout(column(files, choices, (row((self.plot, 1), (self.table, 1)), 1), self.notice))
        stack.editing.changed.connect(self._clear)
        self._clear()

    def _clear(self) -> None:
        self.session.tasks.drop(self)
        self.shot = None
        self.export.setEnabled(False)
        self.plot.clear()
        self.table.present([""], [])
        self.notice.say("info", "", [ADVICE])

    def _reduce(self) -> None:
        self._clear()
        with errors_to(self.notice.refuse):
            record = self.record.required_path()
            given = (record, self.gauges.required_path(), parse_window(self.times.text()))
            reduce = partial(reduce_shot, *given, gauge=self._stack.required_file(), flow=self.flow.flow())
            self.compute(f"Reducing {record.name}", lambda task: reduce(progress=task.progress), self._show)

    def _show(self, shot: Shot) -> None:
        self.shot = shot
        self.export.setEnabled(True)
        self.plot.present(replace(shot.chart(), y_axis=self.plot.y_axis))
        self.table.present(*shot.table())
        start, end = shot.window_s
        reduced = np.count_nonzero(np.isfinite(shot.columns()["flux_W_m2"]))
        headline = f"{reduced} of {len(shot.gauges)} gauges have a mean from {start:g} to {end:g} s."
        self.notice.conclude(headline, shot.warnings)

    def _offer(self, save: Callable[[Shot, Path, bool], None]) -> None:
        assert self.shot
        suggested = self.shot.inputs[0].with_name(f"{self.shot.inputs[0].stem}_flux")
        offer_to_write(self, "Export the shot", suggested, TABLES, partial(save, self.shot))
