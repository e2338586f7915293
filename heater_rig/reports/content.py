"""What a report holds, whatever it is printed as."""

import base64
import io
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from calibration.charts import COLOURS, W_CM2, Chart, journal_style
from calibration.reduction.face_flux import FluxMap
from heater_rig.reports.tables import Table
from heater_rig.version import __version__

SIMULATED = "SIMULATED. These results are from the simulated bench, and describe no real heater."


@dataclass(frozen=True)
class Figure:
    """Some charts, two to a row, under one caption."""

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
            figure = matplotlib_figure.Figure(figsize=(7.1, 2.15 * rows + 0.1))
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
            figure.tight_layout(pad=0.4, h_pad=0.8, w_pad=1.0)
            figure.set_layout_engine(None)  # or saving would draw it twice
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


@dataclass(frozen=True)
class Listing:
    """A file's text, shown as it is."""

    text: str


@dataclass(frozen=True)
class Signature:
    """Lines to sign on, under what is signed."""

    statement: str = ""


Part = str | Table | Figure | Listing | Signature


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[Part]
    """A text is a paragraph."""


@dataclass(repr=False)
class Content:
    title: str
    simulated: bool
    verdict: str
    passed: bool | None = None
    """None where nothing was judged."""
    findings: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    provenance: list[Table | Listing] = field(default_factory=list)
    signed: bool = False
    """Whether it ends with lines for a signature."""
    issuer: str = ""
    """The lab, which heads the first page."""
    number: str = ""
    """A certificate's, which every page carries."""

    @property
    def made(self) -> str:
        now = datetime.now().astimezone().isoformat(sep=" ", timespec="minutes")
        return f"Made {now} by heater-rig {__version__}. Each ± is a 95 % half-width unless it is marked otherwise."

    @property
    def further_warnings(self) -> str:
        """How many warnings the findings do not show already, such as "2 warnings"."""
        count = len(set(self.warnings) - set(self.findings))
        return f"{count} warning{'s' if count > 1 else ''}" if count else ""

    def __repr__(self) -> str:
        return f"<Report{' (simulated)' if self.simulated else ''}: {self.title}. {self.verdict}.>"
