"""How temperature and flux vary over the face of a solid heater.

The field is a sum of cosines, which satisfy the nearly adiabatic edges. Each passes through the `Network` on its own,
and loses heat sideways by its wavenumber squared. Its response is a smooth function of that number's logarithm. So only
a few chains are stepped, at Chebyshev points, and hundreds of cosines are interpolated between them.
"""

from functools import lru_cache

import numpy as np
from scipy.special import j1

from calibration.model.cell import Disc
from calibration.model.heater import Place, Solid
from calibration.samples import Samples

COSINES = 24
"""Along each side."""
FINE = 9
COARSE = 6
"""Wavenumbers that are stepped: for fits and fluxes, and for predictions and guards."""


class Spreading:
    """The chains of one heater, and the weights that turn their values into that at some place.

    Chain 0 is the face's mean. Then come those that the trace feeds, and those that the loss at the edges drains.
    """

    def __init__(self, solid: Solid, margin: float, points: int = FINE) -> None:
        self.solid = solid
        orders = np.arange(COSINES)
        self._along = 2 * np.pi * orders / solid.length
        self._across = 2 * np.pi * orders / solid.width
        self._squares = self._along[:, None] ** 2 + self._across**2
        logarithms = np.log(self._squares.ravel()[1:])
        middle = (logarithms.max() + logarithms.min()) / 2
        half_span = np.ptp(logarithms) / 2
        nodes = -np.cos(np.pi * np.arange(points) / (points - 1))
        vander = np.polynomial.chebyshev.chebvander
        between = vander((logarithms - middle) / half_span, points - 1) @ np.linalg.inv(vander(nodes, points - 1))
        stepped = np.exp(middle + half_span * nodes)
        self.wavenumbers_squared = np.concatenate([[0.0], stepped, stepped])
        self.fed = np.concatenate([np.ones(1 + points), np.zeros(points)])
        """1 for each chain that takes the trace's power, and 0 for each that gives up the loss at the edges."""

        covered_length, covered_width = solid.coverage(margin)
        self._over_trace = np.outer(np.sinc(orders * covered_length), np.sinc(orders * covered_width))
        both_signs = np.where(orders > 0, 2.0, 1.0)
        edges = np.zeros((COSINES, COSINES))
        edges[:, 0] += (-1.0) ** orders * solid.width / (solid.length + solid.width)
        edges[0, :] += (-1.0) ** orders * solid.length / (solid.length + solid.width)
        # The higher cosines are faded out, so that the sum does not ring at the edge of the trace.
        fade = np.cos(np.pi / 2 * np.clip(2 * orders / COSINES - 1, 0, 1)) ** 2
        amplitudes = np.outer(both_signs * fade, both_signs * fade)
        self._of_chains = np.zeros((COSINES * COSINES, 1 + 2 * points))
        self._of_chains[0, 0] = 1.0
        self._of_chains[1:, 1:] = np.hstack(
            [(amplitudes * source).ravel()[1:, None] * between for source in (self._over_trace, edges)]
        )

    @property
    def mean(self) -> Samples:
        """The weights for the mean over the face."""
        return self._of_chains[0]

    @property
    def over_trace(self) -> Samples:
        """The weights for the mean over the trace."""
        return self._over_trace.ravel() @ self._of_chains

    def at(self, place: Place) -> Samples:
        """The weights for one spot."""
        return self._cosines(place).ravel() @ self._of_chains

    def over(self, disc: Disc) -> Samples:
        """The weights for the mean over a gauge."""
        phase = np.maximum(np.sqrt(self._squares) * disc.diameter / 2, 1e-9)
        return (self._cosines(disc.centre) * 2 * j1(phase) / phase).ravel() @ self._of_chains

    def picture(self, chains: Samples, x: Samples, y: Samples) -> Samples:
        """The field of these chains' values, with a row for each y and a column for each x."""
        amplitudes = (self._of_chains @ chains).reshape(COSINES, COSINES)
        return np.cos(np.outer(y, self._across)) @ amplitudes.T @ np.cos(np.outer(self._along, x))

    def _cosines(self, place: Place) -> Samples:
        x, y = place
        return np.outer(np.cos(self._along * x), np.cos(self._across * y))


@lru_cache(maxsize=16)
def spreading_of(solid: Solid, margin: float) -> Spreading:
    """As `Spreading`, for a fit that asks for the same one many times."""
    return Spreading(solid, margin)
