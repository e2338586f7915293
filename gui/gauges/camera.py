"""A camera's frames of temperature, reduced to frames of flux on disk, and shown as a map in time."""

from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSlider

from calibration.charts import W_CM2, Series, marked
from gui.gauges.file_field import FileField
from gui.gauges.stack_editor import StackEditor
from gui.page import Panel
from gui.plots.curve import drawn_from
from gui.plots.maps import ColourMap
from gui.plots.plot import Plot
from gui.state.session import Session
from gui.state.tasks import Task
from gui.widgets.controls import Choice, button, number_in, short_field
from gui.widgets.dialogs import choose_folder, choose_output
from gui.widgets.label import Label
from gui.widgets.layout import card, column, holder, row
from gui.widgets.notice import errors_to
from heater_rig.gauges.camera import CameraFlux, camera_flux

ADVICE = (
    "Choose a stack of frames, or a folder of TIFF or CSV frames, and give a pixel's size on the surface. Each pixel "
    "is a sensor on the stack on the left. The flux is written as frames too, so the record may be larger than memory."
)
STACKS = "Stacks of frames (*.h5 *.hdf5 *.mat *.npy *.npz *.tif *.tiff);;All files (*)"


class CameraPanel(Panel):
    def __init__(self, session: Session, stack: StackEditor) -> None:
        super().__init__(session)
        self._stack = stack
        self.frames = FileField("A stack", STACKS)
        self.pixel = short_field(hint="such as 0.5mm", letters=13)
        self.dataset = short_field(hint="the only one", letters=12)
        self.unit = short_field(hint="the file's", letters=9)
        self.rate = short_field(hint="the file's", letters=9)
        self.time_axis = Choice({"as the file shows": None, "the first axis": "first", "the last axis": "last"}, 16)
        self.reduce = button("Reduce to…", self._choose_name, "primary")
        self.map = Film(session)
        folder = button("A folder…", lambda: choose_folder(self, "A folder of frames", session.folder, self.frames.use))
        sizes = row("Pixel", self.pixel, "Rate, Hz", self.rate, "Unit", self.unit, None)
        layout = row("Array", self.dataset, "Time is", self.time_axis, None, self.reduce)
        self.setLayout(column(card(row(folder, (self.frames, 1)), sizes, layout), (self.map, 1), self.notice))
        self.notice.say("info", "", [ADVICE])

    def _choose_name(self) -> None:
        from heater_rig.files.frames import parse_pixel

        def chosen(out: Path, force: bool) -> None:
            def work(task: Task) -> CameraFlux:
                return camera_flux(path, gauge, out, force=force, progress=task.progress, **options)

            self.map.present(None)
            self.compute(f"Reducing {path.name}", work, lambda done: self._show(out, done))

        with errors_to(self.notice.refuse):
            path = self.frames.required_path()
            gauge = self._stack.required_file()
            options: dict[str, Any] = {
                "pixel_m": parse_pixel(self.pixel.text()) if self.pixel.text().strip() else None,
                "rate_Hz": number_in(self.rate, "rate"),
                "dataset": self.dataset.text().strip() or None,
                "unit": self.unit.text().strip() or None,
                "time_axis": self.time_axis.value,
            }
            choose_output(self, "The frames of flux", path.with_name(f"{path.stem}_flux"), {"HDF5": ".h5"}, chosen)

    def _show(self, out: Path, done: CameraFlux) -> None:
        self.map.present(done)
        self.notice.conclude(f"Wrote {marked(out.name, done.simulated)}: {done.summary}.", done.warnings)


class Film(Panel):
    """One frame of flux, with a slider for its time, beside the history of the pixel that was clicked."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.flux: CameraFlux | None = None
        self._time = np.empty(0)
        self._marker = pg.ScatterPlotItem(symbol="+", size=14, pen="k", brush="w")
        self._map = ColourMap("Column", "Row", "Net flux (W/cm²)")
        self._map.invertY()
        self._map.addItem(self._marker)
        self.image = self._map.image
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("Frame")
        self.moment = Label()
        self.history = Plot("Net heat flux", "W/cm²")
        self._content = holder(row((column((self._map, 1), row((self.slider, 1), self.moment)), 1), (self.history, 1)))
        self.setLayout(column(self._content))
        self._content.hide()
        self.slider.valueChanged.connect(self._show_frame)
        self._map.scene().sigMouseClicked.connect(self._clicked)

    def present(self, film: CameraFlux | None) -> None:
        """Show the frame and the pixel of a film's peak."""
        self.flux = film
        self._content.setVisible(film is not None)
        if film:
            self._time = film.time
            self._map.colour_bar.setLevels(sorted((0.0, film.peak_W_m2 / W_CM2)))
            self.slider.setRange(0, film.shape[0] - 1)
            self.slider.setValue(film.peak_at[0])
            self._show_frame(film.peak_at[0])
            self.choose(*film.peak_at[1:])

    def choose(self, *pixel: int) -> None:
        """Show this pixel's history."""
        film = self.flux
        assert film

        def draw(series: Series) -> None:
            self.history.draw([drawn_from(series, "sensor")], film.simulated)

        self._marker.setData([pixel[-1] + 0.5], [pixel[0] + 0.5 if pixel[1:] else 0.5])
        self.session.tasks.start("Reading a pixel", lambda _: film.history(*pixel), draw, slot=self)

    def _show_frame(self, index: int) -> None:
        if self.flux:
            try:
                self.image.setImage(np.atleast_2d(self.flux.frame(index)) / W_CM2, autoLevels=False)
            except OSError as error:
                self.present(None)
                self.session.fail(error)
            self.moment.setText(f"{self._time[index]:.6g} s")

    def _clicked(self, event: Any) -> None:
        point = self.image.mapFromScene(event.scenePos())
        if self.flux and self.image.boundingRect().contains(point):
            pixel = (int(point.y()), int(point.x()))[3 - len(self.flux.shape) :]
            self.choose(*(min(at, count - 1) for at, count in zip(pixel, self.flux.shape[1:], strict=True)))
