"""Every gauge of a model at once."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QWidget

from calibration.samples import DataError
from gui.gauges.convection import FlowFields
from gui.gauges.file_field import FileField
from gui.gauges.stack_editor import StackEditor
from gui.plots.curve import Drawn, Points
from gui.plots.plot import Plot
from gui.state.session import Session
from gui.widgets.controls import button, menu_button, short_field
from gui.widgets.dialogs import RECORDS, TABLES, choose_output
from gui.widgets.label import Label
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from gui.widgets.text_table import TextTable
from heater_rig.errors import InputError
from heater_rig.gauges.shot import Shot, parse_window, reduce_shot

ADVICE = (
    "Choose a shot's record, and a table with a row for each gauge: column, position_mm, and any constants of its own, "
    "such as ohm or per_K. The rows amend the stack on the left. Give the window to average over, and press Reduce."
)


class ShotPanel(QWidget):
    def __init__(self, session: Session, stack: StackEditor) -> None:
        super().__init__()
        self._session = session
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
        self.plot = Plot("Mean flux", "W/cm²", x=("Position", ""), plane=True)
        self.table = TextTable([""])
        self.notice = Notice()
        files = row((self.record, 1), (self.gauges, 1), self.export)
        choices = row(Label("Window"), self.times, (self.flow, 1), self.reduce)
        self.setLayout(column(files, choices, (row((self.plot, 1), (self.table, 1)), 1), self.notice))
        stack.editing.changed.connect(self._clear)
        self._clear()

    def _clear(self) -> None:
        self._session.tasks.drop(self)
        self.shot = None
        self.export.setEnabled(False)
        self.plot.draw([], False)
        self.table.present([""], [])
        self.notice.say("info", "", [ADVICE])

    def _reduce(self) -> None:
        self._clear()
        record = self.record.path
        gauges = self.gauges.path
        common = self._stack.file()
        if not (record and gauges and common):
            self.notice.refuse("Choose a record and a table of gauges, and mend the stack if it is marked.")
            return
        try:
            window = parse_window(self.times.text())
            flow = self.flow.flow()
        except (InputError, DataError) as error:
            self.notice.refuse(str(error))
            return
        self._session.tasks.start(
            f"Reducing {record.name}",
            lambda task: reduce_shot(record, gauges, window, gauge=common, flow=flow, progress=task.progress),
            self._show,
            self.notice.refuse,
            slot=self,
        )

    def _show(self, shot: Shot) -> None:
        self.shot = shot
        self.export.setEnabled(True)
        series = shot.chart().series
        drawn: list[Drawn] = [Points(each.label, n, each.x, each.y, bars=each.band) for n, each in enumerate(series)]
        self.plot.rename_x(("Position", shot.position_unit))
        self.plot.draw(drawn, shot.simulated)
        headings, rows = shot.table()
        self.table.present(headings, rows)
        start, end = shot.window_s
        reduced = np.count_nonzero(np.isfinite(shot.columns()["flux_W_m2"]))
        headline = f"{reduced} of {len(shot.gauges)} gauges have a mean from {start:g} to {end:g} s."
        self.notice.say("warning" if shot.warnings else "good", headline, shot.warnings)

    def _offer(self, save: Callable[[Shot, Path, bool], None]) -> None:
        shot = self.shot
        assert shot

        def chosen(path: Path, force: bool) -> None:
            self._session.write(f"Writing {path.name}", path, lambda _: save(shot, path, force))

        record = shot.inputs[0]
        choose_output(self, "Export the shot", record.with_name(f"{record.stem}_flux"), TABLES, chosen)
