"""What is in view in a plot, as a figure for a journal or as a table."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from calibration.charts import Axis, Chart, Series
from gui.look.colours import colour_on_paper
from gui.plots.curve import Curve, Drawn
from gui.plots.view import View
from gui.state.places import remembered
from gui.state.session import Session, session_of
from gui.widgets.entries import EntriesDialog
from heater_rig.errors import InputError
from heater_rig.files.figures import FigureStyle, parse_limits, save_figure, save_numbers

FORMATS = {"PDF": ".pdf", "SVG": ".svg", "PNG": ".png", "CSV": ".csv"}
WIDTHS_MM = (85, 90, 120, 140, 170, 190)
"""The widths of a figure in the usual journals: one column, one and a half, and two."""


def figure_width() -> float:
    try:
        return float(str(remembered().value("figure_mm", WIDTHS_MM[0])))
    except ValueError:
        return WIDTHS_MM[0]


def choose_figure_width(width_mm: float) -> None:
    remembered().setValue("figure_mm", width_mm)


def ask_style(plot: QWidget, then: Callable[[FigureStyle], object]) -> None:
    """Ask for the labels, limits and unit of flux of a plot's exported figures."""
    fields = {
        "Unit of flux": "such as kW/m2",
        "Name of x": "",
        "Name of y": "",
        "Names of the curves": "with ; between them",
        "Limits of x": "such as 0,60",
        "Limits of y": "in that unit",
    }

    def typed(texts: dict[str, str]) -> None:
        unit, x_label, y_label, labels, x_limits, y_limits = (text or None for text in texts.values())
        try:
            names = [name.strip() for name in labels.split(";")] if labels else []
            then(FigureStyle(unit, x_label, y_label, names, parse_limits(x_limits), parse_limits(y_limits)))
        except InputError as error:
            session_of(plot).refuse(str(error))

    EntriesDialog(plot, "Use", "For this plot's exported figures. An empty field keeps the plot's own.", fields, typed)


def chart_of(curves: Sequence[Drawn], view: View, x_axis: Axis, y_axis: Axis, simulated: bool) -> Chart:
    """Return a plot as a chart, in the colours of the light theme, which suit paper."""
    start, end = view.span
    series = []
    for curve in sorted(curves, key=lambda curve: curve.guide):
        band_name = "u95"
        if isinstance(curve, Curve):
            stop = end if curve.guide else min(end, view.until)
            x, y = curve.source.between(curve.column, start, stop)
            band = curve.source.between(curve.band, start, stop)[1][: len(x)] if curve.band else None
            band_name = next((name for name in ("km", "sd") if curve.band.endswith(name)), band_name)
        else:
            x = curve.x
            y = curve.y
            band = curve.bars
        series.append(
            Series(
                label=curve.label,
                x=x,
                y=y,
                band=band,
                band_name=band_name,
                joined=isinstance(curve, Curve) or curve.joined,
                colour=colour_on_paper(curve.colour),
                dashes=curve.dashes,
            )
        )
    return Chart(x_axis=x_axis, y_axis=y_axis, series=tuple(series), simulated=simulated)


def write_plot(
    session: Session, chart: Chart, path: Path, force: bool = False, style: FigureStyle | None = None
) -> None:
    """The format follows the extension. A picture gets its numbers beside it."""
    width = figure_width()
    if path.suffix.lower() == ".csv":
        session.write(
            f"Writing {path.name}",
            path,
            lambda _: save_numbers((style or FigureStyle()).applied_to(chart), path, force),
        )
    else:
        session.write(f"Writing {path.name}", path, lambda _: save_figure(chart, path, width, force, style=style))
