"""A gauge's calibration, level by level."""

from dataclasses import dataclass

import numpy as np

from calibration.fixtures.response import GaugeResponse
from calibration.samples import COVERAGE_95, Samples

SAME_LEVEL = 0.03
"""Runs whose peaks lie within this share of one another are repeats."""


@dataclass(frozen=True)
class Reading:
    """What one run says."""

    source: str
    flux: float
    """The run's peak flux, in W/m²."""
    sensitivity: float
    """The slope of its own best line, in V/(W/m²)."""
    flux_uncertainty: float
    """The relative standard uncertainty of its flux."""
    scale_uncertainty: float
    """The relative standard uncertainty of its flux and of the voltmeter together."""


@dataclass(frozen=True)
class Level:
    readings: tuple[Reading, ...]

    @property
    def flux(self) -> float:
        return float(np.mean([reading.flux for reading in self.readings]))

    @property
    def flux_u95(self) -> float:
        return COVERAGE_95 * max(reading.flux_uncertainty for reading in self.readings) * self.flux

    @property
    def sensitivity(self) -> float:
        return float(np.mean([reading.sensitivity for reading in self.readings]))

    @property
    def sd(self) -> float:
        """The standard deviation of the sensitivity between the repeats; NaN without any."""
        values = [reading.sensitivity for reading in self.readings]
        return float(np.std(values, ddof=1)) if values[1:] else np.nan

    @property
    def sensitivity_u95(self) -> float:
        shared = max(reading.scale_uncertainty for reading in self.readings) * self.sensitivity
        return COVERAGE_95 * float(np.hypot(shared, np.nan_to_num(self.sd) / len(self.readings) ** 0.5))


def repeatability(response: GaugeResponse) -> float:
    """The sensitivity's relative standard error from how the runs differ, each weighted as the fit weights it."""
    count = len(response.lagged)
    if count < 2:
        return 0.0
    slopes = np.array([own_slope(flux, volts) for flux, volts in zip(response.lagged, response.outputs, strict=True)])
    weights = np.array([len(flux) * flux.var() for flux in response.lagged])
    pulls = weights * (slopes / response.sensitivity - 1) / weights.sum()
    return float(np.sqrt(count / (count - 1) * pulls @ pulls))


def own_slope(flux: Samples, volts: Samples) -> float:
    """Return one run's slope, with a zero of its own: the joint fit's would hide part of how the run differs."""
    swing = flux - flux.mean()
    return float(swing @ volts / (swing @ swing))


def levels_of(readings: list[Reading]) -> list[Level]:
    """Return the runs grouped by their peak flux, lowest first."""
    groups: list[list[Reading]] = []
    for reading in sorted(readings, key=lambda reading: reading.flux):
        if not groups or reading.flux > (1 + SAME_LEVEL) * groups[-1][0].flux:
            groups.append([])
        groups[-1].append(reading)
    return [Level(tuple(group)) for group in groups]
