"""The published formulas for a sensor on the heated face.

Battisti and Bertolazzi, Thin Film Heat Transfer Data Reduction by Means of Some Numerical Techniques. Temperatures have
one row for each channel, and effusivities e = √(ρck) are in J/(m²·K·√s).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.gauges.conduction.kernels import ModeFit, sensor_rise
from calibration.kernels.history import history
from calibration.kernels.modes import Convolution, Modes
from calibration.model.stack import Layer
from calibration.samples import Samples

ROOT_PI = math.sqrt(math.pi)


def _modes_for(time: Samples, step_response: Callable[[Samples], Samples]) -> Modes:
    """Return the modes that have this step response over the time scales of a record."""
    fit = ModeFit.for_record(time, spacing=0.3)
    return fit.modes(step_response(fit.times))


def cook_felderman(time: Samples, temperature: Samples, effusivity: float) -> Samples:
    """qₘ = (2e/√π) Σ (Tᵢ − Tᵢ₋₁)/(√(tₘ−tᵢ) + √(tₘ−tᵢ₋₁)). Oldfield's form is this sum, summed by parts."""
    flux = history(time, temperature)
    flux *= effusivity / ROOT_PI
    return flux


def implicit(time: Samples, temperature: Samples, effusivity: float) -> Samples:
    """Solves θₘ = 2/(√π·e) Σ (√(tₘ−tᵢ₋₁) − √(tₘ−tᵢ)) qᵢ for q. Exact for a step."""
    modes = _modes_for(time, lambda ages: 2 * np.sqrt(ages) / (ROOT_PI * effusivity))
    steps = np.diff(time, prepend=time[0])
    rise = np.ascontiguousarray(temperature - temperature[:, :1])
    return _match_exactly(modes.rates, modes.weights, modes.instant, steps, rise)


def film_lag(film: Layer, substrate: Layer, kelvin: float, time: Samples) -> Samples:
    """Return the relative error of a step's flux from ignoring a metal film: √(z²/(α₁πt))·e₁/e₂.

    Parameters
    ----------
    film, substrate : the metal, with its thickness, and what it lies on.
    kelvin : the temperature at which their properties are taken.
    time : the times since the step, in s.
    """
    ratio = film.effusivity_at(kelvin) / substrate.effusivity_at(kelvin)
    return (film.thickness or 0.0) / np.sqrt(film.diffusivity_at(kelvin) * math.pi * time) * ratio


@dataclass(frozen=True)
class TwoLayers:
    """A layer on a half-space, by the method of images."""

    top: float
    """The layer's effusivity e₁."""
    below: float
    """The half-space's effusivity e₂."""
    crossing_s: float
    """τ = z²/α₁."""

    @classmethod
    def of(cls, layer: Layer, backing: Layer, kelvin: float) -> "TwoLayers":
        crossing_s = (layer.thickness or 0.0) ** 2 / layer.diffusivity_at(kelvin)
        return cls(layer.effusivity_at(kelvin), backing.effusivity_at(kelvin), crossing_s)

    @property
    def reflection(self) -> float:
        """A = (e₁ − e₂)/(e₁ + e₂)."""
        return (self.top - self.below) / (self.top + self.below)

    @property
    def switch_time(self) -> float:
        """Where the early and late asymptotes of a step's rise cross: t* = (π/4)·τ·(1 + e₁/e₂)²."""
        return math.pi / 4 * self.crossing_s * (1 + self.top / self.below) ** 2

    def step_rise(self, time: Samples) -> Samples:
        """The face's rise in K at these positive times after a step of 1 W/m²."""
        return self._images(self.reflection, time) / (ROOT_PI * self.top)

    def rise(self, time: Samples, flux: Samples) -> Samples:
        """The face's rise under a flux that is constant over the interval before each sample."""
        return sensor_rise(_modes_for(time, self.step_rise), time, flux)

    def flux(self, time: Samples, temperature: Samples) -> Samples:
        """q = (e₁/√π) ∫ Ṫ(u) Ω(−A, t−u)/√(t−u) du, for a piecewise-linear T."""
        modes = _modes_for(time, lambda ages: self._images(-self.reflection, ages) * self.top / ROOT_PI)
        return Convolution(modes).push(time, temperature)

    def _images(self, sign: float, time: Samples) -> Samples:
        """∫₀ᵗ Ω(σ, x)/√x dx = 2√t + 4 Σ σⁿ (√t·exp(−n²τ/t) − n√(πτ)·erfc(n√(τ/t)))."""
        from scipy.special import erfc

        faded = math.log(1e-14) / math.log(min(max(abs(sign), 1e-14), 1 - 1e-9))
        orders = np.arange(1, 2 + math.ceil(min(faded, 6 * math.sqrt(time.max() / self.crossing_s))))
        total = np.full(time.size, 0.5)
        for some in np.array_split(orders, math.ceil(orders.size / 1000)):
            depth = np.outer(np.sqrt(self.crossing_s / time), some)
            total += (np.exp(-(depth**2)) - ROOT_PI * depth * erfc(depth)) @ sign**some
        return 4 * np.sqrt(time) * total


def constant_flux(time: Samples, temperature: Samples, body: float | TwoLayers, start: int) -> Samples:
    """The step of flux, on since sample `start`, that would give each rise. `body` is an effusivity, or two layers."""
    if isinstance(body, TwoLayers):
        unit = Convolution(_modes_for(time, body.step_rise)).push(time[start:], time[start:])[1:]
    else:
        unit = 2 * np.sqrt(time[start + 1 :] - time[start]) / (ROOT_PI * body)
    flux = np.zeros(temperature.shape)
    flux[:, start + 1 :] = (temperature[:, start + 1 :] - temperature[:, :1]) / unit
    return flux


@compiled
def _match_exactly(rates: Samples, weights: Samples, instant: float, steps: Samples, rise: Samples) -> Samples:
    """The flux, constant over the interval before each sample, that gives `rise` with no residual."""
    flux = np.zeros(rise.shape)
    modes = np.zeros((len(rise), rates.size))
    decay = gain = np.zeros(rates.size)
    step = direct = -1.0
    for sample in range(1, steps.size):
        if abs(steps[sample] - step) > 1e-9 * step:
            step = steps[sample]
            x = np.maximum(rates * step, 1e-100)
            decay = np.exp(-x)
            gain = -weights * step * np.expm1(-x) / x
            direct = gain.sum() + instant
        for channel in range(len(rise)):
            remembered = 0.0
            for mode in range(rates.size):
                remembered += decay[mode] * modes[channel, mode]
            flux[channel, sample] = (rise[channel, sample] - remembered) / direct
            for mode in range(rates.size):
                modes[channel, mode] = decay[mode] * modes[channel, mode] + gain[mode] * flux[channel, sample]
    return flux
