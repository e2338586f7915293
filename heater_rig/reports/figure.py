"""A report's figure: some charts, two to a row, under one caption."""

import base64
import io
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from calibration.charts import COLOURS, W_CM2, Chart, journal_style
from calibration.reduction.face_flux import FluxMap


@dataclass(frozen=True)
class Figure:
    caption: str
    charts: Sequence[Chart | FluxMap]

    def data_uri(self, simulated: bool) -> str:
        return "data:image/svg+xml;base64," + base64.b64encode(self.picture(simulated, "svg")).decode()

    def picture(self, simulated: bool, kind: Literal["svg", "png"]) -> bytes:
        from matplotlib import figure as matplotlib_figure

        rows = math.ceil(len(self.charts) / 2)
        image = io.BytesIO()
        with journal_style(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the captions and tables show any script
            figure = matplotlib_figure.Figure(figsize=(7.1, 2.15 * rows + 0.1), layout="constrained")
            for number, chart in enumerate(self.charts, 1):
                axes = figure.add_subplot(rows, min(2, len(self.charts)), number)
                if isinstance(chart, FluxMap):
                    _draw_map(axes, chart)
                else:
                    chart.draw(axes=axes)
                    for band in axes.collections:  # unlike a line, a band is written with every one of its points
                        band.set_rasterized(True)
            if simulated:
                figure.text(1, 0, "simulated", ha="right", va="bottom", color="#8a5a00", fontsize=7)
            unstamped = {"Creator": None, "Date": None, "Type": None} if kind == "svg" else None
            figure.savefig(image, format=kind, dpi=250, metadata=unstamped)
        return image.getvalue()


def _draw_map(axes: Any, face: FluxMap) -> None:
    from matplotlib.patches import Circle

    filled = axes.contourf(1e3 * face.x, 1e3 * face.y, face.flux / W_CM2, levels=12, cmap="viridis")
    axes.figure.colorbar(filled, ax=axes, label="Heat flux (W/cm²)")
    if gauge := face.gauge:
        x, y = gauge.centre
        axes.add_patch(Circle((1e3 * x, 1e3 * y), 500 * gauge.diameter, fill=False, color=COLOURS[1], linewidth=1.5))
    axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
