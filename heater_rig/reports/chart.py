"""A report's figures, described as data and drawn by matplotlib."""

import base64
import io
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal

from calibration.charts import outline
from calibration.reduction.face_flux import FluxMap
from calibration.samples import Samples

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
MOST_POINTS = 1200
STYLE: Any = {
    "font.size": 8.5,
    "text.parse_math": False,  # a $ in a file's name is a $
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e3e6ea",
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
}


@dataclass(frozen=True)
class Line:
    label: str
    x: Samples
    y: Samples
    band: Samples | None = None
    """A half-width, to be shaded."""
    style: str = "-"
    """As matplotlib spells it."""
    colour: int | None = None
    """Its place in `COLOURS`; without one, the first that is free in the panel."""


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    lines: list[Line]
    scale: str = "linear"
    """Of both axes."""


@dataclass(frozen=True)
class Chart:
    caption: str
    panels: Sequence[Panel | FluxMap]
    """Drawn two to a row."""

    def data_uri(self, simulated: bool) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.picture(simulated, "svg")).decode()

    def picture(self, simulated: bool, kind: Literal["svg", "png"]) -> bytes:
        import matplotlib
        from matplotlib.figure import Figure

        columns = min(2, len(self.panels))
        rows = math.ceil(len(self.panels) / 2)
        image = io.BytesIO()
        with matplotlib.rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the captions and tables show any script
            figure = Figure(figsize=(7.1, 2.15 * rows + 0.1), layout="constrained")
            colours: dict[str, int] = {}
            for number, panel in enumerate(self.panels, 1):
                axes = figure.add_subplot(rows, columns, number)
                if isinstance(panel, FluxMap):
                    _draw_map(axes, panel)
                else:
                    _draw(axes, panel, colours)
            if simulated:
                figure.text(1, 0, "simulated", ha="right", va="bottom", color="#8a5a00", fontsize=7)
            unstamped = {"Creator": None, "Date": None, "Type": None} if kind == "svg" else None
            figure.savefig(image, format=kind, dpi=250, metadata=unstamped)
        return image.getvalue()


def _draw_map(axes: Any, face: FluxMap) -> None:
    from matplotlib.patches import Circle

    filled = axes.contourf(1e3 * face.x, 1e3 * face.y, face.flux / 1e4, levels=12, cmap="viridis")
    axes.figure.colorbar(filled, ax=axes, label="flux, W/cm²")
    if gauge := face.gauge:
        x, y = gauge.centre
        axes.add_patch(
            Circle((1e3 * x, 1e3 * y), 1e3 * gauge.diameter / 2, fill=False, color=COLOURS[0], linewidth=1.5)
        )
    axes.set(xlabel="x, mm", ylabel="y, mm", aspect="equal")
    axes.grid(False)


def _draw(axes: Any, panel: Panel, colours: dict[str, int]) -> None:
    """`colours` keeps a label's colour from panel to panel."""
    from matplotlib.ticker import FormatStrFormatter, NullFormatter

    drawn = []
    for line in panel.lines:
        if line.colour is None and line.label not in colours:
            taken = {colours.get(other.label, other.colour) for other in panel.lines}
            colours[line.label] = next(place for place in count() if place not in taken)
        colour = COLOURS[(colours[line.label] if line.colour is None else line.colour) % len(COLOURS)]
        kept = outline(line.y, MOST_POINTS)
        x = line.x[kept]
        y = line.y[kept]
        handle = axes.plot(x, y, line.style, color=colour)[0]
        if line.label:
            drawn.append((handle, line.label))
        if line.band is not None:
            axes.fill_between(x, y - line.band[kept], y + line.band[kept], color=colour, alpha=0.22, linewidth=0)
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label, xscale=panel.scale, yscale=panel.scale)
    for axis in (axes.xaxis, axes.yaxis) if panel.scale == "log" else ():
        axis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
    if drawn:
        across = 3 if max(len(label) for _, label in drawn) < 14 else 2
        above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "columnspacing": 1}
        axes.legend(*zip(*drawn, strict=True), ncols=across, handlelength=1.5, **above)
