"""A gauge's responses between two time scales, ready to be convolved with a record."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibration.gauges.conduction import kernels
from calibration.gauges.conduction.kernels import NUDGE, ModeFit
from calibration.kernels.modes import Convolution, Modes
from calibration.model.stack import Gauge

CLOSE_ENOUGH = 3e-6
"""The error of a face's step response, as a share of it, up to which fewer modes will do."""


@dataclass(frozen=True)
class Sensitivity:
    """What one standard uncertainty of one property does."""

    nudged: Gauge
    """With that property moved by NUDGE of it."""
    change: Modes | float
    """Turns the flux into its change: by a convolution, or as a plain factor where it is one."""


class StackResponse:
    """With the gauge's properties at one temperature."""

    def __init__(self, gauge: Gauge, kelvin: float, shortest_s: float, longest_s: float) -> None:
        self.gauge = gauge
        self.kelvin = kelvin
        self._fit = self._without_slow_modes(ModeFit.spanning(shortest_s, longest_s))
        self._face = kernels.surface_step(gauge, kelvin, self._fit.times)
        self.modes = self._fewest_modes(shortest_s, longest_s)
        """Of the sensor."""

    def _without_slow_modes(self, fit: ModeFit) -> ModeFit:
        """A gauge with a sink forgets within its resistance × its capacity.

        Slower modes would get weights of mere rounding, and those can hide a slowly changing flux from the sensor.
        """
        gauge = self.gauge
        if not gauge.has_sink:
            return fit
        capacity = sum((layer.thickness or 0.0) * layer.capacity_at(self.kelvin) for layer in gauge.layers)
        slowest = 0.2 / (gauge.resistance_to_sink(0.0, self.kelvin) * capacity)
        return (
            replace(fit, rates=fit.rates[fit.rates >= min(slowest, fit.rates[-4])]) if slowest > fit.rates[1] else fit
        )

    def _fewest_modes(self, shortest_s: float, longest_s: float) -> Modes:
        """Every pass over a record costs in proportion to them. A buried sensor needs them all."""
        if self.gauge.sensor_depth:
            return self._fit.modes(kernels.sensor_step(self.gauge, self.kelvin, self._fit.times), self._face)
        for spacing in (0.9, 0.75, 0.6):
            coarse = replace(ModeFit.spanning(shortest_s, longest_s, spacing, fastest=5.0), times=self._fit.times)
            coarse = self._without_slow_modes(coarse)
            modes = coarse.modes(self._face, self._face)
            if np.abs(coarse.step_response_of(modes) / self._face - 1).max() < CLOSE_ENOUGH:
                return modes
        return self.face_modes

    @cached_property
    def face_modes(self) -> Modes:
        return self._fit.modes(self._face, self._face)

    def face_step(self, step: float) -> float:
        return float(kernels.surface_step(self.gauge, self.kelvin, np.array([step]))[0])

    def back(self, gauge: Gauge | None = None) -> Convolution:
        """Gives the sensor's rise from the heat that has entered the back, or from the integral of the sink's rise."""
        response = kernels.back_step(gauge or self.gauge, self.kelvin, self._fit.times)
        return Convolution(self._fit.modes(response, np.maximum(response, 1e-2 * response.max() + 1e-9 * self._face)))

    def sensitivities(self) -> list[Sensitivity]:
        times = self._fit.times
        found = []
        for gauge in kernels.nudged(self.gauge):
            ramp = kernels.ramp_change(self.gauge, gauge, self.kelvin, times) / NUDGE
            factor = ramp / times
            if self.gauge.back == "adiabatic" and np.ptp(factor) < 1e-7:
                found.append(Sensitivity(gauge, float(factor[0])))
            else:
                found.append(Sensitivity(gauge, self._fit.modes(ramp, np.abs(ramp) + 1e-2 * times)))
        return found
