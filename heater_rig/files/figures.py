"""A figure at a stated width, with its numbers beside it."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from calibration.charts import COLUMN_MM, Chart, Presentable, picture_of
from calibration.samples import Samples
from heater_rig.errors import InputError
from heater_rig.files.columns.table import CHUNK_ROWS
from heater_rig.files.writing import write_table
from heater_rig.replacing import Inputs, check_output, replacing
from heater_rig.units import suffix_for
from heater_rig.version import __version__

PICTURES = (".pdf", ".svg", ".png")
WIDTHS_MM = (40, 500)


def save_figure(
    figure: Presentable,
    path: str | os.PathLike[str],
    width_mm: float = COLUMN_MM,
    force: bool = False,
    inputs: Inputs = (),
) -> Path:
    """Draw a result, or its chart, as .pdf, .svg or .png. Gives the table of its numbers, which is written too."""
    if not isinstance(figure, Presentable):
        raise TypeError(f"figure must be a result or its chart(), not a {type(figure).__name__}.")
    chart = figure.chart()
    path = Path(path)
    inputs = tuple(inputs)
    check_figure(path, width_mm, force, inputs)
    with replacing(path, force, inputs) as temporary:
        temporary.write_bytes(picture_of(chart.draw(width_mm), path.suffix.lower()[1:]))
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
    """Every point of every series. Series that do not share their x each come after an x column of their own."""
    columns: dict[str, Samples] = {}

    def add(name: str, unit: str, values: Samples) -> None:
        heading = suffix_for(f"{name.lower()} {unit}")
        number = 1
        while heading in columns:
            number += 1
            heading = suffix_for(f"{name.lower()} {number} {unit}")
        columns[heading] = values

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
    write_table(path, _padded(columns), about, force, inputs)


def _padded(columns: dict[str, Samples]) -> Iterator[dict[str, Samples]]:
    rows = max(map(len, columns.values()), default=0)
    for first in range(0, rows, CHUNK_ROWS):
        count = min(CHUNK_ROWS, rows - first)
        parts = {name: np.asarray(values[first : first + count], float) for name, values in columns.items()}
        yield {name: np.pad(part, (0, count - len(part)), constant_values=np.nan) for name, part in parts.items()}
