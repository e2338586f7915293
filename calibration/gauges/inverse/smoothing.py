"""The smooth flux behind a record, with as much detail at each time as its noise allows, for any number of channels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibration.gauges.checks.screening import pickup
from calibration.gauges.cores import in_shares
from calibration.gauges.inverse.band import at_times, half_widths, random_variance, rise_from_slopes
from calibration.gauges.inverse.filters import MANY_CHANNELS
from calibration.gauges.inverse.grid import Grid
from calibration.gauges.inverse.inversion import Inversion, Smoothed, Solver
from calibration.gauges.inverse.many_channels import MOST_CHANNELS
from calibration.gauges.inverse.roughness import Spectrum, local_wander, noise_of_rows
from calibration.gauges.result import Choices, GaugeFlux, Readings, Resolution
from calibration.gauges.sampling import moving_mean, usual_step
from calibration.kernels.modes import Modes
from calibration.samples import Samples
from calibration.sensors.noise import rounding_noise

MOST_TYPICAL = 2**19
"""Beyond this many samples, the strongest channel and at least 16 evenly chosen ones set the smoothing."""
BINS_IN_A_RESOLUTION = 4
FEWEST_BINS = 1000
"""With these two, binning changed the flux of the drawn benchmark by less than a third of its noise."""
STEADY_FROM = 4000
"""Bins from which a steady filter is tried. Fewer take a varying one no longer than a steady one takes to set up."""
MOST_VARYING = 300_000
"""A varying filter's gains take 400 MB for this many bins."""
STEADY_SPREAD = 30.0
"""A steady filter's wander is at least the greatest over this, so that it smooths at most twice as long there."""
CHOSEN_FROM_NOISE = 1.4
"""The smoother's variance takes the wander as known, but it was read from the same noise. Tuned so that the band of
the noise alone holds 95 % of the drawn benchmark's samples."""
LARGEST_GROUP = 2**21
"""The most samples of all the channels that are reduced together."""


@dataclass(frozen=True)
class Group:
    """Channels that are reduced together, with a row for each, on the grid."""

    first: Samples
    """Each one's first reading, as a column."""
    noise: Samples
    rise: Samples
    """Since that reading, without what the back caused."""
    smooth: Smoothed


@dataclass(frozen=True)
class ChannelFlux:
    """The result for some channels, on the grid."""

    flux: Samples
    random_variance: Samples | None = None
    """None without a band."""
    relative_uncertainty: float = 0.0
    """The systematic part that is a plain share of the flux."""
    systematic_variance: Samples | None = None
    """The rest of it, if there is any."""
    surface: Samples | None = None


class Smoothing:
    """One grid and one smoother for all the channels of a record.

    `face_step` is the face's rise in one step of 1 W/m², and `from_back` the part of the sensors' rise, at each
    sample, that the face did not cause.
    """

    def __init__(
        self, modes: Modes, face_step: float, readings: Readings, from_back: Samples | None, choices: Choices
    ) -> None:
        self._readings = readings
        self._from_back = from_back
        self._choices = choices
        time = readings.time - readings.time[0]
        rises = np.ascontiguousarray(_typical(readings, choices))
        span = np.ptp(rises, axis=1)
        leading = int(span.argmax())
        self._digit = rounding_noise(rises[leading])
        rises = rises if from_back is None else rises - from_back
        measured = noise_of_rows(time, rises)
        correlated = readings.noise
        self._colour = correlated.white_equivalent / max(measured[leading], 1e-12) if correlated.filtered else 1.0
        noise = self._white(measured, span)
        self._lag = 0.0
        self._why = ""
        if choices.noise_K is None and correlated.filtered:
            # A last digit that changes slowly is correlated too, but delays nothing.
            self._lag = correlated.lag if correlated.deviation > 2 * self._digit else 0.0
            ratio = correlated.white_equivalent / correlated.deviation
            self._why = f" The noise is filtered, and counts as {ratio:.2g} times as much white."
        self._step = usual_step(time)
        spectrum = Spectrum(modes, face_step, self._step, float(time[-1]))
        if choices.resolution_s is None:
            undithered = choices.noise_K is None and measured[leading] < 1.3 * self._digit
            wander, block = local_wander(time, rises, noise, 0.3 if undithered else 0.0, spectrum)
        else:
            wander, block = np.array([spectrum.wander_for(choices.resolution_s)]), time.size
        self.grid, wander = _grid_for(time, wander, block, spectrum)
        self.inversion = Inversion(modes, self.grid, face_step)
        self._only_noise = noise if len(readings.temperature) == 1 and not choices.typical else None
        self.solver = self.inversion.solver(wander)
        seconds = np.maximum(spectrum.resolution_of(wander), spectrum.step)
        self.resolution = Resolution(readings.time[0] + self.grid.time[: seconds.size], seconds)
        self._pickup_note, disturbance = pickup(readings, noise[leading]) if choices.band else ("", None)
        self._pickup_variance: Samples | float = 0.0
        if disturbance is not None:
            passed = self.solver.flux_for(self.grid.from_samples(disturbance)) ** 2
            self._pickup_variance = moving_mean(passed.mean(axis=0), 20)

    def _white(self, measured: Samples, span: Samples) -> Samples:
        """Return the white noise that counts: as stated; or as strong at low frequencies as what was measured, and no
        less than the last digit's, or than the modes' own error of a millionth."""
        if self._choices.noise_K:
            return np.full(measured.size, self._choices.noise_K)
        return np.maximum(np.maximum(self._colour * measured, 1e-6 * span), max(self._digit, 1e-12))

    def rise(self, channels: slice) -> Samples:
        """Return the rise of these channels that the face caused, on the grid."""
        temperature = self._readings.temperature[channels]
        rise = self.grid.from_samples(temperature if self._from_back is None else temperature - self._from_back)
        rise = np.array(rise, order="F" if len(rise) >= MANY_CHANNELS else "C")
        rise -= temperature[:, :1].copy()
        return rise

    def _solved(self, channels: slice) -> Group:
        """Return these channels with their flux over each interval, allowing for its slope within the intervals."""
        readings = self._readings
        noise = self._only_noise
        if noise is None:
            measured = noise_of_rows(self.grid.samples, readings.temperature[channels])
            noise = self._white(measured, readings.spans[channels])
        rise = self.rise(channels)
        smooth = self.solver.solve(rise)
        extra = rise_from_slopes(_columns(smooth.flux), self.inversion.steps, self.inversion.slope_effect)
        smooth.flux[:] -= self.solver.flux_for(extra.T)
        return Group(first=readings.temperature[channels, :1], noise=noise, rise=rise, smooth=smooth)

    def at_times(self, flux: Samples) -> Samples:
        """Return the flux at each time of the grid, from that over the intervals."""
        return at_times(_columns(flux), self.inversion.steps).T

    def variance(self, solution: Smoothed, noise: Samples, solver: Solver | None = None) -> Samples:
        """Return the flux's variance from the noise, from pickup, and from what the smoothing and the sampling hide."""
        steps = self.inversion.steps
        step = self._step
        lag = self._lag * step / np.maximum(steps, step)
        variance = random_variance(
            _columns(solution.flux), noise, CHOSEN_FROM_NOISE * (solver or self.solver).variance, lag
        ).T
        if self._choices.resolution_s:
            # Smoothing the residual again shows the first pass's bias, which gathers where the flux turns sharply.
            reach = max(1, round(self._choices.resolution_s / max(step, np.quantile(steps, 0.02)) / 2))
            variance += moving_mean(self.solver.flux_for(solution.residual) ** 2, reach)
        if self._pickup_note:
            variance += self._pickup_variance
        return variance

    def assemble(self, reduce: Callable[[Group], ChannelFlux], with_surface: bool = True) -> GaugeFlux:
        """Reduce every channel, in groups that fit the processor's cache and are shared among its cores."""
        shape = self._readings.temperature.shape
        width = min(MOST_CHANNELS, LARGEST_GROUP // shape[1], shape[0])
        width = width if width >= MANY_CHANNELS else 1
        groups = [slice(first, min(first + width, shape[0])) for first in range(0, shape[0], width)]
        by_columns = np.isfortran(self._readings.temperature) and width > 1
        flux, u95, systematic, surface = (np.empty(shape, order="F" if by_columns else "C") for _ in range(4))
        noise = np.empty(shape[0])

        def fill(channels: slice) -> None:
            group = self._solved(channels)
            noise[channels] = group.noise
            found = reduce(group)
            self.grid.to_samples(found.flux, flux[channels])
            if found.surface is not None:
                self.grid.to_samples(found.surface, surface[channels])
            if found.random_variance is not None:
                whole = _columns(found.random_variance)
                given = found.systematic_variance
                part = np.zeros(whole.shape) if given is None else _columns(given)
                half_widths(_columns(found.flux).ravel(), whole.ravel(), found.relative_uncertainty, part.ravel())
                self.grid.to_samples(whole.T, u95[channels])
                self.grid.to_samples(part.T, systematic[channels])

        _keep_freed_memory()
        in_shares(lambda share: list(map(fill, groups[share])), len(groups), self._readings.workers)
        return GaugeFlux(
            time=self._readings.time,
            flux=flux,
            u95=u95 if self._choices.band else np.broadcast_to(np.nan, shape),
            method="",
            why=self._why,
            resolution=self.resolution,
            noise_K=float(noise.max()),
            notes=(self._pickup_note,) if self._pickup_note else (),
            surface_K=surface if with_surface else None,
            systematic_u95=systematic if self._choices.band else None,
        )


def _typical(readings: Readings, choices: Choices) -> Samples:
    """Return the rows of temperatures that set the smoothing."""
    if choices.typical and len(choices.typical[1]):
        time, rows = choices.typical
        if time.size == readings.time.size:
            return rows
        return rows[:, np.minimum(np.searchsorted(time, readings.time), time.size - 1)]
    channels, count = readings.temperature.shape
    if channels == 1:
        return readings.temperature
    stride = 1 + channels // max(16, MOST_TYPICAL // count)
    return readings.temperature[np.r_[np.argmax(readings.spans), 0:channels:stride]]


def _grid_for(time: Samples, wander: Samples, block: int, spectrum: Spectrum) -> tuple[Grid, Samples]:
    """Return the grid that suits this wander of each block of samples, and the wander at its times.

    A long record that is much alike throughout gets an even grid and one wander, for the quicker steady filter.
    """

    def longest_bin(wander: Samples) -> Samples:
        return np.minimum(spectrum.resolution_of(wander) / BINS_IN_A_RESOLUTION, time[-1] / FEWEST_BINS)

    changes = np.flatnonzero(np.diff(wander, prepend=0.0))
    lengths = np.diff(changes, append=wander.size)
    longest = longest_bin(wander[changes])
    bins = block * np.sum(lengths / np.maximum(longest // spectrum.step, 1))
    if bins > STEADY_FROM:
        steady = np.array([max(wander.mean(), wander.max() / STEADY_SPREAD)])
        size = max(1, int(longest_bin(steady)[0] / spectrum.step))
        if (time.size / size < 4 * bins or bins > MOST_VARYING) and (grid := Grid.evenly(time, size)):
            return grid, steady
    grid = Grid.graded(time, np.repeat(longest, lengths), block).with_gaps_filled()
    return grid, wander[np.minimum(np.searchsorted(time, grid.time) // block, wander.size - 1)]


def _keep_freed_memory() -> None:
    """glibc hands freed memory back to the system beyond twice the largest array that it has freed so far. Without
    this one, each group would wait for its scratch arrays' pages again, and the cores would queue for them."""
    np.empty(LARGEST_GROUP)


def _columns(rows: Samples) -> Samples:
    return np.ascontiguousarray(rows.T)
