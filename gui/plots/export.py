"""What is in view in a plot, as a figure for a journal or as a table."""

from collections.abc import Sequence
from pathlib import Path

from calibration.charts import Axis, Chart, Series
from gui.look.colours import colour_on_paper
from gui.plots.curve import Curve, Drawn
from gui.plots.view import View
from gui.state.places import remembered
from gui.state.session import Session
from heater_rig.files.figures import save_figure, save_numbers

FORMATS = {"PDF": ".pdf", "SVG": ".svg", "PNG": ".png", "CSV": ".csv"}
WIDTHS_MM = (85, 90, 120, 140, 170, 190)
"""Of one column, one and a half, and two, in the usual journals."""


def figure_width() -> float:
    try:
        return float(str(remembered().value("figure_mm", WIDTHS_MM[0])))
    except ValueError:
        return WIDTHS_MM[0]


def choose_figure_width(width_mm: float) -> None:
    remembered().setValue("figure_mm", width_mm)


def chart_of(curves: Sequence[Drawn], view: View, x_axis: Axis, y_axis: Axis, simulated: bool) -> Chart:
    """In the colours of the light theme, which suit paper."""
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


def write_plot(session: Session, chart: Chart, path: Path, force: bool = False) -> None:
    """The format follows the extension. A picture gets its numbers beside it."""
    width = figure_width()
    if path.suffix.lower() == ".csv":
        session.write(f"Writing {path.name}", path, lambda _: save_numbers(chart, path, force))
    else:
        session.write(f"Writing {path.name}", path, lambda _: save_figure(chart, path, width, force))
