"""What a plot draws. Values are in the units of its axes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from calibration.charts import Series
from calibration.samples import Samples
from heater_rig.display.overview import Overview

SOLID = ()
DASHED = (5.0, 4.0)
DOTTED = (1.5, 3.0)
DASH_DOT = (8.0, 3.0, 1.5, 3.0)
LONG_DASH = (14.0, 5.0)


@dataclass(frozen=True)
class Curve:
    """A column against an increasing x, of any length. It may grow while it is shown."""

    label: str
    colour: str | int
    source: Overview
    column: str
    band: str = ""
    """The column of its half-width."""
    dashes: tuple[float, ...] = SOLID
    guide: bool = False
    """A prediction or a target: drawn faintly, and whole even during a replay."""
    behind: bool = False

    @classmethod
    def of(
        cls,
        label: str,
        colour: str | int,
        x: Samples,
        y: Samples,
        band: Samples | None = None,
        dashes: tuple[float, ...] = SOLID,
        guide: bool = False,
        band_name: str = "u95",
    ) -> Self:
        source = Overview.of(x, {"y": y} if band is None else {"y": y, band_name: band})
        return cls(label, colour, source, "y", "" if band is None else band_name, dashes, guide)


@dataclass(frozen=True, eq=False)
class Points:
    """Points in any order: dots, or with `joined` a path such as an orbit in the phase plane."""

    label: str
    colour: str | int
    x: Samples
    y: Samples
    joined: bool = False
    dashes: tuple[float, ...] = SOLID
    bars: Samples | None = None
    """The 95 % half-width of each."""
    guide = behind = False


@dataclass(frozen=True)
class Limit:
    """A level that must not be passed. The plot makes room for it once a curve comes within reach."""

    label: str
    level: float


Drawn = Curve | Points


def drawn_from(series: Series, colour: str | int) -> Drawn:
    """Return a series of a result's chart, ready to draw."""
    if not series.joined:
        return Points(series.label, colour, series.x, series.y, bars=series.band)
    return Curve.of(series.label, colour, series.x, series.y, series.band, series.dashes, band_name=series.band_name)


def extent(*arrays: Samples) -> tuple[float, float]:
    """The least and the greatest finite value; inf and -inf if there is none."""
    finite = [values[np.isfinite(values)] for values in arrays]
    low = min((float(values.min(initial=np.inf)) for values in finite), default=np.inf)
    return low, max((float(values.max(initial=-np.inf)) for values in finite), default=-np.inf)
