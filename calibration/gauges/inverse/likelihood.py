"""The prior that makes a record most likely, which sets how much detail its noise allows.

Wahba, A comparison of GCV and GML for choosing the smoothing parameter in the generalized spline smoothing problem
(1985).
"""

import math
from collections.abc import Callable

import numpy as np

from calibration.gauges.inverse.filters import FEWEST_ABREAST, Prior, prior_for, signal_to_noise
from calibration.gauges.inverse.inversion import Inversion, solver_for
from calibration.gauges.sampling import Grid
from calibration.samples import Samples
from calibration.sensors.noise import rounding_noise

ORDERS = (1, 2)
LONG = 50_000
"""From this many even samples on, and for many channels, the likelihood is taken from their spectrum."""
LONG_UNEVEN = 20_000
SPECTRUM_BINS = 300
Cost = Callable[[Prior], float]


def likeliest_prior(
    inversion: Inversion, rise: Samples, noise: Samples | None = None, resolution_s: float | None = None
) -> Prior:
    """For a few channels together, given each one's noise, or the time resolution, if that is known."""
    if not inversion.grid.even and inversion.count > LONG_UNEVEN:
        return _on_an_even_copy(inversion, rise, noise, resolution_s)
    floor = np.array([max(rounding_noise(channel), 1e-12) for channel in rise])
    freedom = inversion.count - 2

    def deviance(squares: Samples, log_det: float) -> float:
        variance = np.maximum(squares / freedom, floor**2) if noise is None else noise**2
        total = float(np.sum(squares / variance + freedom * np.log(variance) + log_det))
        return total if math.isfinite(total) else math.inf

    def cost(prior: Prior) -> float:
        with np.errstate(all="ignore"):  # a prior far too sharp for a deep sensor overflows, and loses
            innovations, log_det = inversion.whiten(inversion.filter(prior), rise)
            return deviance(np.einsum("cn,cn->c", innovations, innovations), log_det)

    if resolution_s is not None:
        return min((_resolving(inversion, resolution_s, order) for order in ORDERS), key=cost)
    many = len(rise) >= FEWEST_ABREAST and inversion.count >= 500
    if not inversion.grid.even or not (many or inversion.count >= LONG):
        return _cheapest(cost, inversion)
    pilot = _resolving(inversion, 30 * inversion.step, 1)
    for _ in range(4):
        best = _cheapest(_spectral_cost(inversion, rise, pilot, deviance), inversion)
        if 1 / 8 < inversion.resolution(best) / inversion.resolution(pilot) < 8:
            break
        pilot = best
    return best


def _resolving(inversion: Inversion, resolution_s: float, order: int) -> Prior:
    return Prior(order, min(prior_for(inversion.modes, inversion.step, resolution_s, order).ratio, inversion.sharpest))


def _spectral_cost(
    inversion: Inversion, rise: Samples, pilot: Prior, deviance: Callable[[Samples, float], float]
) -> Cost:
    """Whittle's likelihood, for which one pass over the record serves every prior that is near the pilot.

    The record's own spectrum is too steep to be measured, but that of the pilot's innovations is nearly level.
    """
    from scipy import fft

    innovations = inversion.whiten(inversion.filter(pilot), rise)[0]
    size = fft.next_fast_len(inversion.count, real=True)
    scale = np.abs(innovations[:, ::97]).max(axis=1, keepdims=True) + 1e-9
    spectrum = np.abs(fft.rfft(np.divide(innovations, scale, dtype=np.float32), size)) ** 2
    edges = np.unique(np.geomspace(1, spectrum.shape[1], SPECTRUM_BINS).round().astype(int))
    power = np.add.reduceat(spectrum, edges[:-1], axis=1, dtype=float) * scale**2 * 2 / size
    samples = 2 * np.diff(edges) * inversion.count / size
    angle = np.pi * (edges[:-1] + edges[1:] - 1) / size
    expected = {order: signal_to_noise(inversion.modes, inversion.step, order, angle) for order in ORDERS}
    power *= 1 + pilot.ratio * expected[pilot.order]

    def cost(prior: Prior) -> float:
        level = 1 + prior.ratio * expected[prior.order]
        return deviance(power @ (1 / level), samples @ np.log(level))

    return cost


def _cheapest(cost: Cost, inversion: Inversion) -> Prior:
    found = []
    for order in ORDERS:
        bluntest = min(_resolving(inversion, inversion.grid.time[-1] / 2, order).ratio, inversion.sharpest / 100)
        found.append(_least(cost, order, bluntest, inversion.sharpest))
    return min(found, key=lambda pair: pair[0])[1]


def _least(cost: Cost, order: int, low: float, high: float) -> tuple[float, Prior]:
    """A coarse scan, since the likelihood can have two maxima, and then halving around the best."""
    trials, width = np.linspace(math.log(low), math.log(high), math.ceil(math.log(high / low) / 5) + 1, retstep=True)
    best = min((cost(Prior(order, math.exp(trial))), trial) for trial in trials)
    while width > 0.4:
        width /= 2
        near = [trial for trial in (best[1] - width, best[1] + width) if trials[0] <= trial <= trials[-1]]
        best = min(best, *((cost(Prior(order, math.exp(trial))), trial) for trial in near))
    return best[0], Prior(order, math.exp(best[1]))


def _on_an_even_copy(inversion: Inversion, rise: Samples, noise: Samples | None, resolution_s: float | None) -> Prior:
    """Each trial is much cheaper there."""
    time = inversion.grid.time[inversion.grid.own]
    rise = rise[:, inversion.grid.own]
    if noise is None:
        # Interpolation correlates the noise, which then passes for signal. So it is measured on real samples.
        first = Inversion(inversion.modes, Grid.of(time[:LONG_UNEVEN]), inversion.face_step)
        heard = first.grid.spread(rise[:, :LONG_UNEVEN])
        noise = np.maximum(solver_for(first, likeliest_prior(first, heard)).solve(heard).noise, 1e-12)
    even = Grid.of(np.linspace(0, time[-1], min(round(time[-1] / inversion.step) + 1, 4 * inversion.count)))
    copy = Inversion(inversion.modes, even, inversion.face_step)
    prior = likeliest_prior(copy, np.array([np.interp(even.time, time, row) for row in rise]), noise, resolution_s)
    return Prior(prior.order, prior.ratio * (inversion.step / copy.step) ** (2 * prior.order - 1))
