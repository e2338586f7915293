"""What heat that flows sideways adds to the flux that each pixel of a camera gives by itself.

Each frame is a sum of cosines, which suit insulated edges. For the wavenumber κ, every layer has γ² = s/α + κ², so
that cosine's true flux is H(s, 0)/H(s, κ) times the one found pixel by pixel, where H is the sensor's response.
Cosines that hold only noise are left out, since the factor grows at least as κ does.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from calibration.gauges.conduction import laplace
from calibration.gauges.conduction.kernels import ModeFit
from calibration.kernels.modes import Convolution, Modes
from calibration.model.stack import Gauge
from calibration.samples import Samples

RING = 0.14
"""Cosines whose κ² differ by less than this share one filter, scaled to each. That is right to 0.1 %."""
NEGLIGIBLE = 0.005
"""The share of the peak that the finest pattern must add, for sideways heat to be worked out at all."""
NOISY = 64
"""The finest cosines, which are taken to hold noise alone."""
STANDS_OUT = 25.0
"""A cosine stands out from this many times the noise's energy on. One cosine of noise in a million has as much."""
PIXEL_UNCERTAINTY = 0.01
"""The relative standard uncertainty of a pixel's size: a ruler's length is read to one pixel in a hundred."""
DEEPEST = 12.0
"""The greatest κ × depth. A finer pattern fades by more than 10⁵ before it reaches the sensor."""


class Sideways:
    """The cosines of a record's frames, in the order of their wavenumbers."""

    def __init__(
        self, gauge: Gauge, kelvin: float, time: Samples, shape: tuple[int, ...], pixel_m: tuple[float, ...]
    ) -> None:
        self._gauge = replace(gauge, geometry="slab", inner_radius=0.0)
        self._kelvin = kelvin
        self._time = time
        self._shape = shape
        axes = [(np.pi * np.arange(count) / (count * size)) ** 2 for count, size in zip(shape, pixel_m, strict=True)]
        squares = np.add.outer(*axes).ravel() if axes[1:] else axes[0]
        self._order = np.argsort(squares)
        self._squares = squares[self._order]
        self._rings = np.r_[-1, np.log(self._squares[1:] / self._squares[1]) // RING].astype(int)
        self._fit = ModeFit.for_record(time)
        self._heat = np.zeros(squares.size, np.float32)
        self._energies = np.zeros((2, squares.size))
        front = gauge.layers[0]
        self.relative_uncertainty = math.hypot(
            front.conductivity_uncertainty, front.thickness_uncertainty, 2 * PIXEL_UNCERTAINTY
        )
        """The standard one of what is added."""

    def matters(self, flux: Samples) -> bool:
        """Return whether this history of a pixel would change noticeably if it were the finest pattern's."""
        if math.sqrt(self._squares[-1]) * self._gauge.sensor_depth > DEEPEST:
            return True
        flux = np.nan_to_num(flux)
        return bool(np.abs(self._filtered(self._squares[-1], flux[None])).max() > NEGLIGIBLE * np.abs(flux).max())

    def cosines_of(self, frames: Samples) -> Samples:
        """Return a row of cosines for each of these next frames, and add them to the energies."""
        from scipy.fft import dctn

        cosines = dctn(frames, axes=range(1, frames.ndim), norm="ortho").reshape(len(frames), -1).take(self._order, 1)
        energies = np.zeros(self._energies.shape, np.float32)
        for row in cosines:
            self._heat += row
            energies[0] += row * row
            energies[1] += self._heat * self._heat
        self._energies += energies
        return cosines

    def frames_of(self, cosines: Samples) -> Samples:
        """Return the frames of rows that hold the first so many cosines."""
        from scipy.fft import idctn

        whole = np.zeros((len(cosines), self._order.size), np.float32)
        whole[:, self._order[: cosines.shape[1]]] = cosines
        return idctn(
            whole.reshape(-1, *self._shape), axes=range(1, 1 + len(self._shape)), norm="ortho", overwrite_x=True
        )

    def gains(self) -> Samples:
        """Return the share of each cosine that is signal, up to the last that has any, once all frames have passed.

        It is judged by the energy of the flux and of the heat: a cosine's own, and the mean of its ring's.
        """
        gains = np.zeros(self._order.size)
        rings = self._rings + 1
        members = np.maximum(np.bincount(rings), 1)
        for energy in self._energies:
            finest = energy[-max(min(NOISY, energy.size // 4), energy.size // 8, 1) :]
            scaled = energy / max(min(finest.mean(), 3 * np.median(finest)), 1e-12 * energy.max(), 1e-30)
            mean = np.bincount(rings, np.minimum(scaled, STANDS_OUT)) / members
            clear = mean > 1.2 + 5 * np.sqrt(2 / members)
            shared = np.where(clear, 1 - 1 / np.maximum(mean, 1), 0.0)[rings]
            gains = np.maximum(gains, np.where(scaled > STANDS_OUT, 1 - 1 / np.maximum(scaled, 1), shared))
        gains[0] = 0.0
        gains[np.sqrt(self._squares) * self._gauge.sensor_depth > DEEPEST] = 0.0
        return np.trim_zeros(gains, "b")

    def added(self, first: int, histories: Samples, gains: Samples, noise: Samples) -> tuple[Samples, Samples]:
        """Return what is added to a row of `histories` for each cosine from `first` on, and to a pixel's variance.

        `gains` are theirs, and `noise` has the histories of some cosines that hold nothing else.
        """
        added = np.zeros(histories.shape, np.float32)
        variance = np.zeros(self._time.size)
        rings = self._rings[first : first + len(histories)]
        for ring in np.unique(rings[gains > 0]):
            rows = np.flatnonzero((rings == ring) & (gains > 0))
            squares = self._squares[first + rows]
            middle = math.sqrt(squares[0] * squares[-1])
            late = self._time[-1:] - self._time[0]
            growth = math.log(self._ramp(1.05 * middle, late / 2)[0] / self._ramp(middle, late / 2)[0]) / math.log(1.05)
            both = self._filtered(middle, np.r_[histories[rows], noise])
            added[rows] = both[: rows.size] * (gains[rows] * (squares / middle) ** growth)[:, None]
            variance += gains[rows].sum() * np.mean(both[rows.size :] ** 2, axis=0) / self._order.size
        return added, variance

    def _ramp(self, square: float, times: Samples) -> Samples:
        """Return what is added to a ramp of 1 W/m² a second in a cosine whose κ² this is."""

        def transform(s: laplace.Complex) -> laplace.Complex:
            flat, wavy = (laplace.from_face(self._gauge, self._kelvin, s, each) for each in (0.0, square))
            return (flat / wavy - 1) / s**2

        return np.maximum(laplace.invert(transform, times), 1e-14 * times)

    def _filtered(self, square: float, histories: Samples) -> Samples:
        ramp = self._ramp(square, self._fit.times)
        modes: Modes = self._fit.modes(ramp, ramp + 1e-4 * self._fit.times)
        from_rest = np.array(histories, dtype=float)
        from_rest[:, 0] = 0.0
        return Convolution(modes).push(self._time, from_rest)


def bad_pixels(span: Samples) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return the dead pixels, and the regions that are masked, from the range of each pixel's temperature.

    A pixel is dead if it has no temperature or never changes, or if its range is ten times less, or five times more,
    than that of all its neighbours but one. Three by three such pixels are a mask, such as a model's outline.
    """
    from scipy import ndimage

    bad = ~(span > 0) if np.mean(span > 0) > 0.5 else np.isnan(span)
    known = np.where(bad, np.nanmedian(span) if not bad.all() else 0.0, span)
    around = np.ones((3,) * span.ndim, bool)
    around[(1,) * span.ndim] = False
    low, high = (
        ndimage.rank_filter(known, rank, footprint=around, mode="mirror") for rank in (span.ndim - 1, -span.ndim)
    )
    bad |= (known < low / 10) | ((known > 5 * high) & (high > 0))
    masked = ndimage.binary_opening(bad, np.ones_like(around))
    return bad & ~masked, masked


class Filling:
    """Gives a masked pixel its nearest neighbour's value, and a dead one the value that bends the frame least."""

    def __init__(self, dead: NDArray[np.bool_], masked: NDArray[np.bool_]) -> None:
        from scipy import ndimage, sparse
        from scipy.sparse.linalg import splu

        bad = dead | masked
        self._bad = np.flatnonzero(bad)
        self._dead = np.flatnonzero(dead)
        nearest = ndimage.distance_transform_edt(bad, return_distances=False, return_indices=True)
        self._nearest = np.ravel_multi_index(tuple(nearest), bad.shape).ravel()[self._bad]
        if self._dead.size:
            steps = [sparse.diags([-1.0, 1.0], [0, 1], (count - 1, count)) for count in bad.shape]
            bends = [step.T @ step for step in steps]
            laplacian = (sparse.kronsum(bends[1], bends[0]) if bends[1:] else bends[0]).tocsr()
            self._bending = laplacian[self._dead] @ laplacian
            self._solver = splu(self._bending[:, self._dead].tocsc())

    def fill(self, frames: Samples, smoothly: bool = True) -> None:
        """Fill the bad pixels of these frames in place."""
        flat = frames.reshape(len(frames), -1)
        flat[:, self._bad] = flat[:, self._nearest]
        if smoothly and self._dead.size:
            used = np.unique(self._bending.indices)
            flat[:, self._dead] -= self._solver.solve(self._bending[:, used] @ np.nan_to_num(flat[:, used]).T).T


def rise_lost_sideways(gauge: Gauge, kelvin: float, time: Samples, squares: Samples, fluxes: Samples) -> Samples:
    """Return how much warmer the sensor would be if no heat flowed sideways.

    `fluxes` has a row for each cosine of the flux above the sensor, and `squares` has their κ².
    """
    fit = ModeFit.for_record(time)

    def ramp(square: float) -> Samples:
        return laplace.invert(lambda s: laplace.from_face(gauge, kelvin, s, square).whole / s**2, fit.times)

    flat = ramp(0.0)
    modes_of = fit.fitter(np.abs(flat) + 1e-3 * flat[-1] * fit.times / fit.times[-1])
    pairs = zip(squares, fluxes, strict=True)
    return np.sum([Convolution(modes_of(flat - ramp(square))).push(time, flux) for square, flux in pairs], axis=0)
