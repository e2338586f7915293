"""Record the gauges of a rig that has no supply, and plot their flux as it comes."""

from collections import defaultdict, deque
from functools import partial

import numpy as np
from PySide6.QtWidgets import QLineEdit, QWidget

from calibration.charts import W_CM2
from gui.plots.curve import Curve
from gui.plots.plot import Plot
from gui.state.places import unused
from gui.widgets.controls import button, required_in, short_field
from gui.widgets.dialogs import Dialog
from gui.widgets.layout import row
from gui.widgets.notice import errors_to
from heater_rig.analysis.live_gauges import Fluxes
from heater_rig.control.updates import RunResult
from heater_rig.running import record_on

SHOWN_BLOCKS = 600
"""The plot keeps so many blocks, which is about a minute. The file has all of them."""


class RecordDialog(Dialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, "Record without a heater")
        self._blocks: dict[str, deque[np.ndarray]] = defaultdict(partial(deque, maxlen=SHOWN_BLOCKS))
        self.before = short_field("0.5", letters=5)
        self.seconds = short_field("2", letters=5)
        self.notes = QLineEdit(placeholderText="Notes, kept in the run file")
        self.plot = Plot()
        self.start = button("Record", self._record, "primary")
        self.end = button("Stop", self.session.stop)
        self.end.setEnabled(False)
        self.finished.connect(self.end.click)
        times = ("From", self.before, "s before time zero, to", self.seconds, "s after")
        self.open_with(row(*times, (self.notes, 1), self.start, self.end), (self.plot, 1), size=(900, 500))

    def _record(self) -> None:
        session = self.session
        with errors_to(self.notice.refuse):
            work = partial(
                record_on,
                out=unused(session.folder / "shot.hrun"),
                seconds=required_in(self.seconds, "time after zero"),
                before=required_in(self.before, "time before zero"),
                rate=None,
                notes=self.notes.text(),
                on_flux=lambda fluxes: session.tasks.post(partial(self._draw, fluxes)),
            )
            session.folder.mkdir(parents=True, exist_ok=True)
            if session.operate("a recording", work, self._ended, self._refused):
                self._blocks.clear()
                self._set_busy(True)
                self.notice.say("info", "Waiting for the trigger." if session.rig.daq.trigger else "Recording.")

    def _draw(self, fluxes: Fluxes) -> None:
        for name, (times, flux) in fluxes.items():
            if len(times):
                self._blocks[name].append(np.array([times, flux / W_CM2]))
        joined = {name: np.hstack(blocks) for name, blocks in self._blocks.items()}
        curves = [Curve.of(name, number, rows[0], rows[1]) for number, (name, rows) in enumerate(joined.items())]
        self.plot.draw(curves, self.session.rig.simulated)

    def _ended(self, result: RunResult) -> None:
        self._set_busy(False)
        headline = f"{result.path.name}: {result.outcome}, {result.samples} samples. {result.reason}"
        tone = "error" if result.trip else "good"
        self.notice.say(tone, headline, ["The Gauges page gives each flux with its band."])

    def _refused(self, message: str) -> None:
        self._set_busy(False)
        self.notice.refuse(message)

    def _set_busy(self, busy: bool) -> None:
        self.start.setEnabled(not busy)
        self.end.setEnabled(busy)
