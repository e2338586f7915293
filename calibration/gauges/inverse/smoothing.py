"""The smooth flux behind a record, with as much detail as its noise allows, for a block of channels at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from calibration.gauges.cores import in_shares
from calibration.gauges.inverse.filter_models import MOST_ABREAST
from calibration.gauges.inverse.filters import FEWEST_ABREAST
from calibration.gauges.inverse.inversion import Inversion, Smoothed, solver_for
from calibration.gauges.inverse.likelihood import likeliest_prior
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.samples import Samples
from calibration.sensors.noise import noise_of, noise_of_each, rounding_noise

SEARCH_CHANNELS = 16
LARGEST_BLOCK = 2**21
"""Samples, of all its channels together."""


@dataclass(frozen=True)
class Block:
    """The result for some channels, on the grid."""

    flux: Samples
    noise: Samples
    random_variance: Samples | None = None
    """None without a band."""
    relative_uncertainty: float = 0.0
    """The systematic part that is a plain share of the flux."""
    systematic_variance: Samples | None = None
    """The rest of it, if there is any."""
    surface: Samples | None = None


class Smoothing:
    """One prior for all the channels of a record. `from_back` is the part of their rise that the face did not cause."""

    def __init__(self, inversion: Inversion, readings: Readings, from_back: Samples | None, choices: Choices) -> None:
        self.inversion = inversion
        self._readings = readings
        self._from_back = from_back
        self._choices = choices
        typical = np.argsort(readings.highest - readings.lowest)
        if len(typical) > SEARCH_CHANNELS:
            typical = typical[np.linspace(len(typical) // 2, len(typical) - 1, SEARCH_CHANNELS).astype(int)]
        self._floor = max(1e-12, *(rounding_noise(readings.temperature[channel]) for channel in typical))
        self._filtered = choices.noise_K is None and readings.noise.filtered
        # A last digit that changes slowly is correlated too, but delays nothing.
        self._lag = readings.noise.lag if self._filtered and readings.noise.deviation > 2 * self._floor else 0.0
        prior = likeliest_prior(inversion, self.rise(typical), self._known_noise(typical), choices.resolution_s)
        self.order = prior.order
        """Of the differences that are penalised."""
        self.resolution_s = inversion.resolution(prior)
        self.solver = solver_for(inversion, prior)

    def rise(self, channels: slice | Samples) -> Samples:
        temperature = self._readings.temperature[channels]
        rise = np.array(temperature, order="F" if len(temperature) >= FEWEST_ABREAST else "C")
        rise -= temperature[:, :1].copy()
        rise = self.inversion.grid.spread(rise)
        if self._from_back is not None:
            rise -= self._from_back
        return rise

    def solve(self, channels: slice) -> Smoothed:
        """With the noise as it is known, or else no less than the logger's rounding."""
        solution = self.solver.solve(self.rise(channels))
        known = self._known_noise(channels)
        return replace(solution, noise=np.maximum(solution.noise, self._floor) if known is None else known)

    def at_samples(self, flux: Samples) -> Samples:
        from calibration.gauges.inverse.band_compiled import at_samples

        return at_samples(_columns(flux), self.inversion.steps).T

    def variance(self, solution: Smoothed, bias: Samples | None = None) -> Samples:
        """Of the flux at the samples, from the noise and from what the smoothing and the sampling hide."""
        from calibration.gauges.inverse.band_compiled import random_variance

        reach = max(1, round(self.resolution_s / self.inversion.step / 2))
        if bias is None:
            # Smoothing the residual again shows the first pass's bias, which gathers where the flux turns sharply.
            bias = self.solver.flux_for(solution.residual)
        noise = np.ascontiguousarray(solution.noise)
        return random_variance(_columns(solution.flux), _columns(bias), reach, noise, solution.variance, self._lag).T

    def assemble(self, reduce: Callable[[slice], Block], with_surface: bool) -> GaugeFlux:
        """Reduce every channel, in blocks that fit the processor's cache and are shared among its cores."""
        from calibration.gauges.inverse.band_compiled import half_widths

        shape = self._readings.temperature.shape
        own = self.inversion.grid.own
        blocks = self._blocks()
        by_columns = np.isfortran(self._readings.temperature) and blocks[0].stop >= FEWEST_ABREAST
        flux, u95, systematic, surface = (np.empty(shape, order="F" if by_columns else "C") for _ in range(4))
        noise = np.empty(shape[0])

        def fill(channels: slice) -> None:
            block = reduce(channels)
            flux[channels] = block.flux[:, own]
            noise[channels] = block.noise
            if block.surface is not None:
                surface[channels] = block.surface[:, own]
            if block.random_variance is not None:
                whole = _columns(block.random_variance)
                part = (
                    np.zeros(whole.shape) if block.systematic_variance is None else _columns(block.systematic_variance)
                )
                half_widths(_columns(block.flux).ravel(), whole.ravel(), block.relative_uncertainty, part.ravel())
                u95[channels] = whole.T[:, own]
                systematic[channels] = part.T[:, own]

        def fill_share(share: slice) -> None:
            for channels in blocks[share]:
                fill(channels)

        _keep_freed_memory()
        in_shares(fill_share, len(blocks), self._readings.workers)
        return GaugeFlux(
            time=self._readings.time,
            flux=flux,
            u95=u95 if self._choices.band else np.broadcast_to(np.nan, shape),
            method="",
            why=self._noise_in_words(),
            resolution_s=self.resolution_s,
            noise_K=float(noise.max()),
            warnings=self._warnings(),
            surface_K=surface if with_surface else None,
            systematic_u95=systematic if self._choices.band else None,
        )

    def _blocks(self) -> list[slice]:
        channels, count = self._readings.temperature.shape
        width = min(MOST_ABREAST, LARGEST_BLOCK // count, channels)
        if not self.inversion.grid.even:
            width = max(LARGEST_BLOCK // count, 4)  # each block pays for the filter's covariances again
        elif width < FEWEST_ABREAST:
            width = 1
        return [slice(first, min(first + width, channels)) for first in range(0, channels, width)]

    def _known_noise(self, channels: slice | Samples) -> Samples | None:
        """Filtered noise counts as the white noise that is as strong at the low frequencies which the flux keeps."""
        readings = self._readings
        if self._choices.noise_K:
            return np.full(readings.lowest[channels].size, self._choices.noise_K)
        if not self._filtered:
            return None
        shares = noise_of_each(readings.temperature[channels]) / noise_of(readings.liveliest)
        return np.maximum(readings.noise.white_equivalent * shares, self._floor)

    def _noise_in_words(self) -> str:
        if not self._filtered:
            return ""
        noise = self._readings.noise
        return (
            f" The noise is filtered: {noise.deviation:.2g} K of it count as {noise.white_equivalent:.2g} K of white."
        )

    def _warnings(self) -> tuple[str, ...]:
        duration = self.inversion.grid.time[-1]
        if self.resolution_s <= duration / 4:
            return ()
        return (
            f"the record resolves only changes slower than {self.resolution_s:.3g} s, a large part of its "
            f"{duration:.3g} s. The flux is steady, or the sensor is too deep or too noisy to tell.",
        )


def _keep_freed_memory() -> None:
    """glibc hands freed memory back to the system beyond twice the largest array that it has freed so far. Without
    this one, each block would wait for its scratch arrays' pages again, and the cores would queue for them."""
    np.empty(LARGEST_BLOCK)


def _columns(rows: Samples) -> Samples:
    return np.ascontiguousarray(rows.T)
