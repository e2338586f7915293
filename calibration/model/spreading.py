"""How temperature and flux vary over the face of a solid heater.

The field is a sum of cosines, which satisfy the nearly adiabatic edges. Each passes through the `Network` on its own,
and loses heat sideways by its wavenumber squared. Its response is a smooth function of that number. So only a few
chains are stepped, and hundreds of cosines are interpolated between them.
"""

from functools import lru_cache

import numpy as np

from calibration.model.cell import Disc
from calibration.model.heater import Heater, Place, Solid
from calibration.samples import Samples

COSINES = 24
"""Along each side."""
FINE = 9
COARSE = 6
"""Wavenumbers that are stepped: for fits and fluxes, and for predictions and guards."""
WHOLE_WAVE = 1
HALF_WAVE = -1
"""The chains whose wavelengths are the face's longer side, and twice that."""


class Spreading:
    """The chains of one heater, and the weights that turn their values into that at some place.

    Chain 0 is the face's mean. Then come those that the trace feeds, and those that the loss at the edges drains. The
    last is half a wave across the face, which only an uneven trace feeds.
    """

    def __init__(self, solid: Solid, margin: float, hump: float, points: int = FINE) -> None:
        self.solid = solid
        orders = np.arange(COSINES)
        self._along = 2 * np.pi * orders / solid.length
        self._across = 2 * np.pi * orders / solid.width
        self._squares = self._along[:, None] ** 2 + self._across**2
        stepped, between = _interpolation(solid.length / solid.width, points)
        stepped = stepped * self._along[1] ** 2
        self.wavenumbers_squared = np.concatenate([[0.0], stepped, stepped, [stepped[0] / 4]])
        self.fed = np.concatenate([np.ones(1 + points), np.zeros(points), [1.0]])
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
        self._of_chains = np.zeros((COSINES * COSINES, len(self.fed)))
        self._of_chains[0, 0] = 1.0
        self._of_chains[1:, 1:-1] = np.hstack(
            [(amplitudes * source).ravel()[1:, None] * between for source in (self._over_trace, edges)]
        )
        # The thermocouple has been fitted by itself, so the hump is not added there.
        self._at_probe = self.at(solid.probe)
        self._of_chains[[1, COSINES], 1 : 1 + points] += hump / 2 * between[[0, COSINES - 1]]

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

    def at_thermocouple(self, heater: Heater) -> Samples:
        """The weights for the heater's thermocouple, with what an uneven trace adds there."""
        weights = self._at_probe.copy()
        weights[HALF_WAVE] += heater.trace_tilt
        weights[WHOLE_WAVE] += heater.trace_ripple
        return weights

    def over(self, disc: Disc) -> Samples:
        """The weights for the mean over a gauge."""
        from scipy.special import j1  # slow to load, and the window's first preview needs no gauge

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
def _interpolation(aspect: float, points: int) -> tuple[Samples, Samples]:
    """Return the wavenumbers squared that are stepped, over the first along the length, and each cosine's weights.

    Any cosine answers a pulse by a sum of exp(−κ²·α·t) over earlier times. The weights are those that best give such
    answers, at every α·t, from the stepped ones. A polynomial would leave a ripple that hundreds of cosines add up.
    """
    orders = np.arange(COSINES) ** 2
    squares = (orders[:, None] + aspect**2 * orders).ravel()[1:]
    stepped = np.geomspace(squares.min(), squares.max() / 10, points)  # the highest are faded out
    spreads = np.geomspace(1e-2 / squares.max(), 1e2 / squares.min(), 80)

    def answers(of: Samples) -> Samples:
        exponents = np.outer(spreads, of)
        return np.vstack([-np.expm1(-exponents) / exponents, np.exp(-exponents) / 3])

    return stepped, np.linalg.lstsq(answers(stepped), answers(squares))[0].T


_remembered = lru_cache(maxsize=16)(Spreading)


def spreading_of(heater: Heater, points: int = FINE) -> Spreading:
    """Return a solid heater's spreading. A fit asks for the same one many times."""
    assert heater.solid
    return _remembered(heater.solid, heater.trace_margin, heater.trace_hump, points)
