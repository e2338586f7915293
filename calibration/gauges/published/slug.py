"""A lumped slug on a half-space.

Frankel and Ekici, Revisiting slug calorimeters for hypersonics (2020); Frankel, Penty Geraets, McGilvray and Chen,
New Data Reduction Equation for Diamond Slug Calorimeter Heat Transfer Gauges.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from calibration.charts import HEAT_FLUX, W_CM2, Axis, Chart, Presentable, Series
from calibration.gauges.sampling import is_even, mean_step
from calibration.kernels.history import history
from calibration.model.stack import Gauge
from calibration.samples import DataError, Samples

FAMILY = 9
STEPS_PER_MEMBER = 3
"""The papers' family: γₘ = 3m·Δt for m = 1 … 9."""
LIKENESS = 0.70
"""Two neighbours in the family show the same flux rate from this cross-correlation on: the papers' "near 0.75"."""


@dataclass(frozen=True, repr=False)
class GammaFamily(Presentable):
    """The flux for several future times γ. In the phase plane (flux, rate), a pattern appears where γ is right."""

    time: Samples
    """In s."""
    gammas: Samples
    """The future times, in s."""
    flux: Samples
    """In W/m², one row for each γ, and NaN within γ of the end."""
    rate: Samples
    """The flux's derivative, in W/(m²·s)."""
    correlation: Samples
    """The normalised cross-correlation of each rate with the next."""
    chosen: int
    """The first row whose correlation reaches LIKENESS, or else the one that comes nearest."""

    def __repr__(self) -> str:
        return f"<GammaFamily of {len(self.gammas)} future times: γ = {self.gammas[self.chosen]:.3g} s is chosen>"

    def columns(self) -> dict[str, Samples]:
        columns = {"time_s": self.time}
        for gamma, flux, rate in zip(self.gammas, self.flux, self.rate, strict=True):
            columns[f"gamma_{gamma:.4g}s_flux_W_m2"] = flux
            columns[f"gamma_{gamma:.4g}s_rate_W_m2_s"] = rate
        return columns

    def chart(self) -> Chart:
        """Return the phase plane of the chosen γ and the next."""
        rows = range(len(self.gammas))[self.chosen : self.chosen + 2]
        series = (Series(f"γ = {self.gammas[i]:.3g} s", self.flux[i] / W_CM2, self.rate[i] / W_CM2) for i in rows)
        return Chart(HEAT_FLUX, Axis("Rate", "W/(cm²·s)"), tuple(series))


def slug_balance(time: Samples, temperature: Samples, gauge: Gauge) -> Samples:
    """q = ρ·c(T)·L·Ṫ + (e₂/√π)·I[T], with central differences."""
    slug = gauge.layers[0]
    stored = (slug.thickness or 0.0) * polyval(temperature, slug.capacity) * np.gradient(temperature, time, axis=-1)
    lost = _backing(gauge, float(temperature[:, 0].mean())) / math.sqrt(math.pi) * history(time, temperature)
    return stored + lost


def future_time(time: Samples, temperature: Samples, gauge: Gauge, gamma: float, varying: bool = True) -> Samples:
    """Solves b ∫ q κ_q du = ∫ θ du + r ∫ θ² κ_ψ du at t + γ, with q held over γ and right-rectangle sums.

    Without `varying`, r = 0. Uneven samples are interpolated to even ones.
    """
    from scipy.special import erfcx

    step = mean_step(time)
    count = time.size
    ahead = max(1, round(gamma / step))
    if ahead > count - 3:
        raise DataError(f"a future time of {gamma:g} s is as long as the record. Give a shorter --resolution.")
    if not is_even(time):
        even = np.linspace(time[0], time[-1], count)
        flux = future_time(even, np.array([np.interp(even, time, row) for row in temperature]), gauge, gamma, varying)
        return np.array([np.interp(time, even, row) for row in flux])
    slug = gauge.layers[0]
    initial = float(temperature[:, 0].mean())
    b = 1 / ((slug.thickness or 0.0) * slug.capacity_at(initial))
    r = float(polyval(initial, polyder(slug.capacity))) / (2 * slug.capacity_at(initial)) if varying else 0.0
    elapsed = step * np.arange(count)
    x = b * _backing(gauge, initial) * np.sqrt(elapsed)
    series = 1 - 4 * x / (3 * math.sqrt(math.pi)) + x**2 / 2 - 8 * x**3 / (15 * math.sqrt(math.pi))
    closed = (2 * x / math.sqrt(math.pi) - 1 + erfcx(x)) / np.maximum(x, 1e-2) ** 2
    kappa_q = elapsed * np.where(x < 1e-2, series, closed)
    rise = temperature - temperature[:, :1]
    weights = b * kappa_q[ahead:]
    weights[0] += b * kappa_q[: ahead + 1].sum()
    # The sums are differenced once, which keeps their terms of one size, and solved as a quotient of power series.
    known = rise + r * np.diff(_product(rise**2, erfcx(x), count), prepend=0.0)
    known[:, ahead] = known[:, : ahead + 1].sum(axis=1)
    flux = np.full(temperature.shape, np.nan)
    flux[:, :-ahead] = _product(known[:, ahead:], _reciprocal(np.diff(weights, prepend=0.0)), count - ahead)
    return flux


def gamma_family(time: Samples, temperature: Samples, gauge: Gauge, varying: bool = True) -> GammaFamily:
    """γₘ = 3m·Δt for one channel."""
    members = min(FAMILY, (time.size - 4) // (2 * STEPS_PER_MEMBER))
    if members < 2:
        raise DataError(f"{time.size} samples are too few to compare future times. Use the default method.")
    gammas = STEPS_PER_MEMBER * mean_step(time) * np.linspace(1, members, members, dtype=float)
    flux = np.array([future_time(time, temperature[None], gauge, gamma, varying)[0] for gamma in gammas])
    rate = np.gradient(flux, time, axis=1)
    common = rate[:, np.isfinite(rate[-1])]
    norms = np.maximum(np.linalg.norm(common, axis=1), 1e-100)
    correlation = np.sum(common[:-1] * common[1:], axis=1) / (norms[:-1] * norms[1:])
    chosen = int(np.argmax(np.minimum(correlation, LIKENESS)))
    return GammaFamily(time=time, gammas=gammas, flux=flux, rate=rate, correlation=correlation, chosen=chosen)


def _backing(gauge: Gauge, kelvin: float) -> float:
    return gauge.layers[1].effusivity_at(kelvin) if len(gauge.layers) > 1 else 0.0


def _product(first: Samples, second: Samples, terms: int) -> Samples:
    size = 1 << (2 * terms - 1).bit_length()
    return np.fft.irfft(np.fft.rfft(first[..., :terms], size) * np.fft.rfft(second[:terms], size), size)[..., :terms]


def _reciprocal(series: Samples) -> Samples:
    """Newton's iteration, which doubles the number of right terms."""
    inverse = 1 / series[:1]
    while inverse.size < series.size:
        terms = min(2 * inverse.size, series.size)
        error = _product(series, inverse, terms)[inverse.size :]
        inverse = np.r_[inverse, -_product(inverse, error, error.size)]
    return inverse
