"""A result as a table and as a figure that suits a journal's column. pandas and matplotlib load when first used."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calibration.samples import Samples

W_CM2 = 1e4
COLUMN_MM = 85.0
"""The width of a column in most journals."""
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
"""Okabe and Ito's, which colour-blind readers can tell apart."""
MOST_POINTS = 4000
MOST_COLUMNS = 5
"""Of a legend, and of names side by side under an axis."""
FONTS = ("Arial", "Helvetica", "Liberation Sans")
"""What journals ask for, and its free equivalent."""


@dataclass(frozen=True)
class Axis:
    name: str
    unit: str
    categories: tuple[str, ...] = ()
    """The names of the places 0, 1 and so on, if it has no scale."""
    logarithmic: bool = False

    @property
    def label(self) -> str:
        if "(" in self.unit:
            return f"{self.name} [{self.unit}]"
        return f"{self.name} ({self.unit})" if self.unit else self.name


TIME = Axis("Time", "s")
HEAT_FLUX = Axis("Heat flux", "W/cm²")
CELSIUS = Axis("Temperature", "°C")
DASHED = (4.0, 2.0)
GREY = "#777777"


@dataclass(frozen=True)
class Series:
    """In the units of its chart's axes."""

    label: str
    x: Samples
    y: Samples
    band: Samples | None = None
    """A half-width."""
    band_name: str = "u95"
    """What the half-width is: u95, km or sd."""
    joined: bool = True
    """A line, or else points."""
    colour: str | None = None
    """The next of COLOURS unless stated."""
    dashes: tuple[float, ...] = ()


BAND_LABELS = {"u95": "95 % band", "km": "Kline–McClintock band", "sd": "± 1 SD"}


class Tabular(ABC):
    """What every result offers to a notebook."""

    @abstractmethod
    def columns(self) -> Mapping[str, Any]:
        """Its numbers, under names that end in their units."""

    def to_dataframe(self) -> Any:
        """Its numbers as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_dataframe() needs pandas. Install it, or use columns().") from None
        return pandas.DataFrame(dict(self.columns()))


class Presentable(Tabular):
    """A result with a figure."""

    @abstractmethod
    def chart(self) -> "Chart":
        """Its usual figure, to be changed or saved."""

    def plot(self, width_mm: float = 120.0, axes: Any = None) -> Any:
        """A matplotlib figure, which a notebook shows. With `axes`, it is drawn into those."""
        figure = self.chart().draw(width_mm, axes)
        figure._repr_png_ = lambda: picture_of(figure, "png", dpi=130)
        return figure


@dataclass(frozen=True, repr=False)
class Chart(Presentable):
    x_axis: Axis
    y_axis: Axis
    series: Sequence[Series]
    simulated: bool = False

    def __repr__(self) -> str:
        return f"<{marked('Chart', self.simulated)} of {self.y_axis.label}: {len(self.series)} series>"

    def columns(self) -> dict[str, Any]:
        """A row for each point, in the units of the axes."""
        bands = [np.full(len(each.x), np.nan) if each.band is None else each.band for each in self.series]
        return {
            "series": [each.label for each in self.series for _ in each.x],
            self.x_axis.label: np.concatenate([each.x for each in self.series]),
            self.y_axis.label: np.concatenate([each.y for each in self.series]),
            "half-width": np.concatenate(bands),
        }

    def chart(self) -> "Chart":
        return self

    def draw(self, width_mm: float = COLUMN_MM, axes: Any = None) -> Any:
        """A matplotlib figure of this width; or that of `axes`, drawn into them."""
        with journal_style():
            lowest = axes
            if axes is None:
                axes, lowest = self._new_axes(width_mm / 25.4)
            handles = {}
            for number, series in enumerate(self.series):
                handles[series.label] = _draw(axes, series, number)
            handles.pop("", None)
            for axis, scale in ((self.x_axis, axes.set_xscale), (self.y_axis, axes.set_yscale)):
                if axis.logarithmic:
                    scale("log")
            axes.set_ylabel(self.y_axis.label)
            lowest.set_xlabel(self.x_axis.label)
            if names := self.x_axis.categories:
                lowest.set_xticks(range(len(names)), names, rotation=90 if names[MOST_COLUMNS:] else 0)
            if self.simulated:
                beside_the_label = (lowest.transAxes, lowest.xaxis.label)
                lowest.annotate(
                    "SIMULATED", (1, 0), xycoords=beside_the_label, ha="right", va="bottom", size=6, color="0.4"
                )
            self._name(axes, handles)
        return axes.figure

    def _new_axes(self, inches: float) -> tuple[Any, Any]:
        """The main axes and the lowest. Repeats often scatter by less than a line's width, so that gets its own."""
        from matplotlib.figure import Figure

        height = min(0.72 * inches, 3.6)
        if self.x_axis.categories[MOST_COLUMNS:]:
            height += 1.2  # for their names, which stand on end
        spreads = {
            number: replace(each, y=each.band, band=None)
            for number, each in enumerate(self.series)
            if each.band is not None and each.band_name == "sd" and each.joined
        }
        if not spreads:
            axes = Figure(figsize=(inches, height), layout="constrained").subplots()
            return axes, axes
        figure = Figure(figsize=(inches, 1.25 * height), layout="constrained")
        axes, lowest = figure.subplots(2, sharex=True, height_ratios=(5, 2))
        for number, spread in spreads.items():
            _draw(lowest, spread, number)
        lowest.set_ylabel(replace(self.y_axis, name="SD").label)
        lowest.set_ylim(bottom=0)
        figure.align_ylabels()
        return axes, lowest

    def _name(self, axes: Any, handles: dict[str, Any]) -> None:
        """A legend above the axes, where it hides no curve, in as few rows as fit."""
        from matplotlib.patches import Patch

        if not handles or (len(self.series) == 1 and self.series[0].band is None):
            return
        for name in dict.fromkeys(each.band_name for each in self.series if each.band is not None and each.joined):
            colour = (self.series[0].colour or COLOURS[0]) if len(self.series) == 1 else "0.3"
            handles[BAND_LABELS[name]] = Patch(color=colour, alpha=0.25, linewidth=0)
        room = 1.05 * axes.get_window_extent().width
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1, "borderpad": 0.1}
        for columns in range(min(len(handles), MOST_COLUMNS), 0, -1):
            legend = axes.legend(list(handles.values()), list(handles), ncols=columns, frameon=False, **place)
            if legend.get_window_extent().width <= room:
                return


def journal_style() -> AbstractContextManager[None]:
    """Letters of 8 points, kept as text in PDF and SVG. Users' labels are never read as mathematics."""
    import matplotlib
    from matplotlib.font_manager import fontManager

    installed = fontManager.get_font_names()
    return matplotlib.rc_context(
        {
            "font.family": [*(name for name in FONTS if name in installed), "DejaVu Sans", "sans-serif"],
            "font.size": 8,
            "legend.fontsize": 7.5,
            "legend.columnspacing": 1.2,
            "legend.handlelength": 1.6,
            "axes.linewidth": 0.6,
            "axes.formatter.useoffset": False,
            "lines.linewidth": 1.0,
            "xtick.major.width": 0.6,
            "ytick.major.width": 0.6,
            "xtick.direction": "in",
            "ytick.direction": "in",
            "xtick.top": True,
            "ytick.right": True,
            "text.parse_math": False,
            "pdf.fonttype": 42,
            "svg.fonttype": "none",
        }
    )


def overlay(results: Mapping[str, Presentable]) -> Chart:
    """Like results, or their charts, in one chart, with each one's first series under its name."""
    given = list(results.values()) if isinstance(results, Mapping) else []
    if not given or not all(isinstance(each, Presentable) for each in given):
        raise TypeError('results must be a dictionary of results by their labels, such as {"Monday": reduction}.')
    charts = {name: each.chart() for name, each in results.items()}
    first = next(iter(charts.values()))
    if len(charts) == 1:
        return first
    series = tuple(replace(chart.series[0], label=name, colour=None) for name, chart in charts.items())
    return replace(first, series=series, simulated=any(chart.simulated for chart in charts.values()))


def _draw(axes: Any, series: Series, number: int) -> Any:
    colour = series.colour or COLOURS[number % len(COLOURS)]
    if not series.joined:
        return axes.errorbar(series.x, series.y, series.band, fmt="o", ms=2.5, lw=0.7, capsize=1.5, color=colour)
    shown = outline(series.y)
    if series.band is not None:
        shown = np.union1d(outline(series.y - series.band), outline(series.y + series.band))
        low = (series.y - series.band)[shown]
        high = (series.y + series.band)[shown]
        axes.fill_between(series.x[shown], low, high, color=colour, alpha=0.25, linewidth=0)
        shown = outline(series.y)
    dashes = series.dashes or (DASHED if number >= len(COLOURS) else ())
    return axes.plot(series.x[shown], series.y[shown], color=colour, linestyle=(0, dashes) if dashes else "-")[0]


def outline(values: Samples, most: int = MOST_POINTS) -> Samples:
    """Which samples to draw: of a long series the least and the greatest of each stretch, and where values lack."""
    if values.size <= most:
        return np.arange(values.size)
    width = -(-2 * values.size // most)
    stretches = np.pad(values, (0, -values.size % width), mode="edge").reshape(-1, width)
    starts = width * np.arange(len(stretches))
    chosen = np.r_[0, starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), values.size - 1]
    return np.unique(np.minimum(chosen, values.size - 1))


def marked(name: object, simulated: bool) -> str:
    """A result's name, which says if the result is simulated."""
    return f"{name} (simulated)" if simulated else str(name)


def picture_of(figure: Any, kind: str, dpi: float = 600) -> bytes:
    """A figure as the content of a png, pdf or svg file."""
    from io import BytesIO

    content = BytesIO()
    with journal_style():
        figure.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()
