"""A profile and the terms that it sums. Heights are in SI, and times in seconds.

A temperature is in °C, so that terms add up and a height of zero asks for no heat.
"""

import math
from dataclasses import astuple, dataclass
from typing import Literal

import numpy as np

from calibration.model.cell import Aim
from calibration.samples import Samples
from heater_rig.planning.profiles.waves import Chirp, Prbs, Sine, between

Quantity = Literal["voltage", "current", "power", "flux", "temperature"]
SHOWN_UNITS: dict[Quantity, tuple[str, float]] = {
    "voltage": ("V", 1.0),
    "current": ("A", 1.0),
    "power": ("W", 1.0),
    "flux": ("W/cm2", 1e4),
    "temperature": ("degC", 1.0),
}
GAUSS_REACH = math.sqrt(math.log(1000))
"""A Gauss term is cut off where it has fallen to a thousandth, so that there is a time with the output off."""

JUST_BEFORE = 1e-9
"""Seconds. A term has its new value at a corner, so its old one is looked for this much earlier."""
LEAST_EDGE = 0.02
"""The least jump that counts as an edge, as a share of the peak."""


@dataclass(frozen=True)
class Gauss:
    """height·exp(−(t − centre)²/σ²): σ² as published, not 2σ²."""

    height: float
    centre: float
    sigma: float

    @property
    def corners(self) -> tuple[float, ...]:
        reach = GAUSS_REACH * self.sigma
        return max(0.0, self.centre - reach), self.centre, self.centre + reach

    def __call__(self, time: Samples) -> Samples:
        start, _, end = self.corners
        return between(start, end, time, self.height * np.exp(-(((time - self.centre) / self.sigma) ** 2)))


@dataclass(frozen=True)
class Step:
    height: float
    on: float
    off: float

    @property
    def corners(self) -> tuple[float, ...]:
        return self.on, self.off

    def __call__(self, time: Samples) -> Samples:
        return between(self.on, self.off, time, self.height)


@dataclass(frozen=True)
class Ramp:
    """A straight line between two heights, and zero outside it."""

    first: float
    last: float
    on: float
    off: float

    @property
    def corners(self) -> tuple[float, ...]:
        return self.on, self.off

    def __call__(self, time: Samples) -> Samples:
        return between(self.on, self.off, time, np.interp(time, self.corners, (self.first, self.last)))


@dataclass(frozen=True)
class Flat:
    """A flat top, whose two ramps lie between `on` and `off`."""

    height: float
    on: float
    off: float
    ramp: float

    @property
    def corners(self) -> tuple[float, ...]:
        return self.on, self.on + self.ramp, self.off - self.ramp, self.off

    def __call__(self, time: Samples) -> Samples:
        return np.interp(time, self.corners, (0, self.height, self.height, 0))


@dataclass(frozen=True)
class Table:
    """Straight lines between points, and zero outside them."""

    times: tuple[float, ...]
    heights: tuple[float, ...]

    @property
    def corners(self) -> tuple[float, ...]:
        lit = np.flatnonzero(self.heights)
        return self.times[max(lit[0] - 1, 0) : lit[-1] + 2] if len(lit) else self.times

    def __call__(self, time: Samples) -> Samples:
        return np.interp(time, self.times, self.heights, left=0, right=0)


Term = Gauss | Step | Ramp | Flat | Table | Sine | Chirp | Prbs
KINDS = {kind.__name__.lower(): kind for kind in (Gauss, Step, Ramp, Flat, Sine, Chirp, Prbs)}
SHAPES = {
    "gauss": "htt",
    "step": "htt",
    "ramp": "hhtt",
    "flat": "httt",
    "sine": "hhftt",
    "chirp": "hhfftt",
    "prbs": "hhttt",
}
"""The values of each kind of term, in order: h for a height, t for a time and f for a frequency."""
UNITS = {"t": "s", "f": "Hz"}


@dataclass(frozen=True)
class Profile:
    quantity: Quantity
    terms: tuple[Term, ...]
    name: str = ""
    """Of the preset or the file that it came from."""
    sample: str | None = None
    """The sample, rate and duration that a preset was published with."""
    rate: float | None = None
    duration: float | None = None
    aim: Aim = "mean"
    """Where on the face a flux is wanted."""
    sample_stack: str = ""
    """The text of the sample's gauge file, where the profile comes from a run."""
    pad_m: float = 0.0
    """The pad that lay on that gauge."""

    @property
    def corners(self) -> Samples:
        """The times at which a term starts, peaks, bends or ends, in order."""
        return np.unique(np.concatenate([term.corners for term in self.terms]))

    @property
    def start(self) -> float:
        return float(self.corners[0])

    @property
    def end(self) -> float:
        return float(self.corners[-1])

    @property
    def edges(self) -> list[float]:
        """The times at which it jumps."""
        corners = self.corners
        jumps = np.abs(self(corners + JUST_BEFORE) - self(corners - JUST_BEFORE))
        return corners[jumps > LEAST_EDGE * self.peak()].tolist()

    @property
    def shortest_feature(self) -> float:
        """Seconds: the narrowest pulse or gap."""
        widths = [2 * term.sigma for term in self.terms if isinstance(term, Gauss)]
        widths += [term.half_period for term in self.terms if isinstance(term, Sine | Chirp | Prbs)]
        return float(min([self.end - self.start, *widths, *np.diff(self.edges)]))

    def around_corners(self, until: float = math.inf) -> Samples:
        """The times at which it may have its extremes."""
        corners = self.corners[self.corners <= until]
        return np.concatenate([corners, corners - JUST_BEFORE])

    def peak(self, until: float = math.inf) -> float:
        return float(self(np.append(0, self.around_corners(until))).max())

    @property
    def text(self) -> str:
        """The terms, as `parse_profile` reads them."""
        terms = "+".join(map(self._spell, self.terms))
        return terms if self.aim == "mean" else f"{terms}@{self.aim}"

    @property
    def title(self) -> str:
        return self.name or (self.text if len(self.text) < 200 else self.text[:200] + "…")

    def __call__(self, time: Samples) -> Samples:
        return np.sum([term(time) for term in self.terms], axis=0)

    def _spell(self, term: Term) -> str:
        unit, size = SHOWN_UNITS[self.quantity]
        kind = type(term).__name__.lower()
        if isinstance(term, Table):
            points = zip(term.times, term.heights, strict=True)
            return "table:" + ",".join(f"{time:.12g}s {height / size:.12g}{unit}" for time, height in points)
        values = []
        for letter, value in zip(SHAPES[kind], astuple(term), strict=True):
            values.append(f"{value / size:.12g}{unit}" if letter == "h" else f"{value:.12g}{UNITS[letter]}")
        return f"{kind}:{','.join(values)}"
