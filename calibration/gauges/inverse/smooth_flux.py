"""The smooth flux of some channels, and its variance."""

from dataclasses import dataclass

import numpy as np

from calibration.gauges.conduction.kernels import sensor_rise
from calibration.gauges.inverse.filters import Filter
from calibration.gauges.inverse.smoothing import SEARCH_CHANNELS, Inversion, Smoothed, unresolved
from calibration.gauges.result import Choices
from calibration.gauges.sampling import moving_mean
from calibration.samples import COVERAGE_95, Samples
from calibration.sensors.noise import rounding_noise


@dataclass(frozen=True)
class Smoothing:
    """The smooth solution of some channels, and the filter that gave it."""

    inversion: Inversion
    """The sensor and its grid."""
    filter: Filter
    """Under the chosen prior."""
    solution: Smoothed
    """With the noise as the user gave it, or no less than the logger's rounding."""
    residual: Samples
    """The record less the fitted temperature, in K."""
    resolution_s: float
    """The time resolution."""
    order: int
    """Of the differences that are penalised."""

    @classmethod
    def of(cls, inversion: Inversion, rise: Samples, choices: Choices) -> "Smoothing":
        prior = inversion.choose(rise, choices.noise_K, choices.resolution_s)
        filter = inversion.filter(prior)
        solution = inversion.solve(filter, rise)
        floor = max(rounding_noise(channel) for channel in rise[:SEARCH_CHANNELS])
        solution.noise[:] = choices.noise_K or np.maximum(solution.noise, max(floor, 1e-12))
        residual = rise - solution.initial[:, None] - sensor_rise(inversion.modes, inversion.grid.time, solution.flux)
        return cls(inversion, filter, solution, residual, inversion.resolution(prior), prior.order)

    def flux_for(self, rise: Samples) -> Samples:
        """The flux that a further rise of the sensor would be put down to."""
        if not self.inversion.grid.even:
            rise = np.where(np.isnan(self.residual[0]), np.nan, rise)
        return self.filter.smooth(rise)[0]

    def variance(self) -> Samples:
        """Of the flux at the samples, from the noise and from what the smoothing and the sampling hide."""
        solution = self.solution
        # Smoothing the residual again shows the first pass's bias, which gathers where the flux turns sharply.
        bias = self.flux_for(self.residual) ** 2
        reach = max(1, round(self.resolution_s / self.inversion.step / 2))
        hidden = np.maximum(moving_mean(bias, reach), 0.0) + (unresolved(solution.flux) / COVERAGE_95) ** 2
        return np.outer(solution.noise**2, solution.variance) + hidden

    def warnings(self) -> list[str]:
        time = self.inversion.grid.time
        found = []
        flux = self.solution.flux
        doubt = 4 * self.solution.noise * np.sqrt(self.solution.variance[1])
        if np.any(np.abs(flux[:, 1]) > np.maximum(0.03 * np.abs(flux).max(axis=1), doubt)):
            found.append(
                "the record has no baseline: the flux is on from its first sample. That is right if the exposure "
                "began just then. If it began earlier, the gauge was not in equilibrium and the flux is wrong."
            )
        if self.resolution_s > time[-1] / 4:
            found.append(
                f"the record resolves only changes slower than {self.resolution_s:.3g} s, a large part of its "
                f"{time[-1]:.3g} s. The flux is steady, or the sensor is too deep or too noisy to tell."
            )
        return found
