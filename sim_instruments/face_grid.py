"""A quarter of the heater's face as a grid of columns. The other three are its mirror images."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sim_instruments.spec import Patch, Place, SolidSpec

Array = NDArray[np.float64]


@dataclass(frozen=True)
class FaceGrid:
    """Every array but `x` and `y` has a value for each column, row after row of x."""

    x: Array
    y: Array
    area: Array
    """Its part of the face."""
    trace: Array
    """Its part of the trace."""
    paste: Array
    """Its part of the conductance of the paste on the face."""
    rim: Array
    """Its part of the edge."""
    east: Array
    """To the next column in x: the width that they share over their distance, in all four quarters. 0 at the edge."""
    north: Array
    """Likewise in y."""

    def at(self, place: Place) -> Array:
        """The weights that read a field off at one spot."""
        return np.outer(_parabola(self.y, place[1]), _parabola(self.x, place[0])).ravel()

    def over_disc(self, centre: Place, diameter: float) -> Array:
        """The weights for its mean over a disc, from a spiral of spots with equal areas."""
        number = np.arange(64) + 0.5
        spots = diameter / 2 * np.sqrt(number / 64) * np.exp(2.39996j * number) + complex(*centre)
        return np.mean([self.at((spot.real, spot.imag)) for spot in spots], axis=0)

    def within(self, diameter: float) -> Array:
        """Each column's share that lies within a disc at the centre."""
        radius = np.hypot(*np.meshgrid(self.x, self.y)).ravel()
        return np.clip((diameter / 2 - radius) / max(self.x[-1] / 6, 1e-9) + 0.5, 0, 1)


def face_grid(solid: SolidSpec | None) -> FaceGrid:
    """Without a solid there is one column."""
    if solid is None:
        one = np.ones(1)
        return FaceGrid(x=0 * one, y=0 * one, area=one, trace=one, paste=one, rim=one, east=0 * one, north=0 * one)
    x, x_widths, x_traced = _line(solid.length / 2, solid)
    y, y_widths, y_traced = _line(solid.width / 2, solid)
    rim = np.zeros((len(y), len(x)))
    rim[:, -1] += y_widths
    rim[-1, :] += x_widths
    along, across = np.meshgrid(x / x[-1], y / y[-1])

    def left_by(patch: Patch) -> Array:
        return 1 - patch[3] * np.exp(-((along - patch[0]) ** 2 + (across - patch[1]) ** 2) / (2 * patch[2] ** 2))

    runs = 1 + solid.ripple * np.cos(3 * np.pi * across)
    thickness = 1 + solid.dish * (along**2 + across**2) / 2
    return FaceGrid(
        x=x,
        y=y,
        area=_parts(np.outer(y_widths, x_widths)),
        trace=_parts(np.outer(y_traced, x_traced) * runs * left_by(solid.cold_patch)),
        paste=_parts(np.outer(y_widths, x_widths) * left_by(solid.void) / thickness),
        rim=_parts(rim),
        east=4 * np.outer(y_widths, np.append(1 / np.diff(x), 0)).ravel(),
        north=4 * np.outer(np.append(1 / np.diff(y), 0), x_widths).ravel(),
    )


def _line(half: float, solid: SolidSpec) -> tuple[Array, Array, Array]:
    """The nodes from the centre to the edge, the width that each stands for, and how much of that has trace."""
    over_trace, over_margin = solid.intervals
    end = half - max(solid.margin, 1e-3 * half)
    nodes = np.concatenate([np.linspace(0, end, over_trace + 1), np.linspace(end, half, over_margin + 1)[1:]])
    borders = np.concatenate([[0], (nodes[1:] + nodes[:-1]) / 2, [half]])
    return nodes, np.diff(borders), np.diff(np.minimum(borders, end))


def _parts(sizes: Array) -> Array:
    return sizes.ravel() / sizes.sum()


def _parabola(nodes: Array, place: float) -> Array:
    """Lagrange's weights on the three nearest nodes, in the square of the distance, since the field is even."""
    nearest = np.argsort(np.abs(nodes - abs(place)))[:3]
    weights = np.zeros(len(nodes))
    for node in nearest:
        others = nodes[nearest[nearest != node]] ** 2
        weights[node] = np.prod((place**2 - others) / (nodes[node] ** 2 - others))
    return weights
