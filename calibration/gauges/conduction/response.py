"""A gauge's responses between two time scales, ready to be convolved with a record."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibration.gauges.conduction import kernels, laplace
from calibration.gauges.conduction.constants import NUDGE, nudged
from calibration.gauges.conduction.kernels import ModeFit
from calibration.kernels.modes import Modes
from calibration.model.stack import Gauge
from calibration.samples import Samples

CLOSE_ENOUGH = 3e-6
"""The error of a face's step response, as a share of it, up to which fewer modes will do."""


@dataclass(frozen=True)
class Sensitivity:
    """What one standard uncertainty of one property does."""

    nudged: Gauge
    """The gauge with that property moved by NUDGE of it."""
    change: Modes | float
    """Turns the flux into its change: by a convolution, or as a plain factor where it is one."""


class StackResponse:
    """A gauge's responses as decaying modes, with its properties at one temperature."""

    def __init__(self, gauge: Gauge, kelvin: float, shortest_s: float, longest_s: float) -> None:
        self.gauge = gauge
        self.kelvin = kelvin
        self._every_rate = ModeFit.spanning(shortest_s, longest_s)
        self._fit = self._without_slow_modes(self._every_rate)
        self._face = kernels.surface_step(gauge, kelvin, self._fit.times)
        self.modes = self._fewest_modes(shortest_s, longest_s)
        """The sensor's response to the flux into the face."""

    def _without_slow_modes(self, fit: ModeFit) -> ModeFit:
        """A gauge with a sink forgets within its resistance × its capacity.

        Slower modes would get weights of mere rounding, and those can hide a slowly changing flux from the sensor.
        """
        capacity = sum((layer.thickness or math.inf) * layer.capacity_at(self.kelvin) for layer in self.gauge.layers)
        slowest = 0.2 * self.conductance / capacity
        if slowest <= fit.rates[1]:
            return fit
        return replace(fit, rates=fit.rates[fit.rates >= min(slowest, fit.rates[-4])])

    def _fewest_modes(self, shortest_s: float, longest_s: float) -> Modes:
        """Return as few modes as will do, since each pass over a record costs in proportion to them. A buried sensor
        needs them all."""
        if self.gauge.sensor_depth or self.gauge.sensor_lag:
            return self._buried(self.gauge)
        for spacing in (0.9, 0.75, 0.6):
            coarse = replace(ModeFit.spanning(shortest_s, longest_s, spacing, fastest=5.0), times=self._fit.times)
            coarse = self._without_slow_modes(coarse)
            modes = coarse.modes(self._face)
            if np.abs(coarse.step_response_of(modes) / self._face - 1).max() < CLOSE_ENOUGH:
                return modes
        return self.face_modes

    @cached_property
    def face_modes(self) -> Modes:
        return self._fit.modes(self._face)

    @cached_property
    def without_lag(self) -> Modes:
        """The modes of the temperature at the sensor's depth."""
        return self._buried(replace(self.gauge, sensor_lag=0.0)) if self.gauge.sensor_lag else self.modes

    def _buried(self, gauge: Gauge) -> Modes:
        return self._fit.modes(kernels.sensor_step(gauge, self.kelvin, self._fit.times), self._face)

    @property
    def delay_s(self) -> float:
        """About how long the sensor takes to follow the face."""
        return kernels.diffusion_time(self.gauge.split()[0], self.kelvin) / 2 + self.gauge.sensor_lag

    def flux_to_warm_face(self, times: Samples, power: int) -> Samples:
        """Return the flux at these times after the face jumps by 1 K (power 1), or starts at 1 K/s (power 2)."""
        face = kernels.at_face(self.gauge)
        return laplace.invert(lambda s: 1 / laplace.from_face(face, self.kelvin, s).whole / s**power, times)

    @property
    def conductance(self) -> float:
        """The steady flux from the face to the sink for each kelvin, or 0 without a sink."""
        return 1 / self.gauge.resistance_to_sink(0.0, self.kelvin) if self.gauge.has_sink else 0.0

    def face_step(self, step: float) -> float:
        return float(kernels.surface_step(self.gauge, self.kelvin, np.array([step]))[0])

    def back(self, gauge: Gauge | None = None) -> Modes:
        """Return what gives the sensor's rise from the sink's rise, or from the heat that has entered the back."""
        gauge = gauge or self.gauge
        times = self._fit.times
        power = 2 if gauge.has_sink else 1
        response = laplace.invert(lambda s: laplace.from_back(gauge, self.kelvin, s).whole / s**power, times)
        if gauge.has_sink:
            return self._every_rate.modes(response, times)
        return self._fit.modes(response, np.maximum(response, 1e-2 * response.max() + 1e-9 * self._face))

    def sensitivities(self) -> list[Sensitivity]:
        """Return what each uncertain constant of the gauge does to the flux."""
        times = self._fit.times
        found = []
        for gauge in nudged(self.gauge):
            ramp = kernels.ramp_change(self.gauge, gauge, self.kelvin, times) / NUDGE
            factor = ramp / times
            if self.gauge.back == "adiabatic" and np.ptp(factor) < 1e-7:
                found.append(Sensitivity(gauge, float(factor[0])))
            else:
                found.append(Sensitivity(gauge, self._every_rate.modes(ramp, np.abs(ramp) + 1e-2 * times)))
        return found
