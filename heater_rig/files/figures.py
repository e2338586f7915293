"""A figure at a stated width, with its numbers beside it."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from calibration.charts import COLUMN_MM, Axis, Chart, Presentable, picture_of
from calibration.samples import Samples
from heater_rig.errors import InputError
from heater_rig.files.writing import write_table
from heater_rig.replacing import Inputs, check_output, replacing
from heater_rig.units import parse_unit, suffix_for
from heater_rig.version import __version__

PICTURES = (".pdf", ".svg", ".png")
WIDTHS_MM = (40, 500)
FLUX_UNITS = {"W/m²": 1.0, "kW/m²": 1e3, "W/cm²": 1e4, "MW/m²": 1e6}


@dataclass(frozen=True)
class FigureStyle:
    """A user's own labels, limits and unit of flux. What is None stays as the result has it."""

    flux_unit: str | None = None
    """W/m2, kW/m2, W/cm2 or MW/m2."""
    x_label: str | None = None
    """The axis's name, which its unit follows."""
    y_label: str | None = None
    labels: Sequence[str] = ()
    """The names of the series, in their order."""
    x_limits: tuple[float, float] | None = None
    """In the axis's unit."""
    y_limits: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.flux_unit is not None and _flux_unit(self.flux_unit) is None:
            raise InputError(f"a flux cannot be drawn in {self.flux_unit[:40]}. Use one of {', '.join(FLUX_UNITS)}.")
        for limits in filter(None, (self.x_limits, self.y_limits)):
            if not -math.inf < limits[0] < limits[1] < math.inf:
                raise InputError(f"an axis cannot run from {limits[0]:g} to {limits[1]:g}. Give the lower limit first.")

    def applied_to(self, chart: Chart) -> Chart:
        """Return the chart with these labels and this unit."""
        if len(self.labels) > len(chart.series):
            raise InputError(f"there are {len(self.labels)} labels for {len(chart.series)} curves. Give one for each.")
        x_axis, x_scale = self._axis(chart.x_axis, self.x_label)
        y_axis, y_scale = self._axis(chart.y_axis, self.y_label)
        series = tuple(
            replace(
                each,
                label=label or each.label,
                x=each.x if x_scale == 1 else x_scale * each.x,
                y=each.y if y_scale == 1 else y_scale * each.y,
                band=each.band if each.band is None or y_scale == 1 else y_scale * each.band,
            )
            for each, label in zip_longest(chart.series, self.labels)
        )
        return replace(chart, x_axis=x_axis, y_axis=y_axis, series=series)

    def _axis(self, axis: Axis, name: str | None) -> tuple[Axis, float]:
        unit = self.flux_unit and axis.unit in FLUX_UNITS and _flux_unit(self.flux_unit)
        scale = FLUX_UNITS[axis.unit] / FLUX_UNITS[unit] if unit else 1.0
        return replace(axis, name=name or axis.name, unit=unit or axis.unit), scale


def _flux_unit(spelling: str) -> str | None:
    unit = parse_unit(spelling)
    return next((name for name, size in FLUX_UNITS.items() if unit and (unit.si, unit.scale) == ("W/m2", size)), None)


def parse_limits(text: str | None) -> tuple[float, float] | None:
    """Return the two numbers of limits such as 0,30; None for no text."""
    if not text:
        return None
    try:
        low, high = map(float, text.replace("−", "-").split(","))
    except ValueError:
        remedy = "Write two numbers with a comma between, such as 0,30."
        raise InputError(f"the limits cannot be {text[:40]}. {remedy}") from None
    return low, high


def save_figure(
    figure: Presentable,
    path: str | os.PathLike[str],
    width_mm: float = COLUMN_MM,
    force: bool = False,
    inputs: Inputs = (),
    style: FigureStyle | None = None,
) -> Path:
    """Draw a figure, and write its numbers beside it. Return the path of those.

    Parameters
    ----------
    figure : a result, or its chart.
    path : the picture, ending in .pdf, .svg or .png.
    width_mm : its width.
    force : whether it may replace a file.
    inputs : files that it may never replace.
    style : your own labels, limits and unit of flux.
    """
    style = style or FigureStyle()
    chart = style.applied_to(figure.chart())
    path = Path(path)
    inputs = tuple(inputs)
    check_figure(path, width_mm, force, inputs)
    with replacing(path, force, inputs) as temporary:
        drawn = chart.draw(width_mm)
        drawn.axes[0].set_xlim(style.x_limits)
        drawn.axes[0].set_ylim(style.y_limits)
        temporary.write_bytes(picture_of(drawn, path.suffix.lower()[1:]))
        save_numbers(chart, numbers_beside(path), force, inputs)
    return numbers_beside(path)


def numbers_beside(path: Path) -> Path:
    return path.with_name(f"{path.name}.csv")


def check_figure(path: Path, width_mm: float, force: bool, inputs: Inputs = (), beside: Sequence[Path] = ()) -> None:
    """Refuse before long work what `save_figure` would refuse. `beside` are the other files that will be written."""
    if path.suffix.lower() not in PICTURES:
        raise InputError(f"{path}: the extension chooses the figure's format. Use one of {', '.join(PICTURES)}.")
    narrowest, widest = WIDTHS_MM
    if not narrowest <= width_mm <= widest:
        raise InputError(f"{path}: a figure cannot be {width_mm:g} mm wide. Give {narrowest} to {widest} mm.")
    inputs = tuple(inputs)
    for each in (path, numbers_beside(path)):
        check_output(each, force, inputs)
        if each.resolve() in [other.resolve() for other in beside]:
            raise InputError(f"{each}: two outputs would have this name. Choose another for one of them.")


def save_numbers(chart: Chart, path: Path, force: bool = False, inputs: Inputs = ()) -> None:
    """Write every point of every series. Series that do not share their x each come after an x column of their own."""
    columns: dict[str, Samples] = {}

    def add(name: str, unit: str, values: Samples) -> None:
        heading = suffix_for(f"{name.lower()} {unit}")
        number = 1
        while heading in columns:
            number += 1
            heading = suffix_for(f"{name.lower()} {number} {unit}")
        columns[heading] = np.asarray(values, float)

    last_x = None
    for series in chart.series:
        if last_x is None or not np.array_equal(series.x, last_x):
            name = chart.x_axis.name if last_x is None else f"{series.label} {chart.x_axis.name}"
            add(name, chart.x_axis.unit, series.x)
            last_x = series.x
        add(series.label, chart.y_axis.unit, series.y)
        if series.band is not None:
            add(f"{series.label} {series.band_name}", chart.y_axis.unit, series.band)
    about = {
        "software": f"heater-rig {__version__}",
        "plot": chart.y_axis.name,
        "simulated": "yes" if chart.simulated else "no",
    }
    rows = max(map(len, columns.values()), default=0)
    for name, values in columns.items():
        if len(values) < rows:
            columns[name] = np.r_[values, np.full(rows - len(values), np.nan)]
    write_table(path, [columns], about, force, inputs)
