"""The exact responses of a stack with constant properties, as decaying modes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.gauges.conduction import laplace
from calibration.gauges.sampling import usual_step
from calibration.kernels.modes import DEAD, Convolution, Modes, mean_decay
from calibration.model.stack import Gauge, Layer
from calibration.samples import Samples

ROOM_K = 293.15
"""Where properties are taken for a choice that does not need them exactly."""


@dataclass(frozen=True)
class ModeFit:
    """Fixed rates, evenly spaced in their logarithm, whose weights are fitted to a step response."""

    rates: Samples
    """In 1/s, increasing."""
    times: Samples
    """Where a step response is to be given, in s."""

    @classmethod
    def spanning(cls, shortest_s: float, longest_s: float, spacing: float = 0.4, fastest: float = DEAD) -> "ModeFit":
        """The fastest mode decays through `fastest` time constants in the shortest time."""
        longest_s = max(longest_s, 20 * shortest_s)
        rates = np.exp(np.arange(math.log(fastest / shortest_s), math.log(0.3 / longest_s), -spacing))[::-1]
        return cls(np.r_[0.0, rates], np.geomspace(shortest_s, longest_s, 4 * rates.size))

    @classmethod
    def for_record(cls, time: Samples, spacing: float = 0.4) -> "ModeFit":
        return cls.spanning(float(np.diff(time).min()), 2 * float(time[-1] - time[0]), spacing)

    def modes(self, step_response: Samples, scale: Samples | None = None) -> Modes:
        """Return the modes whose integral is `step_response`, with errors small beside `scale` or else beside it."""
        return self.fitter(step_response if scale is None else scale)(step_response)

    def fitter(self, scale: Samples) -> Callable[[Samples], Modes]:
        """Return `modes` for any number of step responses of this scale."""
        basis = self._basis() / scale[:, None]
        norms = np.linalg.norm(basis, axis=0)
        left, sizes, right = np.linalg.svd(basis / norms, full_matrices=False)
        kept = sizes > 1e-9 * sizes[0]

        def fit(step_response: Samples) -> Modes:
            weights = (step_response / scale @ left[:, kept] / sizes[kept]) @ right[kept] / norms
            return Modes(self.rates, weights[:-1], float(weights[-1]))

        return fit

    def step_response_of(self, modes: Modes) -> Samples:
        """Return the step response of these modes at `times`."""
        return self._basis() @ np.r_[modes.weights, modes.instant]

    def _basis(self) -> Samples:
        return np.c_[self.times[:, None] * mean_decay(np.outer(self.times, self.rates)), np.ones(self.times.size)]


def step_response(modes: Modes, elapsed: Samples) -> Samples:
    """Return the rise in K at each of these times after 1 W/m² is switched on."""
    return elapsed * (mean_decay(np.outer(elapsed, modes.rates)) @ modes.weights) + modes.instant * (elapsed > 0)


def sensor_rise(modes: Modes, time: Samples, flux: Samples) -> Samples:
    """Return the rise in K under a flux that is constant over the interval before each sample."""
    return Convolution(modes).push(time, np.cumsum(flux * np.diff(time, prepend=time[0]), axis=-1))


def sensor_step(gauge: Gauge, kelvin: float, times: Samples) -> Samples:
    """Return the sensor's rise in K at these times after a step of 1 W/m², with the properties at `kelvin`."""
    return laplace.invert(lambda s: laplace.from_face(gauge, kelvin, s).whole / s, times)


def at_face(gauge: Gauge) -> Gauge:
    """Return the gauge with a sensor on its face that does not lag."""
    return replace(gauge, sensor_depth=0.0, sensor_lag=0.0)


def surface_step(gauge: Gauge, kelvin: float, times: Samples) -> Samples:
    return sensor_step(at_face(gauge), kelvin, times)


def ramp_change(gauge: Gauge, changed: Gauge, kelvin: float, times: Samples) -> Samples:
    """Return what must be added to a ramp of 1 W/m² a second for `gauge` to warm as `changed` does, to first order."""

    def transform(s: laplace.Complex) -> laplace.Complex:
        old = laplace.from_face(gauge, kelvin, s)
        new = laplace.from_face(changed, kelvin, s)
        return (np.log(new.value / old.value) - new.damping + old.damping) / s**2

    return laplace.invert(transform, times)


def diffusion_time(layers: Sequence[Layer], kelvin: float) -> float:
    """Return how long heat takes to cross these layers: (Σ thickness/√α)², in s."""
    return sum((layer.thickness or math.inf) / math.sqrt(layer.diffusivity_at(kelvin)) for layer in layers) ** 2


def may_jump(gauge: Gauge, time: Samples) -> bool:
    """Return whether most of the sensor's answer comes within two steps. A half-space's grows by √2 in two more."""
    steps = usual_step(time) * np.array([2.0, 4.0])
    first, second = sensor_step(gauge, ROOM_K, steps)
    return bool(0.01 * surface_step(gauge, ROOM_K, steps)[0] < second < 1.3 * first)
