"""The published formulas for a sensor on the heated face.

Battisti and Bertolazzi, Thin Film Heat Transfer Data Reduction by Means of Some Numerical Techniques. Temperatures have
one row for each channel, and effusivities e = √(ρck) are in J/(m²·K·√s).
"""

import math
from dataclasses import dataclass

import numpy as np

from calibration.gauges.conduction.kernels import ModeFit
from calibration.kernels.history import history
from calibration.kernels.modes import Convolution
from calibration.model.stack import Layer
from calibration.samples import Samples

ROOT_PI = math.sqrt(math.pi)


def cook_felderman(time: Samples, temperature: Samples, effusivity: float) -> Samples:
    """qₘ = (2e/√π) Σ (Tᵢ − Tᵢ₋₁)/(√(tₘ−tᵢ) + √(tₘ−tᵢ₋₁)). Oldfield's form is this sum, summed by parts."""
    flux = history(time, temperature)
    flux *= effusivity / ROOT_PI
    return flux


def implicit(time: Samples, temperature: Samples, effusivity: float) -> Samples:
    """Solves θₘ = 2/(√π·e) Σ (√(tₘ−tᵢ₋₁) − √(tₘ−tᵢ)) qᵢ for q. Exact for a step."""
    from calibration.gauges.published.surface_compiled import match_exactly

    fit = _fit_for(time)
    step_response = 2 * np.sqrt(fit.times) / (ROOT_PI * effusivity)
    modes = fit.modes(step_response, step_response)
    steps = np.diff(time, prepend=time[0])
    rise = np.ascontiguousarray(temperature - temperature[:, :1])
    return match_exactly(modes.rates, modes.weights, modes.instant, steps, rise)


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
        fit = _fit_for(time)
        response = self.step_rise(fit.times)
        heat = np.cumsum(flux * np.diff(time, prepend=time[0]), axis=-1)
        return Convolution(fit.modes(response, response)).push(time, heat)

    def flux(self, time: Samples, temperature: Samples) -> Samples:
        """q = (e₁/√π) ∫ Ṫ(u) Ω(−A, t−u)/√(t−u) du, for a piecewise-linear T."""
        fit = _fit_for(time)
        response = self._images(-self.reflection, fit.times) * self.top / ROOT_PI
        return Convolution(fit.modes(response, response)).push(time, temperature)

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


def constant_flux(time: Samples, temperature: Samples, body: float | TwoLayers, start: int = 0) -> Samples:
    """The step of flux, on since sample `start`, that would give each rise. `body` is an effusivity, or two layers."""
    elapsed = time[start + 1 :] - time[start]
    if isinstance(body, TwoLayers):
        fit = _fit_for(time)
        response = body.step_rise(fit.times)
        unit = Convolution(fit.modes(response, response)).push(time[start:], time[start:])[1:]
    else:
        unit = 2 * np.sqrt(elapsed) / (ROOT_PI * body)
    flux = np.zeros(temperature.shape)
    flux[:, start + 1 :] = (temperature[:, start + 1 :] - temperature[:, :1]) / unit
    return flux


def _fit_for(time: Samples) -> ModeFit:
    return ModeFit.spanning(float(np.diff(time).min()), 2 * float(time[-1] - time[0]), spacing=0.3)
