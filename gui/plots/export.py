"""What is in view in a plot, as a figure for a journal or as a table."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from calibration.charts import Chart, Series
from gui.look.colours import colour_on_paper
from gui.plots.curve import Drawn, Points
from gui.plots.view import View
from gui.state.places import remembered
from gui.state.session import session_of
from gui.widgets.controls import menu_button
from gui.widgets.dialogs import EntriesDialog, choose_output
from heater_rig.errors import InputError
from heater_rig.files.figures import PICTURES, FigureStyle, parse_limits, save_figure, save_numbers
from heater_rig.units import suffix_for

FORMATS = {"PDF": ".pdf", "SVG": ".svg", "PNG": ".png", "CSV": ".csv"}
WIDTHS_MM = (85, 90, 120, 140, 170, 190)
"""The widths of a figure in the usual journals: one column, one and a half, and two."""
STYLE_FIELDS = {
    "Unit of flux": "such as kW/m2",
    "Name of x": "",
    "Name of y": "",
    "Names of the curves": "with ; between them",
    "Limits of x": "such as 0,60",
    "Limits of y": "in that unit",
}


class Exporter:
    """A plot's menu, and the files that it writes. `chart` gives the plot as it is on show."""

    def __init__(self, plot: QWidget, chart: Callable[[], Chart], see_all: Callable[[], None]) -> None:
        self._plot = plot
        self._chart = chart
        self._style = FigureStyle()
        actions = {f"Export as {name}…": partial(self._offer, name) for name in FORMATS}
        others = {"See it all": see_all, "Figure's labels, limits and unit…": self._ask_style}
        self.button = menu_button("⋯", {**actions, **others}, "flat")
        self._widths = self.button.menu().addMenu("Figure width")
        self._widths.aboutToShow.connect(self._offer_widths)

    def write(self, path: Path, force: bool = False) -> None:
        """Write the format that the extension names. A picture gets its numbers beside it."""
        chart = self._chart()
        style = self._style
        width = figure_width()

        def write(_task: object) -> None:
            if path.suffix.lower() == ".csv":
                save_numbers(style.applied_to(chart), path, force)
            else:
                save_figure(chart, path, width, force, style=style)

        session_of(self._plot).write(f"Writing {path.name}", path, write)

    def offer_figure(self) -> None:
        pictures = {name: suffix for name, suffix in FORMATS.items() if suffix in PICTURES}
        title = f"Save the figure, {figure_width():g} mm wide"
        choose_output(self._plot, title, self._suggested(""), pictures, self.write)

    def _offer(self, kind: str) -> None:
        choose_output(self._plot, "Export the plot", self._suggested(FORMATS[kind]), {kind: FORMATS[kind]}, self.write)

    def _suggested(self, suffix: str) -> Path:
        return session_of(self._plot).folder / f"{suffix_for(self._chart().y_axis.name).lower()}{suffix}"

    def _ask_style(self) -> None:
        def typed(texts: dict[str, str]) -> None:
            unit, x_label, y_label, labels, x_limits, y_limits = (text or None for text in texts.values())
            names = [name.strip() for name in labels.split(";")] if labels else []
            self._style = FigureStyle(unit, x_label, y_label, names, parse_limits(x_limits), parse_limits(y_limits))

        about = "For this plot's exported figures. An empty field keeps the plot's own."
        EntriesDialog(self._plot, "Use", about, STYLE_FIELDS, typed)

    def _offer_widths(self) -> None:
        self._widths.clear()
        for width in WIDTHS_MM:
            action = self._widths.addAction(f"{width} mm", partial(_keep_width, str(width)))
            action.setCheckable(True)
            action.setChecked(width == figure_width())
        self._widths.addAction("Another…", self._ask_width)

    def _ask_width(self) -> None:
        about = "For every figure that is exported."
        field = {"Width, mm": f"{figure_width():g}"}
        EntriesDialog(self._plot, "Use", about, field, lambda texts: _keep_width(texts["Width, mm"]))


def figure_width() -> float:
    try:
        return float(str(remembered().value("figure_mm", WIDTHS_MM[0])))
    except ValueError:
        return WIDTHS_MM[0]


def _keep_width(text: str) -> None:
    try:
        remembered().setValue("figure_mm", float(text.replace(",", ".")))
    except ValueError:
        raise InputError("The width is not a number. Give millimetres, such as 85.") from None


def series_in_view(curve: Drawn, view: View) -> Series:
    """Return what is in view of a curve, in the colour of the light theme, which suits paper."""
    colour = colour_on_paper(curve.colour)
    if isinstance(curve, Points):
        return Series(curve.label, curve.x, curve.y, curve.bars, "u95", curve.joined, colour, curve.dashes)
    start, end = view.span
    stop = end if curve.guide else min(end, view.until)
    x, y = curve.source.between(curve.column, start, stop)
    band = curve.source.between(curve.band, start, stop)[1][: len(x)] if curve.band else None
    band_name = next((name for name in ("km", "sd") if curve.band.endswith(name)), "u95")
    return Series(curve.label, x, y, band, band_name, colour=colour, dashes=curve.dashes)
