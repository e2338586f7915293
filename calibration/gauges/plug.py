"""The calibration integral equation, ∫ q_r(u) θ_c(t−u) du = ∫ q_c(u) θ_r(t−u) du.

It says that the calibration (c) and the test (r) share one response. So it is solved in two steps: the response that
turns q_c into θ_c is found as a sum of decaying modes, and the test is inverted through it. The two records then need
neither the same sampling nor the same length, and the calibration's noise is carried into the band.
Frankel, Chen and Mathew, Design to Validation of a New Heat Flux Source with Uncertainty Analysis (2018).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from calibration.gauges.conduction.kernels import ModeFit, sensor_rise, step_response
from calibration.gauges.inverse.inversion import Inversion
from calibration.gauges.inverse.smoothing import Block, Smoothing
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.gauges.sampling import Grid, gaps, mean_step, onset
from calibration.gauges.screening import sensor_warnings
from calibration.kernels.modes import Modes
from calibration.samples import COVERAGE_95, DataError, Samples
from calibration.sensors.noise import noise_correlation, noise_of

FEWEST = 30
DRAWS = 24
LAGS_IN_A_RECORD = 8
"""A lag that is longer than this part of the calibration could hide any answer beyond its end."""


@dataclass(frozen=True)
class PlugCalibration:
    """A run in which the plug's flux was known."""

    time: Samples
    """In s."""
    temperature: Samples
    """In K; NaN where missing."""
    flux: Samples
    """In W/m² at each sample; NaN where missing."""
    flux_uncertainty: float = 0.0
    """The relative standard uncertainty of the flux's scale."""


@dataclass(frozen=True)
class PlugResponse:
    """What a calibration shows of the plug."""

    modes: Modes
    """The sensor's response."""
    errors: tuple[Modes, ...]
    """Independent errors of the response, whose squares add up to its variance."""
    known_s: float
    """How long after the flux's start the calibration went on."""
    hottest: float
    """The highest temperature of the calibration, in K."""
    span: float
    """The range of its temperatures, in K."""
    timing_s: float
    """The standard uncertainty of when the flux switched, which its samples give only to within a step."""
    gain_uncertainty: float
    """Relative, and standard."""
    warnings: tuple[str, ...]
    """Faults of the calibration."""


def plug_response(calibration: PlugCalibration, shortest_s: float, longest_s: float) -> PlugResponse:
    """Fit the calibration's rise with each mode's response to its flux, and again with other noise for the errors."""
    time = calibration.time
    temperature = calibration.temperature
    flux, warnings = _complete_flux(calibration)
    heard = np.isfinite(temperature)
    if heard.sum() < FEWEST:
        raise DataError(f"the calibration has fewer than {FEWEST} temperatures. Use a longer one.")
    peak = np.abs(flux).max()
    known_s = float(time[heard][-1] - time[np.argmax(np.abs(flux) > 0.05 * peak)])
    if known_s < FEWEST * mean_step(time) / 2:
        raise DataError("the calibration ends as its flux begins. Record the plug's answer too.")
    duration = float(time[-1] - time[0])
    step = mean_step(time)
    rates = ModeFit.spanning(10 * min(step, shortest_s), 3 * max(duration, longest_s), spacing=0.45).rates
    rates = np.r_[rates[:-1], 36 / min(step, shortest_s)]
    means = np.r_[0.0, (flux[1:] + flux[:-1]) / 2]
    basis = np.array([sensor_rise(Modes(rates[[i]], np.ones(1)), time, means)[heard] for i in range(rates.size)]).T
    measured = temperature[heard]
    fit = _PositiveFit(basis - basis.mean(axis=0), rates, known_s)
    along = fit.span.T @ (measured - measured.mean())
    weights = fit.weights(along)
    span = float(np.ptp(measured))
    misfit = float(np.std(measured - basis @ weights))
    if not misfit < 0.3 * measured.std():
        raise DataError("the calibration's temperature does not follow its flux. Check both columns and their timing.")
    heard_noise = noise_correlation(measured)
    noise = heard_noise.deviation
    drift = math.sqrt(max(misfit**2 - (1.1 * noise) ** 2, 0.0))
    if lead := _temperature_lead(fit, basis, measured, misfit):
        warnings.append(
            f"the calibration's temperature comes about {lead * step:.2g} s or more before the flux that caused it, so "
            "their clocks differ, and every test's flux will be shifted. Record both on one clock."
        )
    elif drift > max(noise, 2e-3 * span):
        warnings.append(
            f"a linear plug fits the calibration only to {misfit:.3g} K, where its noise is {noise:.3g} K. "
            "Its properties vary, its flux is wrong, or it did not start in equilibrium."
        )
    others = along + np.random.default_rng(0).normal(0, max(misfit, heard_noise.white_equivalent), (DRAWS, along.size))
    return PlugResponse(
        modes=Modes(rates, weights),
        errors=tuple(Modes(rates, (fit.weights(other) - weights) / math.sqrt(DRAWS)) for other in others),
        known_s=known_s,
        hottest=float(measured.max()),
        span=span,
        timing_s=step / math.sqrt(12) * min(1.0, float(np.abs(np.diff(flux)).max() / peak)),
        gain_uncertainty=math.hypot(calibration.flux_uncertainty, drift / measured.std()),
        warnings=tuple(warnings),
    )


def _temperature_lead(fit: "_PositiveFit", basis: Samples, measured: Samples, misfit: float) -> int:
    """The fewest samples by which the temperature must be delayed to fit clearly better; 0 if no delay does."""

    def misfit_after(delay: int) -> float:
        delayed = np.concatenate([measured[:delay], measured[:-delay]])
        return float(np.std(delayed - basis @ fit.weights(fit.span.T @ (delayed - delayed.mean()))))

    if misfit < 1.2 * noise_of(measured):
        return 0
    misfits = {delay: misfit_after(delay) for delay in (1, 2, 4, 8, 16, 32, 64, 128) if delay < len(measured) / 10}
    least = min(misfits.values(), default=misfit)
    return next(delay for delay, own in misfits.items() if own <= 1.1 * least) if least < 0.6 * misfit else 0


def calibrated_flux(readings: Readings, response: PlugResponse, choices: Choices) -> GaugeFlux:
    grid = Grid.of(readings.time)
    time = grid.time
    # The face is not seen, so its rise in one step is judged from a half-space that ends as warm as the sensor.
    final = np.abs(step_response(response.modes, np.linspace(0, response.known_s, 20))).max()
    inversion = Inversion(response.modes, grid, final * math.sqrt(mean_step(time) / response.known_s))
    smoothing = Smoothing(inversion, readings, None, choices)

    def reduce(channels: slice) -> Block:
        smooth = smoothing.solve(channels)
        flux = smoothing.at_samples(smooth.flux)
        if not choices.band:
            return Block(flux=flux, noise=smooth.noise)
        systematic = (response.timing_s * np.gradient(flux, time, axis=1)) ** 2
        for error in response.errors:
            systematic += smoothing.solver.flux_for(sensor_rise(error, time, smooth.flux)) ** 2
        return Block(
            flux=flux,
            noise=smooth.noise,
            random_variance=smoothing.variance(smooth),
            relative_uncertainty=response.gain_uncertainty,
            systematic_variance=systematic,
        )

    result = smoothing.assemble(reduce, with_surface=False)
    why = "The calibration gives the plug's response, so no property is needed. "
    if response.gain_uncertainty > 1e-3:
        why += f"The band includes {100 * COVERAGE_95 * response.gain_uncertainty:.1f} % for its scale."
    else:
        why += "The band takes the scale of its flux as exact."
    beyond = _beyond(readings, response, result.noise_K)
    warnings = (*response.warnings, *sensor_warnings(readings), *result.warnings, *beyond)
    return replace(result, method="calibration", why=why + result.why, warnings=warnings)


def _beyond(readings: Readings, response: PlugResponse, noise: float) -> list[str]:
    time = readings.time
    leading = readings.liveliest
    warnings = []
    start = time[onset(leading - leading[0], noise)]
    if time[-1] - start > 1.05 * response.known_s:
        warnings.append(
            f"the test is longer than its calibration, which shows the plug for {response.known_s:.3g} s. After "
            f"{start + response.known_s:.4g} s the flux rests on an extrapolation. Calibrate for longer."
        )
    if readings.extremes[1] > response.hottest + 0.05 * response.span:
        warnings.append(
            f"the test is hotter than its calibration: {readings.extremes[1]:.0f} K against {response.hottest:.0f} K. "
            "The plug's properties may differ there, which the band does not show. Calibrate with more flux."
        )
    return warnings


def _complete_flux(calibration: PlugCalibration) -> tuple[Samples, list[str]]:
    time = calibration.time
    known = np.isfinite(calibration.flux)
    if known.sum() < FEWEST or not np.any(calibration.flux[known]):
        raise DataError("the calibration's flux is zero or missing throughout. Use a run that heated the plug.")
    flux = np.interp(time, time[known], calibration.flux[known])
    after = gaps(time[known])
    lacking = time[~known][:1].tolist() + time[known][after - 1].tolist()
    if not lacking:
        return flux, []
    return flux, [f"the calibration lacks some values of its flux, the first at {min(lacking):g} s. They are bridged."]


def _warming_shapes(rates: Samples, known_s: float) -> Samples:
    """The modes' weights for responses that never go negative: each mode, behind a chain of all the lags that are
    faster than some rate. A sensor inside a solid answers with a positive sum of such shapes."""
    shapes = []
    for first_lag in range(np.searchsorted(rates, LAGS_IN_A_RECORD / known_s), rates.size + 1):
        lags = rates[first_lag:]
        apart = lags - lags[:, None] + np.eye(lags.size)
        for mode, rate in enumerate(rates[:first_lag]):
            shape = np.zeros(rates.size)
            shape[mode] = np.prod(lags / (lags - rate))
            shape[first_lag:] = np.prod(lags / apart, axis=1) / (rate - lags)
            shapes.append(shape)
    return np.array(shapes).T


class _PositiveFit:
    """Least squares over `_warming_shapes`. Free weights would swing to absorb the faults of the calibration."""

    def __init__(self, basis: Samples, rates: Samples, known_s: float) -> None:
        self.span, triangle = np.linalg.qr(basis)
        self._shapes = _warming_shapes(rates, known_s)
        self._shapes /= np.maximum(np.linalg.norm(triangle @ self._shapes, axis=0), 1e-300)
        self._columns = triangle @ self._shapes

    def weights(self, along: Samples) -> Samples:
        """`along` is the rise in the coordinates of `span`."""
        from scipy.optimize import nnls

        return self._shapes @ nnls(self._columns, along, maxiter=100 * self._columns.shape[1])[0]
