"""A camera's frames of temperature, reduced to frames of flux on disk."""

from pathlib import Path

from PySide6.QtWidgets import QLineEdit, QWidget

from gui.gauges.file_field import FileField
from gui.gauges.stack_editor import StackEditor
from gui.state.session import Session
from gui.widgets.controls import button, number_in
from gui.widgets.dialogs import choose_output
from gui.widgets.layout import card, column, form, row
from gui.widgets.notice import Notice
from heater_rig.errors import InputError
from heater_rig.gauges.camera import CameraFlux, camera_flux

ADVICE = (
    "Choose an HDF5 file of frames, with time as its first axis. Each pixel is a sensor on the stack on the left. The "
    "flux, its band and the surface's temperature are written as frames too, so the record may be larger than memory."
)


class CameraPanel(QWidget):
    def __init__(self, session: Session, stack: StackEditor) -> None:
        super().__init__()
        self._session = session
        self._stack = stack
        self.frames = FileField("Frames", "HDF5 files (*.h5 *.hdf5);;All files (*)")
        self.dataset = QLineEdit(placeholderText="the only one; or NAME:UNIT, such as T:degC")
        self.rate = QLineEdit(placeholderText="from the file's times")
        self.reduce = button("Reduce to…", self._choose_name, "primary")
        self.notice = Notice()
        fields = form(("Dataset", self.dataset), ("Rate, Hz", self.rate))
        self.setLayout(column(card(self.frames, fields, row(self.reduce, None)), self.notice, None))
        self.notice.say("info", "", [ADVICE])

    def _choose_name(self) -> None:
        path = self.frames.path
        gauge = self._stack.gauge()
        dataset = self.dataset.text().strip() or None
        try:
            rate = number_in(self.rate, "rate")
        except InputError as error:
            self.notice.refuse(str(error))
            return
        if not (path and gauge):
            self.notice.refuse("Choose a file of frames, and mend the stack if it is marked.")
            return

        def chosen(out: Path, force: bool) -> None:
            self._session.tasks.start(
                f"Reducing {path.name}",
                lambda task: camera_flux(
                    path, gauge, out, dataset=dataset, rate_Hz=rate, force=force, progress=task.progress
                ),
                lambda done: self._show(out, done),
                self.notice.refuse,
                slot=self,
            )

        choose_output(self, "The frames of flux", path.with_name(f"{path.stem}_flux"), {"HDF5": ".h5"}, chosen)

    def _show(self, out: Path, done: CameraFlux) -> None:
        mark = " (simulated)" if done.simulated else ""
        self.notice.say(
            "warning" if done.warnings else "good", f"Wrote {out.name}{mark}: {done.summary}.", done.warnings
        )
